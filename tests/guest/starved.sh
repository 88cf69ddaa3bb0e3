# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# A memory allocation may fail anywhere, and the counts stay exact.

# shellcheck source=tests/cases.sh
source "$TOP/tests/cases.sh"

only_full
only_kernel debug

test_failed_memory_allocations_leave_used_exact() {
	local knobs=/sys/kernel/debug kind

	for kind in failslab fail_page_alloc; do
		echo 0 >$knobs/$kind/verbose
		echo N >$knobs/$kind/ignore-gfp-wait
	done
	echo 0 >$knobs/fail_usercopy/verbose
	echo N >$knobs/fail_page_alloc/ignore-gfp-highmem
	echo 0 >$knobs/fail_page_alloc/min-order
	allow_log 'VM_FAULT_OOM leaked'
	remake -b 1024
	cases check-drift 'memory_*'
}
