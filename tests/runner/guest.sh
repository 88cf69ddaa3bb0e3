# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154 # Part of tests/run.
#
# A worker's guest.  tests/runner/agent takes the requests in it, one to a line.
# Disks are formatted and checked out here, where that costs far less.

readonly BOOT_LIMIT=600 DISK_SIZE=2G FS_SIZE=64M

# What no test may excuse.
readonly KERNEL_BUG='BUG:|kernel BUG|WARNING:|Oops|UBSAN:|KASAN:|blocked for more than|suspicious RCU'
# What a busy host causes.
readonly EMULATION_NOISE='hrtimer: interrupt took|clocksource|RT throttling activated|DL replenish|workqueue: .* hogged CPU|sched_clock: Marking|TSC found unstable|tsc: Marking|Clockevents: could not switch'

guest='' guest_machine=''

# ask SECONDS [REQUEST...]: leave the agent's next line in $answer.
ask() {
	local status=0

	(($# == 1)) || (IFS=$'\t' && echo "${*:2}" >&"$requests") 2>/dev/null
	read -r -t "$1" -u "$answers" answer || status=$?
	((status)) || return 0
	if ((status > 128)); then
		add_failure "the guest hung: no answer in $1 seconds"
		tail -n 80 "$desk/console"
	else
		add_failure "the guest crashed"
		cat "$desk/errors"
	fi | tr -d '\r' >>"$RESULT/log"
	cp "$desk/console" "$RESULT/kernel-log"
	kill_guest
	return 1
}

kill_guest() {
	[[ $guest ]] || return 0
	kill "$guest" 2>/dev/null
	wait "$guest" 2>/dev/null
	exec {requests}>&- {answers}<&-
	guest='' guest_machine=''
}

blank_disks() {
	truncate -s 0 "$desk"/disk{,2}
	truncate -s $DISK_SIZE "$desk"/disk{,2}
}

boot_guest() {
	local cpus memory

	read -r cpus memory _ <<<"$machine"
	blank_disks
	rm -f "$desk"/{requests,answers}
	mkfifo "$desk"/{requests,answers}
	tests/vm/run --no-build -k "$kernel" -c "$cpus" -m "$memory" -t 0 \
		-d "$desk/disk" -d "$desk/disk2" -s "$desk" \
		--console "$desk/console" tests/runner/agent "$RESULT" \
		<"$desk/requests" >"$desk/answers" 2>"$desk/errors" &
	guest=$! guest_machine="$kernel $machine" guest_topics=
	exec {requests}>"$desk/requests" {answers}<"$desk/answers"
	ask $BOOT_LIMIT
}

# With several CPUs, QEMU 7.2 now and then runs stale code while the kernel
# patches itself, which ends in "Oops: int3".  If that happens before the module
# is loaded, it says nothing about allocfs, and the guest gets two more boots.
start_guest() {
	local boots

	for ((boots = 1; ; boots++)); do
		boot_guest && break
		((boots < 3)) && grep -aq 'Oops: int3' "$desk/console" &&
			! grep -aq 'Modules linked in:.*allocfs' "$desk/console" ||
			return 1
		echo "The emulator failed while booting; booting again." >&2
		rm -f "$RESULT/failed"
		: >"$RESULT/log"
	done
	check_for_bugs
}

# Leaks show only now.  They count as a failure of their own.
stop_guest() {
	local kernel=${guest_machine%% *} topic=guest-${desk##*/} name=leaves_no_leaks

	[[ $guest ]] || return 0
	begin_test
	echo "This guest ran:$guest_topics" >"$RESULT/log"
	if ask $BOOT_LIMIT unload; then
		check_kernel_log
	fi
	kill_guest
	[[ ! -e $RESULT/failed ]] || finish_test
}

# Lockdep, for one, reports only once, so the guest is of no more use.
check_for_bugs() {
	local report

	report=$(grep -aE -m 1 -A 70 "$KERNEL_BUG" "$RESULT/kernel-log") || return 0
	add_failure "the kernel reported a bug:"$'\n'"$report"
	kill_guest
	return 1
}

# Lines start with "<PRIORITY>[TIME]"; levels up to 4 are warnings and worse.
check_kernel_log() {
	local log=$RESULT/kernel-log pattern noise

	check_for_bugs || return
	touch "$RESULT"/{allowed,expected}-log
	while IFS= read -r pattern; do
		grep -aqE -- "$pattern" "$log" ||
			add_failure "the kernel log lacks: $pattern"
	done <"$RESULT/expected-log"
	noise=$(awk -F '[<>]' '/^<[0-9]+>/ && $2 % 8 <= 4' "$log" |
		grep -avE -e "$EMULATION_NOISE" \
			-f "$RESULT/allowed-log" -f "$RESULT/expected-log")
	(($? < 2)) || add_failure "a pattern for the kernel log is malformed"
	[[ ! $noise ]] || add_failure "the kernel log is not quiet:" \
		$'\n'"$(head -n 40 <<<"$noise")"
}

# The answer is the test's status, and whether the guest is fit for another.
run_in_guest() {
	local status state

	[[ $guest_topics == *" $topic" ]] || guest_topics+=" $topic"
	blank_disks
	make_fs "$desk/disk" $FS_SIZE >>"$RESULT/log" 2>&1 ||
		add_failure "cannot format the disk"
	ask $((limit + (limit < 120 ? limit : 120))) \
		run "$file" "$name" "$limit" "$long" || return
	read -r status state <<<"$answer"
	judge_status "$status"
	check_kernel_log
	if [[ $state != clean ]]; then
		kill_guest
	elif [[ ! -e $RESULT/damaged ]]; then
		(check_fs "$desk/disk")
	fi
}

# The file's on_host commands, one worker at a time.
prepare_host() (
	set +u
	MARK_ON_HOST=()
	# shellcheck source=/dev/null
	source "$file"
	unset MAKEFLAGS MAKELEVEL
	for command in "${MARK_ON_HOST[@]}"; do
		(flock 9 && eval "$command" 9>&-) 9>"$work/on-host.lock" ||
			fail "on_host $command: failed"
	done >>"$RESULT/log" 2>&1
)

run_guest_test() {
	[[ $guest_machine == "$kernel $machine" ]] || stop_guest
	begin_test
	if [[ $guest ]] || { prepare_host && start_guest; }; then
		# shellcheck disable=SC2034 # A boot is not the test's time.
		began=$SECONDS
		run_in_guest
		finish_test "$desk/disk"
	else
		add_failure "no guest for the test"
		finish_test
	fi
}
