# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# Helpers for tests/guest/*.sh and tests/host/*.sh; tests/run loads them.
#
# A test is a function test_NAME.  It runs in a subshell under "set -e" and
# "set -o pipefail"; mind that "! COMMAND" and "A && B" never stop it.  Outside
# its functions a file holds only markers, constants and "source $TOP/...".
#
# A guest test starts as root in $MNT, a fresh allocfs of 64M with 4K blocks
# and 16384 inodes.  Afterwards the runner ends its processes, undoes its mounts
# and its loop and device-mapper devices, and demands a clean "e2fsck -fn" and
# "fixalloc -n" of $DEV and no kernel message of warning level or worse.
# A host test starts in $SCRATCH, and need not be root.
#
# Variables
#   TOP        the checkout; build/bin and build/tests/bin are on PATH
#   SCRATCH    an empty directory, not on allocfs, that any user may write
#   FULL       1 where a test should do its long version, otherwise 0
#   KERNEL     stock, 6.1 or debug; "host" in a host test
#   DEV, MNT   a 2G disk that starts with the filesystem, and its mount point
#   DEV2, MNT2 a blank 2G disk, which is not checked, and a spare mount point
#   USER1..3   unprivileged users user1..3: the number is both uid and gid
#
# Markers, at the top of a file, for all of its tests
#   only_full              run by "make test-full" only
#   only_kernel KERNEL...  run on these kernels only
#   needs_cpus N           the default is 1
#   needs_memory SIZE      the default is 1G
#   needs_own_guest        the file's tests share a guest with no others
#   time_limit SECONDS     for each test; the default is 300, and the debug
#                          kernel gets three times as long
#   on_host COMMAND...     run it natively, in $TOP, before the guest boots;
#                          implies needs_own_guest
#
# Verdicts
#   fail MESSAGE
#   skip REASON
#   assert COMMAND...               it succeeds
#   refute COMMAND...               it fails
#   assert_eq ACTUAL EXPECTED [WHAT]    also assert_ne; and, for numbers,
#                                   assert_lt, assert_le, assert_gt, assert_ge
#   assert_match TEXT REGEX [WHAT]  extended regular expression
#   expect_error REGEX COMMAND...   it fails and says REGEX; ENOSPC and other
#                                   errno names also match their messages
#   expect_status N COMMAND...      it exits with N
#                                   Both leave all that it printed in $OUTPUT.
#   wait_until COMMAND...           poll until it succeeds, for 60 s or more
#   defer COMMAND...                run it when the test ends, last one first
#
# Users (COMMAND is a program, not a function)
#   as_user COMMAND...              as $USER1
#   run_as UID[:GID] COMMAND...
#
# Allocations
#   column_of COLUMN PATH           print one lsalloc column, space in bytes
#   read_alloc PATH                 set SIZE USED AVAIL INODES IUSED PEAK DENIED
#   assert_alloc PATH COLUMN=N...   assert_alloc job SIZE=1M USED=0 IUSED=1
#   bytes N[K|M|G|T]                print it as a plain number
#
# The filesystem
#   remake [-s SIZE] [-o MOUNT_OPTIONS] [MKFS_OPTION...]
#                                   a new one, mounted: remake -s 8M -b 1024.
#                                   One from an earlier remake is checked first.
#   make_fs DEVICE SIZE [MKFS_OPTION...]    only format; DEVICE may be a file
#   mount_fs [OPTIONS]              mount $DEV and enter $MNT
#   unmount_fs                      move to $SCRATCH and unmount
#   remount [OPTIONS]               both, which empties the caches
#   check_fs [DEVICE]               demand a clean e2fsck and fixalloc now;
#                                   without DEVICE, unmount and check $DEV
#   leave_damaged                   $DEV, until the next remake, is not to be
#                                   checked
#   drop_caches
#
# The kernel log (no pattern excuses a BUG, WARNING or sanitizer report)
#   expect_log REGEX                a line like this must appear in this test
#   allow_log REGEX                 lines like this may appear

