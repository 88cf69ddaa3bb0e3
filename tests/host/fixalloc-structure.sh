# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# What a crash or other damage does to the ext2 structure, and what survives.

# shellcheck source=tests/host/fixalloc.bash
source "$TOP/tests/host/fixalloc.bash"

# survives_kills ARGUMENT...: kills fixalloc before each write (or each seventh).
# The same command must then end where it would have, which "assert_result" checks.
survives_kills() {
	local write=0 status=137

	cp img start
	while ((status == 137)); do
		cp start img
		status=0
		strace -o trace -e trace=pwrite64 \
			-e inject=pwrite64:signal=KILL:when=$((write += FULL ? 1 : 7)) \
			fixalloc "$@" img >log || status=$?
		if fsck.allocfs -n img >log 2>&1 && ! cmp -s img start; then
			check_fs img
		fi
		fixalloc "$@" img >log 2>&1 || assert_eq $? 1 "write $write: $(<log)"
		check_fs img
		assert_result
	done
	assert_gt "$write" 8 writes
}

fill_disk() {
	yes | head -c 8M >filler || true
	edit 'write filler filler'
	e2fsck -fy img || assert_eq $? 1
}

# An unsynced file whose index block holds the numbers of /a/big's blocks.
plant_stale_index() {
	local blocks

	read -ra blocks <<<"$(look 'blocks a/big')"
	put_pointers "$(index_block b/file IND)" 0 "${blocks[@]:20:18}"
}

test_a_power_cut_is_repaired_by_preening() {
	make_image
	edit 'unlink b/file' 'freei top' "freeb $(look 'bmap a/big 0')"
	cut_power
	finds unclean
	expect_status 1 fsck.allocfs -p img </dev/null
	check_fs img
	assert_intact a/big
}

test_damage_that_is_no_power_cut_needs_yes() {
	make_image
	edit 'unlink top' 'ssv state 3'
	finds errors
	expect_status 4 fixalloc -p img
	assert_match "$OUTPUT" 'run fixalloc -y'
	repairs -y errors
}

test_damage_under_a_clean_superblock_goes_to_e2fsck() {
	local damage

	for damage in 'unlink top' 'unlink plain' 'freei top' 'seti <400>' \
		'ln top second' 'ln plain/sub b/sub' 'sif top links_count 0' \
		'sif plain block[0] 99999' 'sif top blocks 9999999' \
		'sif top file_acl 99999' 'zap_block -f plain -p 1 0' \
		'ssv free_blocks_count 1' 'set_bg 0 free_blocks_count 9000'; do
		make_image
		edit "$damage"
		finds structure
		repairs -y structure
		assert_intact a/big
	done
}

test_damage_that_the_count_cannot_see_is_never_stamped() {
	local damage

	for damage in 'sif a/big blocks 1000' 'sif a/big blocks 2' 'freeb BLOCK'; do
		make_image
		edit "${damage/BLOCK/$(look 'bmap a/big 0')}" 'ssv mnt_count 9'
		repairs -y foreign
		assert_fields /a used=525
		assert_intact a/big
	done
}

test_empty_files_that_lost_their_name_are_recovered() {
	local marker

	make_tree
	touch tree/b/marker
	make_image
	marker=$(ino b/marker)
	edit 'unlink b/marker'
	cut_power
	repairs -p lost "#$marker belongs in /b "
}

# b/file takes a block of a/big's data for its index.
point_index_at_data() { edit "sif b/file block[IND] $(look 'bmap a/big 0')"; }

test_synced_data_is_protected_after_a_journal_is_replayed() {
	make_plain -j -J size=1
	adopt_jobs
	point_index_at_data
	edit 'feature needs_recovery'
	repairs -p block-map
	assert_intact a/big
}

test_damage_that_a_journal_tells_of_needs_yes() {
	make_plain -j -J size=1
	adopt_jobs
	point_index_at_data
	# The journal's superblock has its error number at byte 32.
	edit 'zap_block -f <8> -o 32 -l 4 -p 255 0' 'feature needs_recovery'
	expect_status 4 fixalloc -p img
	repairs -y errors
	assert_intact a/big
}

