# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# A write loses its allocation's last block after it has passed the quota.

# shellcheck source=tests/cases.sh
source "$TOP/tests/cases.sh"

# Linux 6.12 prints no quota warnings, which are what holds the write.
only_kernel 6.1

test_a_charge_refused_after_the_quota_leaves_i_blocks_right() {
	modprobe -q quota_v2 || true
	remake -s 16M -o usrquota
	quotacheck -cum "$MNT"
	quotaon "$MNT"
	cases check-late-refusal
}
