# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# No way of taking space goes uncounted, and no failure makes a count drift.

# shellcheck source=tests/cases.sh
source "$TOP/tests/cases.sh"

test_every_way_of_taking_space_is_counted_with_4k_blocks() {
	remake -s 256M
	cases check-space
}

test_every_way_of_taking_space_is_counted_with_1k_blocks() {
	remake -b 1024
	cases check-space
}

test_a_job_finds_no_way_out() {
	remake -m 5
	cases check-escapes
}

test_failed_calls_leave_used_exact() {
	cases check-drift 'calls_*'
	remake -b 1024
	cases check-drift 'calls_*'
}

test_disk_errors_leave_used_exact() {
	mount_breakable
	DEV=/dev/mapper/breakable cases check-drift 'disk_errors_in_*' \
		'disk_errors_leave_*'
	leave_damaged
}

test_random_operations_by_several_users_match_the_model() {
	set_rounds
	remake -b 1024
	cases check-stress
}

test_metadata_that_failed_is_written_once_the_disk_recovers() {
	mount_breakable
	cd "$MNT" || return
	mkdir first
	sync
	mkdir first/second
	sh -c "$BREAK"
	refute sync first
	sh -c "$MEND"
	cd "$SCRATCH" || return
	umount "$MNT"
	e2fsck -fn /dev/mapper/breakable
	mount -t allocfs -o ro /dev/mapper/breakable "$MNT"
	assert test -d "$MNT/first/second"
	leave_damaged
}