# shellcheck disable=SC2034 # The variables are for the tests and the runner.

USER1=2001 USER2=2002 USER3=2003

only_full() { MARK_FULL=1; }
only_kernel() { MARK_KERNELS=$*; }
needs_cpus() { MARK_CPUS=$1; }
needs_memory() { MARK_MEMORY=$1; }
needs_own_guest() { MARK_OWN_GUEST=1; }
time_limit() { MARK_TIME_LIMIT=$1; }
on_host() { MARK_ON_HOST+=("${*@Q}") MARK_OWN_GUEST=1; }

# A verdict is a file in $RESULT, so that one given in a subshell is not lost.
fail() {
	local i

	for ((i = 1; i < ${#BASH_SOURCE[@]} - 1; i++)); do
		[[ ${BASH_SOURCE[i]} == "${BASH_SOURCE[0]}" ]] || break
	done
	printf '%s:%s: %s\n' "${BASH_SOURCE[i]#"$TOP"/}" \
		"${BASH_LINENO[i - 1]}" "$*" >>"$RESULT/failed"
	exit 1
}

skip() {
	printf '%s\n' "${*:?a skip needs a reason}" >"$RESULT/skipped"
	exit 0
}

assert() { "$@" || fail "failed: $*"; }
refute() { ! "$@" || fail "should have failed: $*"; }

assert_eq() { [[ $1 == "$2" ]] || fail "${3:+$3: }got '$1', expected '$2'"; }
assert_ne() { [[ $1 != "$2" ]] || fail "${3:+$3: }got '$1', expected another"; }
assert_match() { [[ $1 =~ $2 ]] || fail "${3:+$3: }'$1' does not match '$2'"; }

_compare() { test "$2" "$1" "$3" || fail "${4:+$4: }expected '$2' $1 '$3'"; }
assert_lt() { _compare -lt "$@"; }
assert_le() { _compare -le "$@"; }
assert_gt() { _compare -gt "$@"; }
assert_ge() { _compare -ge "$@"; }

declare -gA _STRERROR=(
	[EACCES]='Permission denied'
	[EBUSY]='Device or resource busy'
	[EDQUOT]='Disk quota exceeded'
	[EEXIST]='File exists'
	[EFBIG]='File too large'
	[EINVAL]='Invalid argument'
	[EIO]='Input/output error'
	[EISDIR]='Is a directory'
	[ELOOP]='Too many levels of symbolic links'
	[EMLINK]='Too many links'
	[ENAMETOOLONG]='File name too long'
	[ENOENT]='No such file or directory'
	[ENOSPC]='No space left on device'
	[ENOTDIR]='Not a directory'
	[ENOTEMPTY]='Directory not empty'
	[EOPNOTSUPP]='Operation not supported'
	[EPERM]='Operation not permitted'
	[EROFS]='Read-only file system'
	[EUCLEAN]='Structure needs cleaning'
	[EXDEV]='Invalid cross-device link'
)

expect_error() {
	local regex=$1${_STRERROR[$1]:+|${_STRERROR[$1]}}

	shift
	! OUTPUT=$("$@" 2>&1) || fail "should have failed: $*: $OUTPUT"
	assert_match "$OUTPUT" "$regex" "$*"
}

expect_status() {
	local expected=$1 actual=0

	shift
	OUTPUT=$("$@" 2>&1) || actual=$?
	((actual == expected)) ||
		fail "$*: exit status $actual, expected $expected: $OUTPUT"
}

wait_until() {
	local _tries=600

	until "$@"; do
		((--_tries)) || fail "never came true: $*"
		sleep 0.1
	done
}

defer() { _DEFERRED=("${*@Q}" "${_DEFERRED[@]}"); }

run_as() { run-as "${1%:*}" "${1#*:}" "${@:2}"; }
as_user() { run_as "$USER1" "$@"; }

bytes() {
	case $1 in
	*K) echo $((${1%?} << 10)) ;;
	*M) echo $((${1%?} << 20)) ;;
	*G) echo $((${1%?} << 30)) ;;
	*T) echo $((${1%?} << 40)) ;;
	*) echo $(($1)) ;;
	esac
}

