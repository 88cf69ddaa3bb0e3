# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# Each finding in the books: damage, report, repair, and a clean second run.

# shellcheck source=tests/host/fixalloc.bash
source "$TOP/tests/host/fixalloc.bash"

# repair_restores PATH FIELD WRONG_VALUE TAG
repair_restores() {
	local right

	right=$(field "$1" "$2")
	field "$1" "$2=$3"
	finds_and_repairs "$4"
	assert_fields "$1" "$2=$right"
}

test_every_finding_has_a_test_and_is_in_the_manual() {
	local tag tags

	tags=$(grep -oP '\[F_\w+\] = \{ "\K[-a-z]+' "$TOP/fsck/finding.c")
	assert_eq "$(wc -l <<<"$tags")" "$(grep -cP '^\tF_' "$TOP/fsck/finding.h")"
	for tag in $tags; do
		assert grep -qE "^\\s+(finds|repair|assert_reported).* $tag( |\$)" \
			"$TOP"/tests/host/fixalloc*.sh
		assert grep -qF "\`\`$tag\`\`" "$TOP/Documentation/repair.rst"
	done
}

test_plain_ext2_is_clean_and_is_left_alone() {
	make_plain
	cp img before
	fixalloc -n img
	fixalloc -y img
	fsck.allocfs -p img
	cmp img before
}

test_counts_are_the_blocks_and_inodes_of_the_tree() {
	local free

	make_image
	# big has three index blocks and dir/file has one.
	assert_fields /a size=2048 used=$((403 + 1 + 21 + 100)) children=1 \
		iused=$((5 + $(field /a/inner inodes))) parent=0
	assert_fields /a/inner used=10 iused=2 parent="$(ino /a)"
	assert_fields /a/inner/file parent="$(ino /a/inner)"
	assert_fields / pool_size=8 pool_used=3 children=2 inodes=503
	free=$(look stats | awk '/^Free blocks:/ { print $3 }')
	assert_eq $(($(field / size) - $(field / used))) \
		$((free - (8 - 3) - (2048 - 525) - (100 - 10) - (1024 - 31)))
}

test_wrong_used_is_rebuilt() {
	make_image
	repair_restores /a/inner used 1 used
	repair_restores / used 1 used
}

test_wrong_iused_is_rebuilt() {
	make_image
	repair_restores /a iused 1 iused
}

test_wrong_children_is_rebuilt() {
	make_image
	repair_restores /a children 0 children
}

test_peak_is_raised_to_used() {
	make_image
	repair_restores /b peak 0 peak
}

test_wrong_parent_is_rebuilt() {
	make_image
	repair_restores /a/dir/file parent "$(ino /b)" parent
	repair_restores /a/inner parent 0 parent
	repair_restores /top parent 4000000000 parent
	repair_restores / parent 12 parent
}

test_wrong_root_size_is_rebuilt() {
	make_image
	repair_restores / size 100000 root-size
	repair_restores / inodes 7 root-inodes
}

test_wrong_pool_is_rebuilt() {
	local size

	make_image
	repair_restores / pool_used 0 pool-used
	size=$(field / size)
	field / size=$((size + 6))
	repair_restores / pool_size 2 pool-size
	field / size=$((size - 1))
	repair_restores / pool_size 9 pool-size
}

test_a_short_pool_is_no_fault() {
	make_image
	field / size=$(($(field / size) + 4)) pool_size=4
	fixalloc -n img
}

test_only_the_root_has_a_pool_and_a_stamp() {
	make_image
	repair_restores /b pool_size 1 root-fields
	repair_restores /b flags 5 root-fields
}

test_counts_that_were_not_saved_are_not_trusted() {
	make_image
	repair_restores / flags 0 unstamped
}

test_foreign_writes_show() {
	make_image
	edit 'write tree/top a/new'
	finds_and_repairs foreign
	assert_fields /a/new parent="$(ino /a)"
	e2fsck -fyD img
	finds_and_repairs foreign
}

test_repair_keeps_sizes_and_settings() {
	local settings=(size=900 inodes=33 maker=2001 expires=5000000000 denied=7
		peak=800 flags=3)

	make_image
	field /b "${settings[@]}" used=0
	repairs -y used
	assert_fields /b "${settings[@]}" used=31
}

test_a_damaged_record_is_named_and_never_trusted() {
	local damage

	for damage in checksum=1 magic=1 version=0 flags=0x100 size={0,0x100000000}; do
		make_image
		field /a/inner "$damage"
		finds_and_repairs record /a/inner:
		assert_fields /a/inner magic=0 size=0
		assert_fields /a/inner/file parent="$(ino /a)"
		assert_fields /a children=0 used=$((425 + 11))
		assert_tree_intact
	done
}

