# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# What an allocation is, and what each operation does to it.

# shellcheck source=tests/cases.sh
source "$TOP/tests/cases.sh"

test_limits_nesting_and_budgets_hold_with_4k_blocks() {
	remake -s 256M -N 16384
	cases check-limits
}

test_limits_nesting_and_budgets_hold_with_1k_blocks() {
	remake -b 1024
	cases check-limits
}

test_mkalloc_makes_resizes_and_converts() {
	remake -s 256M -N 16384
	cases check-mkalloc
}

test_rename_link_and_rmdir_keep_the_books() {
	remake -s 256M -N 16384
	cases check-moves
}

test_lsalloc_statfs_and_setalloc_tell_the_truth() {
	remake -s 256M -N 16384
	cases check-views
}

test_the_guarantee_holds_on_a_full_disk_with_4k_blocks() {
	remake -s 12M -N 512
	cases check-disk 'the_*' 'an_*' 'deep_*' 'nothing_*'
}

test_the_guarantee_holds_on_a_full_disk_with_many_small_groups() {
	remake -s 6M -b 1024 -g 512 -N 512 -O ^resize_inode
	cases check-disk 'the_*' 'an_*' 'nothing_*'
}

test_the_root_reserve_is_honoured_in_the_root_only() {
	remake -s 8M -m 10
	cases check-disk 'reserve_*'
}

test_mv_copies_what_cannot_cross() {
	mkalloc a 1M
	mkalloc b 1M
	mkdir a/dir
	echo kept >a/dir/file
	mv a/dir b
	assert_eq "$(<b/dir/file)" kept
	assert_alloc a USED=0 IUSED=1
	assert_alloc b USED=8K IUSED=3
}