test_damaged_descriptors_are_not_taken_for_a_power_cut() {
	make_image
	point_index_at_data
	cut_power
	edit 'set_bg 0 block_bitmap 0'
	refute fixalloc -p img
	debugfs -c -R 'cat a/big' img | cmp - tree/a/big
}

test_a_map_that_runs_in_circles_is_kept_from_e2fsck() {
	local slots mode

	make_image
	mapfile -t slots < <(yes 8000 | head -n 256)
	put_pointers 8000 0 "${slots[@]}"
	edit 'sif b/file block[TIND] 8000'
	for mode in -n -p; do
		expect_status 4 fsck.allocfs -f $mode img
		assert_reported structure 'runs in circles'
	done
	expect_status 1 fsck.allocfs -fy img
	check_fs img
	assert_intact a/big
}

test_a_killed_repair_of_hidden_damage_leaves_the_disk_distrusted() {
	make_image
	edit "sif b/file block[8] $(look 'bmap a/big 0')"
	mkdir bin
	cat >bin/e2fsck <<-END
		#!/bin/sh
		[ "\$1" = -fn ] && exec $(command -v e2fsck) "\$@"
		exit 32
	END
	chmod +x bin/e2fsck
	PATH=$PWD/bin:$PATH expect_status 8 fsck.allocfs -fy img
	assert_reported block-map
	expect_status 4 fsck.allocfs -n img
	repairs -y errors
}

test_recovered_files_go_back_to_their_allocation() {
	local file dir inner top

	make_image
	file=$(ino a/big) dir=$(ino a/dir) inner=$(ino a/inner) top=$(ino top)
	edit 'unlink a/big' 'unlink a/dir' 'unlink a/inner' 'unlink top'
	cut_power
	repairs -p lost "#$file belongs in /a "
	assert_intact "a/#$file" a/big
	assert_intact "a/#$dir/file" a/dir/file
	assert_intact "lost+found/#$top" top
	assert_fields "a/#$inner" size=100 used=10
	assert_fields /a used=525 children=1
}

test_recovered_files_go_back_after_a_separate_e2fsck_too() {
	local file

	make_image
	file=$(ino b/file)
	edit 'unlink b/file' 'cd b' "write tree/top #$file"
	expect_status 1 e2fsck -fy img
	finds_and_repairs lost
	assert_intact "b/#$file" top
	assert_intact "b/#$file.1" b/file
}

test_recovered_files_can_outgrow_an_indexed_directory() {
	local unlinks

	make_tree
	mkdir tree/b/sub
	tee tree/b/{,sub/}name-of-some-length-{1..200} >/dev/null <tree/top
	make_image
	e2fsck -fyD img
	mapfile -t unlinks < <(printf 'unlink b/sub/name-of-some-length-%d\n' {1..200})
	edit "${unlinks[@]}" >log
	cut_power
	repairs -p lost
	assert_eq "$(look 'ls -p b' | grep -c '/#')" 200
	assert_fields /b iused=403
}

test_a_recovered_directory_never_moves_into_itself() {
	local a

	make_image
	a=$(ino a)
	field a parent="$(ino a/inner)"
	edit 'unlink a'
	cut_power
	repairs -p parent
	assert_intact "lost+found/#$a/big" a/big
}

test_a_garbage_index_block_costs_only_what_it_mapped() {
	make_image
	put_pointers "$(index_block a/big DIND)" 0 {100000..100255}
	cut_power
	repairs -p block-map
	look 'cat a/big' >big
	cmp -n 268K big tree/a/big
	assert_eq "$(stat -c %s big)" $((400 * 1024))
}

test_e2fsck_may_not_clear_a_file_even_where_it_has_to_go_first() {
	make_plain -g 4096
	adopt_jobs
	put_pointers "$(index_block a/big IND)" 0 {100000..100019}
	edit 'set_bg 1 block_bitmap 1'
	repairs -y structure
	look 'cat a/big' >big
	cmp -i 32K big tree/a/big
}

