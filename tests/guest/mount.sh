# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# What mounts, what is refused, and what a read-only mount leaves alone.

# refused REGEX MKE2FS_OPTION...
refused() {
	mke2fs -qF -t ext2 "${@:2}" "$DEV2" 8M
	expect_log "allocfs .*$1"
	refute mount -t allocfs "$DEV2" "$MNT2"
}

test_small_inodes_are_refused_with_the_way_out() {
	refused 'tune2fs -I 256' -I 128
}

test_unknown_features_are_refused_by_name() {
	local feature

	for feature in extent flex_bg inline_data metadata_csum huge_file \
		dir_nlink; do
		refused "$feature" -I 256 -O "$feature"
	done
}

test_a_device_without_ext2_is_refused() {
	allow_log 'allocfs '
	refute mount -t allocfs "$DEV2" "$MNT2"
}

test_inodes_enlarged_by_tune2fs_hold_allocations_and_times() {
	unmount_fs
	mkdir -p tree/old
	echo kept >tree/file
	mke2fs -qF -t ext2 -I 128 -b 1024 -d tree "$DEV" 8M
	tune2fs -I 256 "$DEV"
	mount_fs
	mkalloc old 1M
	touch -d @4294967296.5 file
	mv file old
	remount
	assert_alloc old SIZE=1M USED=1K IUSED=2
	assert_eq "$(stat -c %.1Y old/file) $(<old/file)" '4294967296.5 kept'
}

test_a_read_only_mount_refuses_changes_and_writes_nothing() {
	local before

	remake -s 4M
	mkalloc job 1M
	echo kept >job/file
	unmount_fs
	before=$(head -c 4M "$DEV" | cksum)
	mount_fs ro
	assert_eq "$(<job/file)" kept
	assert_alloc job SIZE=1M USED=4K
	expect_error EROFS touch job/file
	expect_error EROFS mkalloc new 1M
	expect_error EROFS mkalloc job 2M
	expect_error EROFS setalloc --size 2M job
	unmount_fs
	assert_eq "$(head -c 4M "$DEV" | cksum)" "$before"
}

test_a_write_protected_device_mounts_read_only() {
	echo kept >file
	unmount_fs
	blockdev --setro "$DEV"
	defer blockdev --setrw "$DEV"
	mount_fs ro
	assert_eq "$(<file)" kept
	allow_log 'allocfs '
	refute mount -o remount,rw "$MNT"
}

test_norecovery_is_accepted() {
	echo kept >file
	remount ro,norecovery
	assert_eq "$(<file)" kept
}

is_read_only() {
	[[ $(findmnt -no FS-OPTIONS "$MNT") == ro* ]]
}

test_an_emergency_remount_stops_files_that_are_open() {
	allow_log 'sysrq|Emergency Remount'
	mkalloc job 1M
	exec 8>job/file
	echo one >&8
	echo u >/proc/sysrq-trigger
	wait_until is_read_only
	expect_error EROFS sh -c 'head -c 64K /dev/zero >&8'
	mount -o remount,rw "$MNT"
	head -c 8K /dev/zero >&8
	echo u >/proc/sysrq-trigger
	wait_until is_read_only
	exec 8>&-
	remount
	assert_alloc job USED=12K
}

test_remounting_read_only_leaves_a_clean_disk_and_can_be_undone() {
	mkalloc job 1M
	echo one >job/one
	mount -o remount,ro "$MNT"
	expect_error EROFS mkdir job/dir
	head -c 64M "$DEV" >"$DEV2"
	check_fs "$DEV2"
	mount -t allocfs "$DEV2" "$MNT2"
	assert_alloc "$MNT2/job" USED=4K
	mount -o remount,rw "$MNT"
	echo two >job/two
	remount ro
	mount -o remount,rw "$MNT"
	echo three >job/three
	assert_alloc job USED=12K
}
