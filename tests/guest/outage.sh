# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# The disk stops taking writes for a while, or for good.

# shellcheck source=tests/cases.sh
source "$TOP/tests/cases.sh"

declare -rx BREAKABLE=/dev/mapper/breakable

# The runner checks $DEV, whose cache knows nothing of the device above it.
leave_breakable() {
	unmount_fs
	check_fs "$BREAKABLE"
}

fail_a_sync() {
	cd "$MNT" || return
	mkalloc job 1M
	sync
	mkdir job/dir
	sh -c "$BREAK"
	expect_error EIO sync job
}

test_disk_errors_leave_used_exact() {
	mount_breakable
	DEV=$BREAKABLE cases check-drift 'disk_errors_in_*' 'disk_errors_leave_*'
	# The bitmaps must agree with the files, though the disk may be marked.
	unmount_fs
	e2fsck -fn "$BREAKABLE"
	leave_damaged
}

failed_writebacks() {
	remake -s 4M "$@"
	mount_breakable
	cases check-stale 'disk_errors_*'
	leave_breakable
}

test_a_failed_writeback_uncovers_no_old_bytes_with_1k_blocks() {
	failed_writebacks -b 1024
}

test_a_failed_writeback_uncovers_no_old_bytes_with_4k_blocks() {
	failed_writebacks -b 4096
}

test_a_memory_error_uncovers_no_old_bytes() {
	[[ -e /proc/sys/vm/memory_failure_recovery ]] ||
		skip 'this kernel does not handle memory errors'
	allow_log 'Memory failure|Injecting memory failure|now has holes'
	remake -s 4M
	cases check-stale 'memory_errors_*'
}

test_a_failed_overwrite_spares_what_a_large_direct_write_put_there() {
	remake -s 300M -b 1024 -N 64
	mount_breakable
	cases check-stale 'large_direct_*'
	leave_breakable
}

test_a_disk_that_recovers_has_lost_no_metadata_and_needs_no_repair() {
	mount_breakable
	fail_a_sync
	drop_caches
	expect_error EIO sync job
	sh -c "$MEND"
	# Reading the device must not replace what waits in its cache.
	head -c 8M "$BREAKABLE" >/dev/null
	drop_caches
	leave_breakable
	mount -t allocfs "$BREAKABLE" "$MNT"
	assert_alloc "$MNT/job" USED=4K IUSED=2
}

test_a_disk_that_never_recovers_needs_repair() {
	mount_breakable
	fail_a_sync
	unmount_fs
	sh -c "$MEND"
	refute mount -t allocfs "$BREAKABLE" "$MNT"
	expect_status 1 fixalloc -y "$BREAKABLE"
	mount -t allocfs "$BREAKABLE" "$MNT"
	assert_alloc "$MNT/job" SIZE=1M USED=0
}

test_a_shutdown_keeps_what_was_synced_and_fails_all_else() {
	allow_log 'shut down|needs fixalloc|run fixalloc'
	mkalloc -o user1 job 1M
	as_user dd if=/dev/urandom of=job/file bs=64K count=1 conv=fsync status=none
	cp job/file "$SCRATCH/file"
	# The ioctl of XFS and ext4, with the flag that syncs nothing.
	# shellcheck disable=SC2016 # For perl.
	local shut_down='open my $d, "<", "." or die; my $how = pack "L", 2;
		ioctl $d, 0x8004587d, $how or die "$!\n"'
	expect_error EPERM as_user perl -e "$shut_down"
	perl -e "$shut_down"
	expect_error EIO mkdir job/dir
	expect_error EIO cat job/file
	unmount_fs
	refute mount -t allocfs "$DEV" "$MNT"
	expect_status 1 fixalloc -y "$DEV"
	mount_fs
	assert cmp job/file "$SCRATCH/file"
	assert_alloc job SIZE=1M USED=68K
}

