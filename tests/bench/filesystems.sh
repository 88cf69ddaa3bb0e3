# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# setup_FS DEVICE MOUNTPOINT makes and mounts a filesystem with its defaults,
# and limits the directory MOUNTPOINT/job in that filesystem's own way.

readonly LIMIT_KIB=$((1536 * 1024))

# df shows a directory's limit only while the limit is enforced.
check_limit() {
	(($(stat -f -c '%b * %S / 1024' "$1") == LIMIT_KIB)) ||
		die "$1 is not limited"
}

setup_allocfs() {
	mkfs.allocfs -q -F -b 4096 "$1"
	mount -t allocfs "$1" "$2"
	mkalloc "$2/job" "${LIMIT_KIB}K"
	check_limit "$2/job"
}

# Tables are zeroed at once, or a kernel thread would do it during the count.
setup_ext4() {
	modprobe -a ext4 quota_v2 crc32c_generic
	mkfs.ext4 -q -F -b 4096 -O "quota,project${3-}" \
		-E quotatype=prjquota,lazy_itable_init=0,lazy_journal_init=0 "$1"
	mount -t ext4 -o prjquota "$1" "$2"
	mkdir "$2/job"
	chattr +P -p 1 "$2/job"
	setquota -P 1 0 "$LIMIT_KIB" 0 0 "$2"
	check_limit "$2/job"
}

setup_ext4-nojournal() {
	setup_ext4 "$1" "$2" ,^has_journal
}

setup_xfs() {
	modprobe -a crc32c_generic xfs
	mkfs.xfs -q -f "$1"
	mount -t xfs -o prjquota "$1" "$2"
	mkdir "$2/job"
	xfs_quota -x -c "project -s -p $2/job 1" \
		-c "limit -p bhard=${LIMIT_KIB}k 1" "$2"
	check_limit "$2/job"
}

setup_btrfs() {
	modprobe -a crc32c_generic btrfs
	mkfs.btrfs -q -f "$1"
	mount -t btrfs "$1" "$2"
	btrfs quota enable "$2"
	btrfs quota rescan -W "$2"
	btrfs subvolume create "$2/job"
	btrfs qgroup limit "${LIMIT_KIB}K" "$2/job"
}