test_a_damaged_root_record_is_made_anew() {
	local size

	make_image
	size=$(field / size)
	field / size=1 checksum=1
	finds_and_repairs record ' /:'
	assert_fields / size="$size" children=2
}

test_allocations_under_a_plain_root_are_kept() {
	make_image
	edit 'sif / extra_isize 32'
	finds_and_repairs no-root-record
	assert_fields /a size=2048
}

test_a_newer_record_version_is_refused_untouched() {
	local path

	for path in / /a; do
		make_image
		field /b used=0
		field "$path" version=2
		cp img before
		expect_status 8 fixalloc -y img
		assert_reported version 'version 2'
		cmp img before
	done
}

test_an_allocation_over_its_size_is_reported_and_keeps_its_data() {
	make_image
	edit 'write tree/a/big a/inner/big'
	repairs -p over-size '/a/inner is 313K over its size of 100K'
	assert_fields /a/inner size=100 used=413
	assert_fields /a used=$((425 + 413))
	assert_intact /a/inner/big a/big
}

test_an_allocation_over_its_inode_budget_is_reported() {
	make_image
	field /b inodes=1
	repairs -p over-inodes '/b is 1 over'
	assert_fields /b inodes=1 iused=2
}

test_overcommitment_is_reported_and_no_size_is_cut() {
	make_image
	field /b size=8192 inodes=500
	repairs -p overcommitted
	assert_reported overcommitted-inodes
	assert_fields /b size=8192 inodes=500
}

test_a_file_with_links_in_several_allocations_goes_to_their_ancestor() {
	make_image
	edit 'ln a/inner/file a/dir/second' 'sif a/inner/file links_count 2' \
		'ln a/dir/file b/second' 'sif a/dir/file links_count 2' \
		'ln a/big a/dir/big' 'sif a/big links_count 2'
	repairs -p links 'charged to /a '
	assert_eq "$(grep -c '\[links\]' <<<"$OUTPUT")" 2
	assert_fields /a/inner/file parent="$(ino /a)"
	assert_fields /a/dir/file parent=0
	assert_fields /a/big parent="$(ino /a)"
	assert_fields /a/inner used=0 iused=1
	assert_fields /a used=$((525 + 10 - 21))
}

test_shared_xattr_blocks_count_once_until_a_repair() {
	local block size used

	make_image
	head -c 500 /dev/zero >value
	edit 'ea_set -f value top user.x'
	block=$(look 'stat top' | grep -oP 'File ACL: \K\d+')
	edit "sif plain/sub file_acl $block" 'sif plain/sub blocks 4'
	put_pointers "$block" 1 2
	size=$(field / size) used=$(field / used)
	repairs -p used
	assert_fields / size="$size" used=$((used + 2))

	field / flags=12
	finds used
	field / used=$((used + 1))
	fixalloc -n img
	field /b used=0
	repairs -p used
	assert_fields / flags=4 used=$((used + 2))
}

test_many_findings_of_one_kind_are_summed_up() {
	make_tree
	touch tree/b/{1..30}
	make_image
	edit 'sif b extra_isize 32'
	finds parent 'and 11 more of this kind'
}

test_odd_names_reach_the_terminal_escaped() {
	make_tree
	mkdir tree/$'x\e[2J\n%p'
	make_plain
	fixalloc -y --adopt $'x\e[2J\n%p=1M' img
	image-poke img "$(look 'ls -p' | awk -F/ '$6 ~ /^x/ { print $2 }')" used=9
	expect_status 4 fixalloc -n img
	assert grep -qF '/x\x1b[2J\x0a%p: used' <<<"$OUTPUT"
}

test_a_tree_10000_deep_needs_no_deep_stack() {
	local i

	mkdir tree
	make_plain -b 1024 -N 10240
	truncate -s 24M img
	resize2fs img
	for ((i = 0; i < 10000; i++)); do
		printf 'mkdir d\ncd d\n'
	done | debugfs -w -f - img >/dev/null
	ulimit -s 128
	fixalloc -y --adopt d=12M --adopt "$(printf 'd/%.0s' {1..9000})=2M" img >log
	assert_fields /d used=$((8998 + 2048))
	image-poke img $((11 + 10000)) parent=0
	finds_and_repairs parent '\.\.\./d/d'
}
