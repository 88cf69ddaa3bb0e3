# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# The promises hold while several CPUs work at once.

# shellcheck source=tests/cases.sh
source "$TOP/tests/cases.sh"

needs_cpus 2

test_racing_operations_keep_limit_guarantee_and_counts() {
	set_rounds
	remake -b 1024
	cases check-races
}

# The kernel warns whenever direct and cached writes meet, as they do here.
race_readers() {
	allow_log 'invalidation failure on direct I/O|Comm: check-stale|callbacks suppressed'
	set_rounds
	remake -s 4M "$@"
	cases check-stale 'racing_*'
}

test_racing_readers_never_see_old_bytes_with_1k_blocks() {
	race_readers -b 1024
}

test_racing_readers_never_see_old_bytes_with_4k_blocks() {
	race_readers
}
