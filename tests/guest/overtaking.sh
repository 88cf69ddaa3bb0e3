# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# A disk may finish writes in any order, and none of them is lost.

# shellcheck source=tests/cases.sh
source "$TOP/tests/cases.sh"

# A suspended device holds I/O but keeps its order.  So $MNT is on a switch with
# two paths to $DEV, one of them through a gate that can be suspended.
mount_with_gate() {
	local sectors=$(($(bytes 2G) / 512))
	local dm='dmsetup --noudevsync --nolockfs'
	local route='dmsetup message paths 0 set_region_mappings'

	export HOLD="$dm suspend gate && $route 0:1"
	export PASS="$route 0:0" RELEASE="$dm resume gate"
	unmount_fs
	modprobe -q dm-switch || true
	$dm create gate --table "0 $sectors linear $DEV 0"
	dmsetup mknodes gate
	$dm create paths --table \
		"0 $sectors switch 2 $sectors 0 $DEV 0 /dev/mapper/gate 0"
	dmsetup mknodes paths
	defer sh -c "$RELEASE"
	mount -t allocfs /dev/mapper/paths "$MNT"
	allow_log CONFIG_IMA_DISABLE_HTABLE
}

test_a_direct_overwrite_up_to_the_end_does_not_zero_an_append() {
	mount_with_gate
	cases check-overtaking 'an_overwrite_*'
}

test_filling_a_hole_does_not_undo_a_direct_write_in_the_same_folio() {
	remake -b 1024
	mount_with_gate
	cases check-overtaking 'filling_*'
}