test_one_bad_pointer_costs_one_block() {
	make_image
	put_pointers "$(index_block a/big IND)" 0 99999
	edit 'ssv state 3'
	repairs -y block-map '1 stray'
	look 'cat a/big' >big
	cmp -i 13K big tree/a/big
}

test_a_file_is_not_stretched_over_blocks_past_its_end() {
	make_image
	edit 'sif a/big size 15000'
	cut_power
	repairs -p block-map
	look 'cat a/big' | cmp - <(head -c 15000 tree/a/big)
	assert_fields /a used=$((525 - 403 + 16))
}

test_blocks_past_the_end_are_kept_if_there_was_no_power_cut() {
	make_image
	edit 'sif a/big size 15000' 'ssv state 3'
	repairs -y errors
	assert_intact a/big
}

test_synced_data_is_not_corrected_as_if_it_were_an_index() {
	make_tree
	perl -e 'print pack("V*", 5000 .. 5250, (1 << 30) x 5)' >tree/b/numbers
	make_image
	put_pointers "$(index_block a/big DIND)" 0 "$(look 'bmap b/numbers 0')"
	cut_power
	repairs -p block-map
	assert_intact b/numbers
}

test_disputed_blocks_are_copied() {
	make_image
	plant_stale_index
	cut_power
	repairs -p block-map '18 disputed'
	assert_intact a/big
}

test_with_no_room_to_copy_the_sound_file_wins_and_none_is_deleted() {
	make_image
	put_pointers "$(index_block b/file IND)" 0 0{,,,,,,,,,,,,,,,,,}
	expect_status 1 e2fsck -fy img
	fill_disk
	plant_stale_index
	cut_power
	repairs -p block-map
	assert_intact a/big
	look 'cat b/file' >file
	cmp -n 12K file tree/b/file
}

test_a_half_written_rename_leaves_one_name() {
	make_image
	edit 'ln a/big b/big' 'ln b/file a/file' 'ln a/dir b/dir' 'ln plain/sub a/sub'
	cut_power
	repairs -p stale-name
	assert_tree_intact
}

test_a_killed_repair_is_finished_by_the_next() {
	local file dir

	make_image
	file=$(ino a/big) dir=$(ino a/dir)
	plant_stale_index
	field /a/inner checksum=1
	edit 'unlink a/big' 'unlink a/dir'
	cut_power
	assert_result() {
		assert_intact "a/#$file" a/big
		assert_intact "a/#$dir/file" a/dir/file
		assert_fields /a size=2048 used=436
	}
	survives_kills -p
}

test_a_killed_adoption_is_finished_by_the_next() {
	make_plain
	edit 'ea_set a user.x kept' 'ea_set / user.x kept'
	assert_result() {
		assert_fields /a size=2048 used=$((525 + 1))
		assert_match "$(look 'ea_get a user.x')" kept
		assert_match "$(look 'ea_get / user.x')" kept
	}
	survives_kills -y --adopt a=2M --adopt a/inner=100K
}

test_growing_and_shrinking_keep_every_allocation() {
	local i old adoptions=()

	mkdir -p tree/job{1..12}/sub
	for i in {1..12}; do
		head -c 20K /dev/urandom >"tree/job$i/sub/file"
		adoptions+=(--adopt "job$i=100K")
	done
	touch tree/early{1..70}
	make_plain -g 1024 -N 128 -O ^resize_inode
	edit 'rm early'{1..70} >log
	fixalloc -y "${adoptions[@]}" img
	old=$(ino job9)
	rm tree/early*

	e2fsck -fy img
	resize2fs img 4M
	assert_ne "$(ino job9)" "$old"
	finds_and_repairs root-size
	assert_fields / pool_size=4 pool_used=4 children=12

	e2fsck -fy img
	truncate -s 32M img
	resize2fs img
	finds_and_repairs foreign
	assert_fields / pool_size=32
	for i in {1..12}; do
		assert_fields "job$i" size=100
		assert_fields "job$i/sub/file" parent="$(ino "job$i")"
	done
	assert_tree_intact
}
