# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# A directory at the limit of its hash index.

# shellcheck source=tests/cases.sh
source "$TOP/tests/cases.sh"

test_a_full_index_refuses_new_names_and_keeps_the_old() {
	remake -b 1024
	expect_log 'the index of directory [0-9]+ is full'
	cases check-full-index
}