column_of() { lsalloc -bnr -o "$1" -- "$2" || fail "lsalloc $2 failed"; }

read_alloc() {
	local row

	row=$(column_of SIZE,USED,AVAIL,INODES,IUSED,PEAK,DENIED "$1")
	read -r SIZE USED AVAIL INODES IUSED PEAK DENIED <<<"$row"
}

assert_alloc() {
	local _path=$1 _pair _column _value
	local SIZE USED AVAIL INODES IUSED PEAK DENIED

	read_alloc "$_path"
	for _pair in "${@:2}"; do
		_column=${_pair%%=*} _value=${_pair#*=}
		[[ $_value =~ ^[0-9]+$ ]] || _value=$(bytes "${_value:?}")
		assert_eq "${!_column}" "$_value" "$_column of $_path"
	done
}

make_fs() { mkfs.allocfs -q -F -b 4096 "${@:3}" "$1" "$2"; }

mount_fs() {
	mount -t allocfs ${1:+-o "$1"} "$DEV" "$MNT" || return
	cd "$MNT" || return
}

unmount_fs() {
	cd "$SCRATCH" || return
	[[ $(</proc/mounts) != *" $MNT "* ]] || umount "$MNT"
}

remount() {
	unmount_fs || return
	mount_fs "${1-}"
}

remake() {
	local size=64M options='' mkfs=()

	while (($#)); do
		case $1 in
		-s) size=$2 && shift ;;
		-o) options=$2 && shift ;;
		*) mkfs+=("$1") ;;
		esac
		shift
	done
	unmount_fs
	if [[ -e $RESULT/damaged ]]; then
		rm "$RESULT/damaged"
	elif [[ ${_REMADE-} ]]; then
		check_fs "$DEV"
	fi
	_REMADE=1
	make_fs "$DEV" "$size" "${mkfs[@]}"
	mount_fs "$options"
}

# With -n, e2fsck exits with 0 after some findings, such as wrong free counts.
check_fs() {
	local device=${1:-$DEV} report

	(($#)) || unmount_fs
	if ! report=$(e2fsck -fn "$device" 2>&1) || [[ $report == *'? no'* ]]; then
		fail "e2fsck -fn: $report"
	fi
	report=$(fixalloc -n "$device" 2>&1) || fail "fixalloc -n: $report"
}

leave_damaged() { : >"$RESULT/damaged"; }

drop_caches() {
	sync
	echo 3 >/proc/sys/vm/drop_caches
}

expect_log() { printf '%s\n' "$1" >>"$RESULT/expected-log"; }
allow_log() { printf '%s\n' "$1" >>"$RESULT/allowed-log"; }

_run_deferred() {
	local status=$? command

	trap - ERR
	for command in "${_DEFERRED[@]}"; do
		eval "$command" || echo "deferred command failed: $command"
	done
	exit "$status"
}

_report_error() {
	((BASHPID != _TEST_PID)) ||
		echo "${1#"$TOP"/}:$2: exit status $3: $4" >>"$RESULT/failed"
}

# _run_test FILE FUNCTION, in a subshell whose status nothing tests, because
# that would switch "set -e" off.
_run_test() {
	_TEST_PID=$BASHPID _DEFERRED=()
	set -eE -o pipefail +u +m
	trap '_report_error "$BASH_SOURCE" $LINENO $? "$BASH_COMMAND"' ERR
	trap _run_deferred EXIT
	# shellcheck source=/dev/null
	source "$1"
	cd "$SCRATCH"
	[[ $KERNEL == host ]] || mount_fs ''
	"$2"
	: >"$RESULT/finished"
}
