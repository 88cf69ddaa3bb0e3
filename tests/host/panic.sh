# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# errors=panic ends the machine, so each test here boots one of its own.

only_full
time_limit 900

# meet_damage STATUS SUPERBLOCK_POLICY MOUNT_OPTIONS: a guest reads a file that
# points outside the disk, and unmounts.  Leaves its console in $CONSOLE.
meet_damage() {
	"$TOP/scripts/build-module" stock
	mkdir tree
	echo lost >tree/file
	truncate -s 8M image
	make_fs image 8M -e "$2" -d tree
	debugfs -wR 'sif file block[0] 4000000000' image
	expect_status "$1" "$TOP/tests/vm/run" --no-build --disk image \
		--console console sh -c "mount -t allocfs -o $3 /dev/vda /mnt &&
			! cat /mnt/file && umount /mnt"
	CONSOLE=$(<console)
	assert_match "$CONSOLE" 'maps invalid block 4000000000'
}

assert_panicked() {
	assert_match "$CONSOLE" 'Kernel panic - not syncing: allocfs \(vda\)'
	assert_match "$(dumpe2fs -h image)" 'state: +not clean'
}

test_errors_panic_stops_the_machine_at_damage() {
	meet_damage 125 continue errors=panic
	assert_panicked
}

test_the_superblock_can_ask_for_a_panic() {
	meet_damage 125 panic rw
	assert_panicked
}

test_errors_continue_survives_the_same_damage_whatever_the_superblock_asks() {
	meet_damage 0 panic errors=continue
	assert_match "$(dumpe2fs -h image)" 'state: [a-z ]*with errors'
}
