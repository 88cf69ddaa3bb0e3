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
