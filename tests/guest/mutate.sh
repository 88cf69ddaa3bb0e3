# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# Damaged images may give errors, but never a crash, a hang or a sanitizer report.

time_limit 1000

# The thousands are for the kernel that has the sanitizers.
survives_mutations() {
	local count=40 loop counts writable damaged

	[[ $FULL$KERNEL != 1debug ]] || count=1000
	unmount_fs
	xz -dc "$TOP/tests/images/v1.img.xz" >pristine
	cp pristine backing
	modprobe loop
	loop=$(losetup -f --show backing)
	allow_log 'allocfs \(loop|callbacks suppressed|would have caused loop'
	expect_log "mutation $1\$"
	counts=$(mutate-mount pristine backing "$loop" "$MNT2" "$1" $count)
	read -r writable damaged <<<"$counts"
	echo "$count images: $writable mounted for writing, $damaged showed damage"
	assert_gt "$writable" $((count / 2)) "images that mounted for writing"
	assert_gt "$damaged" $((count / 10)) "images whose damage was reached"
}

test_the_driver_survives_damaged_images() {
	survives_mutations 0
}

test_the_driver_survives_more_damaged_images() {
	survives_mutations 1000
}
