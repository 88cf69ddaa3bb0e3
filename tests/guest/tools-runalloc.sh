# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# shellcheck disable=SC2016 # The commands expand TMPDIR themselves.

test_size_bytes_fit_and_the_allocation_goes() {
	mkdir -m 777 jobs
	expect_status 0 as_user runalloc jobs 5M -- sh -ec '
		head -c 5M /dev/zero >$TMPDIR/file
		stat -c "%n %a" $TMPDIR; pwd
		chmod 0 $TMPDIR'
	assert_match "$OUTPUT" "^$MNT/jobs/run\.[0-9a-f]+ 700"$'\n'"$MNT"$'\n'
	assert_match "$OUTPUT" 'peak 5M of 5M$'
	assert_eq "$(ls jobs)" ''
}

test_a_new_name_is_the_allocation_itself() {
	expect_status 0 runalloc --keep -C -i 7 job 1M -- touch file
	assert_match "$OUTPUT" "$MNT/job: peak 0B of 1M; kept"
	assert_alloc job INODES=7 IUSED=2
	runalloc job 64K -- true
	assert_eq "$(ls job)" file
}

# outlive_the_first DIR: a runalloc there goes on after that of "tmp" has ended.
outlive_the_first() {
	local first second

	mkfifo "$SCRATCH"/{first,second}
	runalloc -C tmp 4M -- cat "$SCRATCH/first" &
	first=$!
	wait_until test -d tmp
	mkdir -p "$(dirname "$1")"
	runalloc -C "$1" 1M -- sh -c 'touch mine "$1/tmp/up"; cat "$2"; test -e mine' \
		- "$MNT" "$SCRATCH/second" &
	second=$!
	wait_until test -e tmp/up
	: >"$SCRATCH/first"
	refute wait $first
	: >"$SCRATCH/second"
	wait $second
	assert test -d tmp
}

test_an_allocation_stays_while_another_runalloc_works_in_it() {
	outlive_the_first tmp
}

test_so_it_does_while_another_works_further_down() {
	outlive_the_first tmp/deep/second
}

test_so_it_does_while_another_waits_in_it() {
	local first second

	mkfifo "$SCRATCH/first"
	runalloc tmp 4M -- cat "$SCRATCH/first" &
	first=$!
	wait_until test -d tmp
	mkalloc tmp/most 3M
	runalloc --wait tmp 2M -- true &
	second=$!
	wait_until eval '(($(column_of DENIED tmp)))'
	: >"$SCRATCH/first"
	refute wait $first
	rmdir tmp/most
	wait $second
}

test_a_command_may_lock_the_directories_itself() {
	expect_status 0 runalloc . 1M -- sh -c 'flock -n . flock -n "$TMPDIR" true'
	expect_status 0 runalloc tmp 1M -- sh -c 'exec 9<tmp; flock -n 9; sleep 9 >&- 2>&- &'
	refute test -e tmp
}

test_a_refused_write_is_reported_though_the_command_succeeded() {
	expect_status 0 runalloc -C . 1M -- sh -c 'head -c 2M /dev/zero >f; true'
	assert_match "$OUTPUT" 'refused for lack of room.*larger SIZE'
	expect_status 0 runalloc -C -i 2 . 1M -- sh -c 'touch a b; true'
	assert_match "$OUTPUT" '1 write was refused.*more inodes'
	expect_status 0 runalloc -C . 1M -- sh -c 'mkalloc a 4K; fallocate -l 8K a/f; true'
	assert_match "$OUTPUT" '1 write was refused'
}

test_the_exit_status_is_the_commands() {
	expect_status 42 runalloc . 1M -- sh -c 'exit 42'
	expect_status 137 runalloc . 1M -- sh -c 'kill -KILL $$'
	expect_status 127 runalloc . 1M -- no-such-command
	expect_status 126 runalloc . 1M -- /etc/passwd
	expect_status 75 runalloc . 1G -- touch ran
	expect_status 1 runalloc missing/job 1M -- touch ran
	expect_status 0 runalloc . 1M -- sh -c 'rmdir $TMPDIR'
	assert_eq "$(ls)" lost+found
	expect_status 1 runalloc -C job 1M -- sh -c 'touch f; chattr +i f'
	assert_match "$OUTPUT" 'job/f: cannot remove'
}

test_input_arguments_and_signal_state_reach_the_command() {
	assert_eq "$(echo input | runalloc . 1M -- cat)" input
	assert_eq "$(runalloc . 1M -- printf '%s,' --keep 'a b' --)" '--keep,a b,--,'
	assert_eq "$(env --ignore-signal=CHLD,HUP runalloc . 1M -- grep '^Sig[BI]' /proc/self/status)" \
		"$(env --ignore-signal=CHLD,HUP grep '^Sig[BI]' /proc/self/status)"
}

test_signals_are_passed_on() {
	local runner status=0

	runalloc -C job 1M -- sh -c 'trap "touch ../told" USR1; touch ready
		while :; do sleep 0.2; done' &
	runner=$!
	wait_until test -e job/ready
	kill -USR1 $runner
	wait_until test -e told
	kill -TERM $runner
	wait $runner || status=$?
	assert_eq $status 143
	refute test -e job
}

test_a_wait_ends_with_room_or_a_signal() {
	local first second status=0

	mkalloc jobs 4M
	mkalloc jobs/other 3M
	runalloc --wait jobs 2M -- touch first &
	first=$!
	runalloc --wait=1h jobs 2M -- touch second &
	second=$!
	wait_until eval '(($(column_of DENIED jobs) == 2))'
	kill -TERM $first
	wait $first || status=$?
	assert_eq $status 143
	rmdir jobs/other
	wait $second
	assert_eq "$(echo ./* jobs/*)" './jobs ./lost+found ./second jobs/*'
}
