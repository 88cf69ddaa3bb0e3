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

test_random_operations_by_several_users_match_the_model() {
	set_rounds
	remake -b 1024
	cases check-stress
}
