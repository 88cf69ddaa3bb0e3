# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# A large real tree passes between allocfs and the other ext2 programs.
# Under KASAN that is too slow, so there format.sh does it with a small one.

# shellcheck source=tests/cases.sh
source "$TOP/tests/cases.sh"

only_full
only_kernel stock
time_limit 1200

test_all_system_headers_copied_in_read_back_under_ext4() {
	remake -s 1G
	copy_in_and_read_back /usr/include 900M
}

test_an_image_of_all_system_headers_reads_back_before_and_after_e2fsck() {
	read_image_of /usr/include 1G
}
