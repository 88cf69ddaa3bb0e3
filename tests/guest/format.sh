# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# allocfs reads and writes ext2 as e2fsprogs and Linux's ext4 driver do.

# shellcheck source=tests/cases.sh
source "$TOP/tests/cases.sh"

files_and_directories() {
	remake "$@"
	cases check-files
	cases check-dirs 'readdir_*' 'names_*' 'rename_*'
	assert_ext4_agrees
}

test_files_and_directories_with_1k_blocks() {
	files_and_directories -b 1024
}

test_files_and_directories_with_2k_blocks_and_large_inodes() {
	files_and_directories -b 2048 -I 512
}

test_files_and_directories_with_4k_blocks() {
	files_and_directories -b 4096
}

test_a_disk_without_optional_features_works() {
	remake -b 1024 -O ^dir_index,^resize_inode,^sparse_super,^ext_attr,^large_file
	cases check-files 'the_map_*' 'symlinks_*'
	cases check-dirs 'readdir_*' 'names_*' 'rename_*'
	assert_ext4_agrees
}

# hash_tree HASH SUPERBLOCK_FLAGS BLOCK_SIZE: e2fsck checks each name's hash.
hash_tree() {
	unmount_fs
	make_fs "$DEV" 16M -b "$3"
	debugfs -wf - "$DEV" <<<"ssv def_hash_version $1"$'\n'"ssv flags $2"
	mount_fs ''
	cases check-dirs 'tree_grows_*'
	unmount_fs
	assert_match "$(debugfs -R 'htree tree_grows_to_two_levels/dir' "$DEV" |
		sed -n 1,8p)" "Hash Version: $4.*Indirect levels: 1"
}

test_hash_trees_grow_two_levels_with_each_signed_hash() {
	hash_tree legacy 1 1024 0
	check_fs
	hash_tree half_md4 1 1024 1
	check_fs
	hash_tree tea 1 1024 2
}

test_hash_trees_grow_two_levels_with_each_unsigned_hash() {
	hash_tree legacy 2 1024 0
	check_fs
	hash_tree half_md4 2 1024 1
	check_fs
	hash_tree tea 2 1024 2
}

test_hash_trees_grow_two_levels_with_larger_blocks() {
	hash_tree half_md4 1 2048 1
	if ((FULL)) && [[ $KERNEL == stock ]]; then
		check_fs
		hash_tree half_md4 1 4096 1
	fi
}

test_hash_trees_pass_between_ext4_e2fsck_and_allocfs() {
	export TREE=$MNT/tree_grows_to_two_levels/dir

	remake -b 1024
	mount_ext4
	cases check-dirs 'tree_grows_*'
	repair_and_mount
	cases check-dirs 'tree_made_elsewhere_*'
	rmdir tree_made_elsewhere_*
	unmount_fs
	e2fsck -fyD "$DEV" || (($? == 1))
	repair_and_mount
	cases check-dirs 'tree_made_elsewhere_*'
	rmdir tree_made_elsewhere_*
	mount_ext4
	cases check-dirs 'tree_made_elsewhere_*'
	repair_and_mount
}

test_files_written_by_ext4_read_back() {
	remake -b 1024
	mount_ext4 nodelalloc
	cases check-files 'the_map_*' 'one_write_*' 'times_*' 'special_*' 'symlinks_*'
	repair_and_mount
	assert_ext4_agrees
}

test_a_real_tree_copied_in_reads_back_under_ext4() {
	copy_in_and_read_back /usr/include/linux/netfilter 8M
}

test_an_image_made_by_mke2fs_reads_back_before_and_after_e2fsck() {
	read_image_of /usr/include/linux/netfilter -b 1024 16M
}

test_links_stop_at_the_limit() {
	unmount_fs
	make_fs "$DEV" 4M
	debugfs -wf - "$DEV" <<-EOF
		write /dev/null file
		mkdir dir
		mkdir other
		sif file links_count 64999
		sif dir links_count 64999
	EOF
	leave_damaged
	mount_fs ''
	ln file last
	expect_error EMLINK ln file more
	mkdir dir/last
	expect_error EMLINK mkdir dir/more
	expect_error EMLINK mv other dir/
	assert_eq "$(stat -c %h file dir)" $'65000\n65000'
}
