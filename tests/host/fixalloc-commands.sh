# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# The command lines of fixalloc and fsck.allocfs, and --adopt.

# shellcheck source=tests/host/fixalloc.bash
source "$TOP/tests/host/fixalloc.bash"

# refuses STATUS REGEX ARGUMENT...: and writes nothing.
refuses() {
	cp img before
	expect_status "$1" fixalloc "${@:3}"
	assert_match "$OUTPUT" "$2"
	cmp img before
}

on_terminal() { script -qec "$1" /dev/null; }

test_adopt_says_how_much_it_would_need() {
	make_plain
	refuses 8 'plain: 51K asked, but it needs 52K' -y --adopt plain=51K img
	fixalloc -y --adopt plain=52K img
	assert_fields /plain size=52 used=52 iused=3 inodes=16
	check_fs img
}

test_adopt_takes_no_more_than_the_parent_has() {
	make_image
	refuses 8 'a/dir: 2M asked, but the allocation above has 1.5M' \
		-y --adopt a/dir=2M img
	refuses 8 'the allocation above' -y --adopt a/dir=1546K img
	fixalloc -y --adopt a/dir=1545K img
	assert_fields /a used=2048 iused="$(field /a inodes)"
	check_fs img
}

test_adopt_does_all_or_nothing() {
	make_plain
	refuses 8 'the allocation above' -y --adopt a=5M --adopt b=5M img
	refuses 8 'no such directory' -y --adopt a=1M --adopt nowhere=1M img
	refuses 8 'not a directory' -y --adopt a=1M --adopt a/link=1M img
	refuses 8 'root is an allocation' -y --adopt a=1M --adopt /=1M img
}

test_adopt_with_n_only_shows() {
	make_plain
	refuses 0 'a would be an allocation of 1M, with 436K' -n --adopt a=1M img
}

test_adopt_twice_is_adopt_once() {
	make_image
	refuses 0 'is already' -y --adopt /a/=2M img
	refuses 8 'mkalloc resizes it' -y --adopt a=3M img
}

test_adopt_shares_out_inodes_as_it_does_space() {
	make_plain
	fixalloc -y --adopt a=2M --adopt b=4M img
	assert_gt "$(field /a inodes)" 100
	assert_gt "$(field /b inodes)" $(($(field /a inodes) * 2))
	assert_lt "$(field / iused)" "$(field / inodes)"
}

test_adopt_pays_for_the_first_block_once_the_pool_is_empty() {
	mkdir -p tree/{1..9}
	make_plain
	fixalloc -y --adopt={1..9}=10K img
	assert_fields /8 used=0
	assert_fields /9 used=1
	check_fs img
}

test_adopt_moves_xattrs_out_of_the_records_way() {
	local size path

	head -c 600 /dev/urandom >value
	for size in 256 512; do
		make_plain -I "$size"
		edit 'ea_set '{/,a,b}' user.'{zz,y}' short' 'ea_set -f value b user.x'
		fixalloc -y --adopt a=2M --adopt b=1M img
		check_fs img
		for path in / a b; do
			assert_eq "$(look "ea_list $path" | grep -c '"short"')" 2
		done
		look 'ea_get -f copy b user.x'
		cmp value copy
		assert_fields /a used=437
		assert_fields /b used=32
	done
}

test_adopt_refuses_rather_than_lose_an_xattr() {
	make_plain
	head -c 960 /dev/urandom >value
	edit 'ea_set a user.y a-value-in-the-inode' 'ea_set -f value a user.x'
	refuses 8 'xattrs .* leave no room' -y --adopt a=2M img
}

test_adopt_takes_no_block_on_the_word_of_a_wrong_bitmap() {
	make_plain
	edit 'ea_set a user.x short' "freeb $(look 'bmap a/big 0')"
	refuses 8 'run fsck.allocfs -f' -y --adopt a=2M img
}

test_adopt_works_on_inodes_that_tune2fs_enlarged() {
	make_plain -I 128
	refuses 8 'tune2fs -I 256' -y --adopt a=2M img
	echo y | tune2fs -I 256 img
	fixalloc -y --adopt a=2M img
	check_fs img
	assert_tree_intact
}

test_every_block_size_is_counted() {
	local size

	for size in 2048 4096; do
		make_plain -b "$size"
		adopt_jobs
		assert_fields /a/inner size=$((102400 / size)) \
			used=$(((10240 + size - 1) / size))
		check_fs img
	done
}

test_bad_usage_is_named() {
	make_plain
	refuses 16 'no filesystem'
	refuses 16 'one filesystem' img img
	refuses 16 'only one of' -n -y img
	refuses 16 'PATH=SIZE' --adopt a img
	refuses 16 "invalid size '1,500M'" --adopt a=1,500M img
	refuses 16 "invalid size '0'" --adopt a=0 img
	refuses 0 Usage --help
	refuses 0 '[0-9]\.[0-9]' --version
}

test_what_is_no_allocfs_is_named() {
	make_plain -O extent
	refuses 8 'features that allocfs lacks' -y img
	refuses 8 'No such file' -y nowhere
	refuses 8 'neither a device nor the mount point' -y tree
	refuses 8 'no allocfs or ext2 superblock' -y tree/a/big
	mkfifo fifo
	refuses 8 'neither a block device nor an image' -y fifo
	make_plain
	truncate -s 4M img
	refuses 8 'smaller than the filesystem' -y img
}

test_an_odd_device_name_reaches_e2fsck_whole() {
	make_image
	cut_power
	cp img './-img?offset=1'
	expect_status 1 fixalloc -p -- '-img?offset=1'
	fixalloc -n -- '-img?offset=1'
}

test_on_a_terminal_it_asks_and_shows_progress() {
	make_image
	field /b used=0
	expect_status 4 on_terminal 'fixalloc img' <<<n
	assert_match "$OUTPUT" 'reading inodes +0%.*Repair it\?'
	expect_status 1 on_terminal 'fixalloc img' <<<y
	field /b used=0
	expect_status 1 fixalloc img </dev/null
	refute grep -q % <<<"$OUTPUT"
}

test_fsck_believes_a_clean_filesystem_unless_forced() {
	make_image
	field /b used=0
	fsck -t allocfs -a img
	expect_status 4 fsck.allocfs -fn img
	expect_status 1 fsck.allocfs -fp img
	cp img before
	fsck.allocfs -fy img
	cmp img before
}

test_forcing_finds_what_only_e2fsck_can_see() {
	make_image
	edit 'sif top size 0' 'sif a/big size 1'
	expect_status 1 fsck.allocfs -fp img
	check_fs img
	assert_intact a/big
}

test_with_closed_streams_no_message_lands_on_the_disk() {
	make_image
	cp img before
	expect_status 8 bash -c 'fixalloc -y --adopt /missing=1M img >&- 2>&-'
	cmp img before
}