test_a_failed_metadata_write_applies_errors_remount_ro() {
	mount_breakable errors=remount-ro
	fail_a_sync
	sh -c "$MEND"
	expect_error EROFS mkdir job/more
	unmount_fs
	refute mount -t allocfs "$BREAKABLE" "$MNT"
	leave_damaged
}

test_a_snapshot_with_unwritten_blocks_is_not_called_clean() {
	remake -s 4M
	mount_breakable
	head -c 8K /dev/zero >"$MNT/file"
	sh -c "$BREAK"
	expect_error EIO sync "$MNT/file"
	sh -c "$MEND"
	fsfreeze -f "$MNT"
	head -c 4M "$BREAKABLE" >"$DEV2"
	fsfreeze -u "$MNT"
	refute mount -t allocfs "$DEV2" "$MNT2"
	leave_breakable
}

test_nothing_changes_until_a_thawed_disk_is_marked_as_in_use() {
	mount_breakable
	cd "$MNT" || return
	mkdir cached
	fsfreeze -f .
	sh -c "$BREAK"
	fsfreeze -u .
	expect_error EIO mkdir early
	sh -c "$MEND"
	mkdir late
	assert_match "$(debugfs -D -R stats "$DEV")" 'state: *not clean'
	leave_breakable
}

test_a_remount_for_writing_fails_until_the_disk_is_marked_as_in_use() {
	mount_breakable
	mount -o remount,ro "$MNT"
	sh -c "$BREAK"
	refute mount -o remount,rw "$MNT"
	refute mount -o remount,rw "$MNT"
	sh -c "$MEND"
	mount -o remount,rw "$MNT"
	assert_match "$(debugfs -D -R stats "$DEV")" 'state: *not clean'
	leave_breakable
}

test_a_directory_whose_new_block_fails_stays_as_it_was() {
	mount_breakable
	cases check-drift 'unwritable_leaf_*'
	leave_breakable
}

test_no_retry_lands_on_the_blocks_of_a_former_quota_file() {
	modprobe -q quota_v2 || true
	remake -s 4M
	mount_breakable errors=continue,usrquota
	cd "$MNT" || return
	quotacheck -cum "$MNT"
	quotaon "$MNT"
	mkdir dir
	chown user1 dir
	sync
	mkdir dir/more
	chown user1 dir/more
	sh -c "$BREAK"
	quotaoff "$MNT"
	sh -c "$MEND"
	expect_error EIO cat aquota.user
	rm aquota.user
	expect_error ENOSPC dd if=/dev/zero of=zeros bs=64K oflag=direct
	sync
	assert_eq "$(tr -d '\0' <zeros | wc -c)" 0 'bytes that are not zero'
	leave_damaged
}

test_changes_stop_before_a_dead_disk_fills_memory() {
	remake -s 256M -N 32768
	mount_breakable
	cases check-drift 'dead_disk_*'
	leave_breakable
}

test_metadata_reaches_the_disk_without_a_sync() {
	((FULL)) || skip "it waits 30 seconds; make test-full runs it"
	mkdir unsynced
	wait_until is_on_disk unsynced
}

is_on_disk() {
	debugfs -D -R 'ls -p /' "$DEV" 2>&1 | grep -q "/$1/"
}

# The directories' blocks come to 80M, and those that wait cannot be reclaimed.
test_metadata_does_not_count_against_the_memory_of_a_job() {
	local group=$SCRATCH/cgroup/job

	remake -s 256M -N 32768
	mkdir "$SCRATCH/cgroup"
	mount -t cgroup2 none "$SCRATCH/cgroup"
	echo +memory >"$SCRATCH/cgroup/cgroup.subtree_control"
	mkdir "$group"
	defer rmdir "$group"
	bash -c 'echo 0 >"$1" && exec check-drift "flood_*"' - "$group/cgroup.procs"
	assert_gt "$(<"$group/memory.peak")" "$(bytes 10M)" "the job's inodes"
	assert_lt "$(sed -n 's/^file //p' "$group/memory.stat")" "$(bytes 10M)"
}
