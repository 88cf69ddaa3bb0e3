# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# The installed library, and the wiring of the system calls into a kernel tree.

readonly STAGE=$TOP/build/tests/stage/usr
readonly TABLES=tree/arch/x86/entry/syscalls

test_the_shared_library_exports_what_the_header_declares() {
	local declared exported

	declared=$(sed -En 's/^[a-z].* ([a-z_]+)\(.*/\1@@ALLOCFS_1.0/p' \
		"$STAGE/include/allocfs.h" | sort)
	exported=$(nm -D --defined-only "$STAGE/lib/liballocfs.so" |
		awk '$2 != "A" { print $3 }' | sort)
	assert_match "$declared" mkalloc
	assert_eq "$exported" "$declared"
	assert_match "$(readelf -d "$STAGE/lib/liballocfs.so")" \
		'soname: \[liballocfs\.so\.1\]'
	for symbol in $declared; do
		assert test -f "$STAGE/share/man/man3/${symbol%%@*}.3"
	done
}

test_the_library_can_neither_print_nor_exit() {
	local imports

	imports=$(nm -Du "$STAGE/lib/liballocfs.so")
	assert_match "$imports" ioctl
	refute grep -E ' (_*v?[fd]?printf(_chk)?|f?puts|f?write|perror|v?(err|warn)x?|syslog|_?exit|abort)@' \
		<<<"$imports"
}

test_the_installed_header_and_archive_are_enough_for_strict_c() {
	cat >main.c <<-'END'
		#include <allocfs.h>
		#include <errno.h>
		int main(void) { return !(mkalloc("/proc/x", 1) && errno == EOPNOTSUPP); }
	END
	cc -std=c99 -pedantic -Wall -Werror -I"$STAGE/include" -o main main.c \
		"$STAGE/lib/liballocfs.a"
	./main
}

# The files of a kernel tree that wire reads or edits, cut down to a line or two.
make_tree() {
	mkdir -p "$TABLES" tree/{fs,kernel,include/linux}
	printf 'VERSION = 6\nPATCHLEVEL = %s\n' "${1-12}" >tree/Makefile
	printf '547\tx32\tlast\tsys_last\n# end\n' >"$TABLES/syscall_64.tbl"
	printf '462\ti386\tlast\tsys_last' >"$TABLES/syscall_32.tbl"
	printf 'if BLOCK\nsource "fs/ext2/Kconfig"\nendif\n' >tree/fs/Kconfig
	touch tree/fs/Makefile tree/kernel/sys_ni.c
}

snapshot() { find tree -type f -printf '%p %i %s %T@\n' | sort; }
numbers_in() { awk '$3 ~ /alloc$/ { print $1, $3 }' "$TABLES/$1" | xargs; }

test_wiring_twice_touches_nothing_the_second_time() {
	local before

	make_tree
	"$TOP/syscalls/wire" tree
	before=$(snapshot)
	"$TOP/syscalls/wire" tree
	assert_eq "$(snapshot)" "$before"
	assert_eq "$(numbers_in syscall_64.tbl)" '548 mkalloc 549 lsalloc 550 setalloc'
	assert_eq "$(numbers_in syscall_32.tbl)" '548 mkalloc 549 lsalloc 550 setalloc'
	assert_eq "$(sed -n 3p tree/fs/Kconfig)" 'source "fs/allocfs/Kconfig"'
	assert cmp "$TOP/allocfs/uapi.h" tree/fs/allocfs/uapi.h
}

test_wiring_again_updates_the_driver() {
	make_tree
	"$TOP/syscalls/wire" tree
	echo old >tree/fs/allocfs/uapi.h
	touch tree/fs/allocfs/dropped.c
	"$TOP/syscalls/wire" tree
	assert cmp "$TOP/allocfs/uapi.h" tree/fs/allocfs/uapi.h
	refute test -e tree/fs/allocfs/dropped.c
}

test_wiring_leaves_a_sites_own_numbers_alone() {
	make_tree
	printf '549\t64\tsite\tsys_site\n' >>"$TABLES/syscall_64.tbl"
	"$TOP/syscalls/wire" tree
	"$TOP/syscalls/wire" tree
	assert_eq "$(numbers_in syscall_64.tbl)" '550 mkalloc 551 lsalloc 552 setalloc'
	assert_eq "$(numbers_in syscall_32.tbl)" '550 mkalloc 551 lsalloc 552 setalloc'
}

test_wiring_refuses_the_wrong_tree_and_changes_nothing() {
	local before

	expect_status 2 "$TOP/syscalls/wire"
	expect_error 'not a Linux source tree' "$TOP/syscalls/wire" .
	make_tree 1
	before=$(snapshot)
	expect_error 'is Linux 6.1, not 6.12' "$TOP/syscalls/wire" tree
	assert_eq "$(snapshot)" "$before"
}
