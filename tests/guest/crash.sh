# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# Power cuts at seeded points of a recorded workload.

only_kernel stock debug
time_limit 1500

readonly STEPS=400

# Unwritten blocks are full of numbers that could be other files' blocks.
record() {
	local disk log

	perl -e 'srand 1; my $junk = pack "V*", map 300 + rand 5000, 1 .. 1 << 14;
		print $junk x 96' >disk
	make_fs disk 6M -b 1024 -N 1024 -E nodiscard
	cp disk base
	truncate -s 64M log
	allow_log 'device-mapper: core: CONFIG_IMA'
	modprobe -a loop dm-log-writes
	disk=$(losetup -f --show disk) log=$(losetup -f --show log)
	dmsetup create --noudevsync recorder \
		--table "0 $((6 * 2048)) log-writes $disk $log"
	dmsetup mknodes
	mount -t allocfs /dev/mapper/recorder "$MNT2"
	power-cut work "$MNT2" "$1" $STEPS recorder
	umount "$MNT2"
	dmsetup remove --noudevsync recorder
	losetup -d "$disk" "$log"
}

survives_cuts() {
	local seed=$1 point step kept=0

	unmount_fs
	record "$seed"
	for ((point = seed * 1000; point < seed * 1000 + $2; point++)); do
		step=$(log-replay log base "$DEV2" $point)
		echo "point $point, in step $step"
		fsck.allocfs -p "$DEV2" >report 2>&1 ||
			assert_eq $? 1 "fsck.allocfs: $(<report)"
		check_fs "$DEV2"
		mount -t allocfs "$DEV2" "$MNT2"
		kept=$((kept + $(power-cut check "$MNT2" "$seed" "$step" ||
			fail "after this repair: $(<report)")))
		umount "$MNT2"
	done
	assert_gt $kept "$2" "synced files and allocations that were checked"
}

# Most of the time goes into the repairs, which need no checks in the kernel.
is_long_run() {
	((FULL)) && [[ $KERNEL == stock ]]
}

test_what_was_synced_and_promised_survives_power_cuts() {
	if is_long_run; then survives_cuts 1 100; else survives_cuts 1 4; fi
}

test_so_it_does_in_a_second_workload() {
	if is_long_run; then survives_cuts 2 100; else survives_cuts 2 2; fi
}
