# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# tests/images/v1.img.xz was made with release 1.0.0, and v1.txt is what it held.
# Neither may ever change.

describe() {
	local -x LC_ALL=C TZ=UTC
	local block

	lsalloc -Rbr -o PATH,SIZE,USED,INODES,IUSED,PEAK,DENIED,EXPIRES . |
		sed "s,^$PWD/*,/," | sort
	find . -printf '%p %M %n %U:%G %s %b %T@ %l\n' | sort
	find . -type f ! -name sparse -print0 | sort -z | xargs -0 cksum
	find . -print0 | sort -z | xargs -0 getfattr -h -d -m - -e hex
	for block in 0 300 66000; do
		dd if=job/sparse bs=1K skip=$block count=1 status=none
	done | tr -d '\0'
}

test_a_filesystem_of_format_version_1_opens_whole() {
	unmount_fs
	xz -dc "$TOP/tests/images/v1.img.xz" >"$DEV"
	check_fs
	mount_fs noatime
	describe | diff "$TOP/tests/images/v1.txt" -
	as_user mkalloc job/inner 30K
	expect_error ENOSPC cp job/indirect full/
}
