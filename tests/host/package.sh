# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# Building the Debian packages.

only_full
time_limit 900

source "$TOP/tests/cluster/lib.sh"

test_a_clone_builds_packages_that_pass_lintian() {
	local deb

	git -C "$TOP" rev-parse HEAD >/dev/null || skip "not a git checkout"
	git clone -q --depth 1 "file://$TOP" clone
	cd clone || return
	follow_guide build-packages
	assert_eq "$(git status --porcelain)" '' 'files left in the clone'
	lintian --fail-on error,warning build/deb/*.changes

	for deb in build/deb/*.deb; do
		dpkg-deb -x "$deb" ../root
	done
	assert test -f ../root/usr/src/allocfs-*/Kbuild

	# The development files are enough for a program.
	printf '#include <allocfs.h>\nint main(void) { return mkalloc("", 1) != -1; }\n' >../use.c
	cc -o ../use ../use.c -I../root/usr/include ../root/usr/lib/*/liballocfs.so
	assert env LD_LIBRARY_PATH="$(echo ../root/usr/lib/*/)" ../use
}
