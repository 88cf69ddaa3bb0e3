# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# Helpers for tests that run the check-* programs, or that hand $DEV to Linux's
# ext4 driver or to e2fsprogs.

# cases PROGRAM [PATTERN...]: cases unmount $MNT, so the shell steps out of it.
cases() {
	cd / || return
	"$@" || fail "$* failed"
	cd "$MNT" || return
}

# mount_ext4 [OPTIONS]
mount_ext4() {
	unmount_fs
	mount -t ext4 ${1:+-o "$1"} "$DEV" "$MNT"
	cd "$MNT" || return
}

# repair_and_mount: after another driver or tool has written to $DEV.
repair_and_mount() {
	unmount_fs
	fixalloc -y "$DEV" || (($? == 1))
	mount_fs ''
}

# assert_listing FILE [-a] DIR: list-tree prints what FILE holds.
assert_listing() {
	assert test -s "$1"
	list-tree "${@:2}" >"$SCRATCH/listing"
	cmp -s "$1" "$SCRATCH/listing" ||
		fail "the trees differ: $(diff "$1" "$SCRATCH/listing" | head)"
}

# assert_ext4_agrees: ext4 sees all that allocfs sees.  Leaves $DEV unmounted.
assert_ext4_agrees() {
	list-tree -a "$MNT" >"$SCRATCH/allocfs"
	mount_ext4 ro
	assert_listing "$SCRATCH/allocfs" -a "$MNT"
	unmount_fs
}

# copy_in_and_read_back TREE SIZE
copy_in_and_read_back() {
	local du

	list-tree "$1" >"$SCRATCH/original"
	mkalloc job "$2"
	cp -a "$1/." job
	du=$(du -sB1 job)
	assert_alloc job USED=$((${du%%[[:space:]]*} - $(stat -fc %S .)))
	mount_ext4 ro
	assert_listing "$SCRATCH/original" job
}

# read_image_of TREE MKE2FS_OPTION... SIZE
read_image_of() {
	list-tree "$1" >"$SCRATCH/original"
	unmount_fs
	mke2fs -qF -t ext2 -I 256 -d "$1" "${@:2:$#-2}" "$DEV" "${*: -1}"
	mount_fs ro
	assert_listing "$SCRATCH/original" .
	unmount_fs
	e2fsck -fyD "$DEV" || (($? == 1))
	mount_fs ''
	assert_listing "$SCRATCH/original" .
}

# How long the seeded cases run.  SEED=N repeats another sequence.
set_rounds() {
	export ROUNDS=300
	[[ $KERNEL != stock ]] || ((!FULL)) || ROUNDS=1500
}

# mount_breakable [OPTIONS]
# Puts a device under $MNT that the commands $BREAK and $MEND switch between
# failing all I/O and passing it on to $DEV.
mount_breakable() {
	local table="0 $(($(bytes 2G) / 512))" switch

	switch='dmsetup --noudevsync --nolockfs resume breakable'
	export BREAK="dmsetup load breakable --table '$table error' && $switch"
	export MEND="dmsetup load breakable --table '$table linear $DEV 0' && $switch"
	unmount_fs
	modprobe -q dm-mod || true
	dmsetup --noudevsync create breakable --table "$table linear $DEV 0"
	dmsetup mknodes breakable
	defer bash -c "$MEND"
	mount -t allocfs -o "${1:-errors=continue}" /dev/mapper/breakable "$MNT"
	allow_log 'allocfs:? |I/O error|writeback error|iomap_finish_ioend: .* suppressed|CONFIG_IMA_DISABLE_HTABLE'
}
