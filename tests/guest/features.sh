# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# What programs expect of a complete Linux filesystem.

# shellcheck source=tests/cases.sh
source "$TOP/tests/cases.sh"

test_linux_file_interfaces_work() {
	modprobe -q overlay || true
	cases check-features 'direct_*' 'fallocate_*' 'punching_*' 'seek_*' \
		'immutable_*' 'statx_*' 'a_file_*' 'freezing_*' 'an_idmapped_*' \
		'overlayfs_*'
	remake -b 1024
	cases check-features 'direct_*' 'fallocate_*' 'punching_*' 'seek_*'
}

test_xattrs_and_acls_work_and_ext4_reads_them() {
	cases check-xattrs 'own_*'
	assert_ext4_agrees
}

test_xattrs_that_ext4_put_in_inodes_and_shared_blocks_work() {
	local blocks

	unmount_fs
	mke2fs -qF -t ext2 -I 256 -b 1024 -m 0 "$DEV" 4M
	mount_ext4
	cases check-xattrs foreign_xattrs_are_made
	unmount_fs
	blocks=$(printf 'stat foreign_xattrs_are_made/%s\n' 0 4 |
		debugfs -f - "$DEV" | grep -o 'File ACL: [1-9][0-9]*')
	assert_eq "${blocks%$'\n'*}" "${blocks#*$'\n'}" 'the shared block'
	mount_fs ''
	cases check-xattrs 'foreign_xattrs_are_read_*'
	assert_ext4_agrees
}

test_a_frozen_disk_is_consistent() {
	remake -s 8M
	mkalloc job 1M
	echo kept >job/file
	fsfreeze -f "$MNT"
	defer fsfreeze -u "$MNT"
	head -c 8M "$DEV" >"$SCRATCH/copy"
	check_fs "$SCRATCH/copy"
	assert_eq "$(debugfs -R 'cat job/file' "$SCRATCH/copy")" kept
}

test_fstrim_discards_free_blocks_and_no_others() {
	local image=$SCRATCH/image before

	make_fs "$image" 16M
	mount -t allocfs -o loop "$image" "$MNT2"
	cp "$TOP/COPYING" "$MNT2"
	head -c 8M /dev/urandom >"$MNT2/large"
	sync -f "$MNT2"
	rm "$MNT2/large"
	before=$(stat -c %b "$image")
	fstrim "$MNT2"
	assert_le "$(stat -c %b "$image")" $((before - $(bytes 8M) / 512))
	umount "$MNT2"
	check_fs "$image"
	debugfs -R 'cat COPYING' "$image" | cmp - "$TOP/COPYING"
}

# meet_damage MOUNT_OPTIONS: read a file that points outside the disk.
meet_damage() {
	echo lost >file
	unmount_fs
	debugfs -wR 'sif file block[0] 4000000000' "$DEV"
	leave_damaged
	mount_fs "$1"
	exec 3>opened
	expect_log 'allocfs '
	expect_error 'EUCLEAN|Structure needs cleaning|Input/output' cat file
}

test_errors_continue_goes_on_and_marks_the_disk() {
	meet_damage errors=continue
	mkdir dir
	echo late >&3
	exec 3>&-
	unmount_fs
	assert_match "$(dumpe2fs -h "$DEV")" 'state: [a-z ]*with errors'
	refute mount -t allocfs "$DEV" "$MNT"
}

test_errors_remount_ro_stops_all_changes() {
	mkalloc job 1M
	meet_damage errors=remount-ro
	refute eval 'echo late >&3'
	expect_error EROFS mkdir dir
	expect_error EROFS mkalloc job 2M
	assert_alloc job SIZE=1M
	exec 3>&-
}

test_mount_options_are_shown_and_unknown_ones_refused() {
	remount errors=panic,grpid
	assert_match "$(</proc/mounts)" "$MNT allocfs [^ ]*errors=panic"
	chgrp "$USER2" .
	mkdir dir
	assert_eq "$(stat -c %g dir)" "$USER2"
	allow_log 'allocfs'
	refute mount -o remount,errors=sometimes "$MNT"
	refute mount -o remount,colour "$MNT"
}

test_user_and_group_quotas_work_beside_allocations() {
	modprobe -q quota_v2 || true
	remake -s 16M -b 1024 -o usrquota,grpquota
	quotacheck -cugm "$MNT"
	quotaon "$MNT"
	cases check-quotas
}

test_a_swap_file_is_used_and_kept_from_change() {
	mkalloc job 8M
	fallocate -l 4M job/swap
	chmod 600 job/swap
	mkswap -q job/swap
	swapon job/swap
	defer swapoff "$MNT/job/swap"
	assert grep -q "^$MNT/job/swap " /proc/swaps
	expect_error 'Text file busy' truncate -s 0 job/swap
	assert_alloc job USED=4100K
}

test_tracepoints_report_charge_refund_and_refusal() {
	local trace=$SCRATCH/trace line=$'[^\n]*' events

	mkdir "$trace"
	mount -t tracefs none "$trace"
	mkalloc job 8K
	: >"$trace/trace"
	echo 1 >"$trace/events/allocfs/enable"
	expect_error ENOSPC cp "$TOP/COPYING" job
	rm job/COPYING
	echo 0 >"$trace/events/allocfs/enable"
	events=$(grep "allocation=$(stat -c %i job) " "$trace/trace")
	assert_match "$events" "allocfs_charge:$line bytes=8192 inodes=0"
	assert_match "$events" "allocfs_refuse:$line bytes=4096 inodes=0"
	assert_match "$events" "allocfs_refund:$line bytes=8192 inodes=0"
	assert_match "$events" "allocfs_refund:$line inodes=1"
}

test_the_dax_hint_is_stored_and_inherited() {
	mkdir dir
	chattr +x dir
	touch dir/file plain
	remount
	assert_match "$(lsattr dir/file)" '^[^ ]*x'
	assert_match "$(lsattr plain)" '^[^ x]* plain'
}
