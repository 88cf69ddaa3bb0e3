# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# A file holds what was written to it, and nothing else.

# shellcheck source=tests/cases.sh
source "$TOP/tests/cases.sh"

data_is_right() {
	set_rounds
	remake -s 6M "$@"
	cases check-stale 'alone_*'
	cases check-integrity
}

test_files_hold_only_their_own_data_with_1k_blocks() {
	data_is_right -b 1024
}

test_files_hold_only_their_own_data_with_4k_blocks() {
	data_is_right -b 4096
}

test_eight_files_written_side_by_side_stay_in_long_runs() {
	remake -s 1G -N 1024
	[[ $KERNEL != debug ]] || export MIBS=8
	cases check-features 'layout_*'
}
