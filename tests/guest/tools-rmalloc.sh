# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash

kept() {
	expect_status 1 "${@:2}"
	assert_match "$OUTPUT" "$1"
}

test_rmalloc_removes_everything_and_refunds() {
	local before

	before=$(column_of USED,IUSED .)
	mkalloc job 4M
	mkalloc -p job/a/b 1M
	mkalloc other 1M
	echo data >job/a/b/file
	mkfifo job/fifo
	assert_eq "$(rmalloc -n job)" 'would remove job'
	assert test -f job/a/b/file
	assert_eq "$(rmalloc job/ "$MNT/other" 2>&1)" ''
	assert_eq "$(column_of USED,IUSED .)" "$before"
}

test_rmalloc_refuses_what_is_not_an_allocation() {
	mkalloc job 1M
	mkalloc last 1M
	mkdir job/plain
	ln -s job link
	kept 'not an allocation' rmalloc job/plain
	kept 'root of the filesystem' rmalloc "$MNT"
	kept 'symbolic link' rmalloc link/
	kept 'does not end in' rmalloc job/plain/..
	kept 'empty' rmalloc ''
	kept 'No such file' rmalloc missing last
	assert test -d job/plain -a ! -e last
}

test_a_caller_who_cannot_remove_it_loses_nothing() {
	mkalloc -o user1 job 1M
	as_user touch job/file
	kept 'Permission denied' as_user rmalloc job
	assert test -e job/file
}

test_no_symlink_of_another_user_is_followed() {
	mkalloc -o user1 job 1M
	mkalloc -p safe/job 1M
	touch safe/job/file
	as_user ln -s "$MNT/safe" job/link
	ln -s job/link roots
	kept "another user's symbolic link" rmalloc job/link/job
	kept "another user's symbolic link" rmalloc roots/job
	kept "another user's symbolic link" rmalloc --expired job/link
	rmalloc job
	assert test -e safe/job/file
	ln -s safe trusted
	rmalloc trusted/job
	refute test -e safe/job
}

test_no_mount_is_crossed() {
	mkalloc job 1M
	mkalloc safe 1M
	mkdir job/bound job/other
	touch safe/file job/file job/covered
	mount --bind safe job/bound
	mount --bind safe/file job/covered
	mount -t tmpfs none job/other
	touch job/other/file
	kept 'job/covered: .*job/bound: .*job/other: cannot remove: it is a mount point' \
		rmalloc job
	kept 'mount point' rmalloc job/bound
	assert test -e safe/file -a -e job/other/file -a ! -e job/file
}

test_an_immutable_file_is_named() {
	mkalloc job 1M
	touch job/stuck
	chattr +i job/stuck
	kept 'job/stuck: .*immutable' rmalloc job
}

test_any_depth_and_mode_0_need_no_privilege() {
	mkdir -m 777 open
	as_user mkalloc -i 6000 open/job 12M
	(cd open/job && as_user tools-tree deep 2500)
	ulimit -n 100 -s 256
	as_user rmalloc open/job
	refute test -e open/job
}

test_root_wins_against_a_job_that_keeps_changing_its_tree() {
	local round writer

	mkdir -p safe/d
	touch safe/f safe/file1 safe/d/f
	mkfifo "$SCRATCH/started"
	for ((round = 0; round < (FULL ? 20 : 3); round++)); do
		mkalloc -i 8000 -o user1 job 8M
		(cd job && exec run-as "$USER1" "$USER1" tools-tree churn "$MNT/safe") \
			>"$SCRATCH/started" &
		writer=$!
		read -r <"$SCRATCH/started"
		rmalloc job
		refute test -e job
		kill $writer
		wait $writer || true
	done
	assert_eq "$(find safe -user root | wc -l)" 5
}

test_only_expired_allocations_go() {
	mkalloc -p --expires 0s jobs/old 2M
	mkalloc --expires 1d jobs/old/inner 1M
	mkalloc --expires 1d jobs/new 2M
	mkalloc -p --expires 0s jobs/new/plain/old 1M
	mkalloc jobs/forever 1M
	mkalloc --expires 0s jobs/renewed 1M
	mkalloc --expires 1h jobs/renewed 1M
	mkalloc --expires 0s outside 1M
	assert_eq "$(rmalloc --expired -n jobs)" \
		$'would remove jobs/new/plain/old\nwould remove jobs/old'
	assert_eq "$(rmalloc --expired jobs)" \
		$'removed jobs/new/plain/old\nremoved jobs/old'
	assert_eq "$(echo jobs/*)" 'jobs/forever jobs/new jobs/renewed'
	assert_eq "$(rmalloc --expired outside jobs/new)" 'removed outside'
	expect_status 0 rmalloc --expired "$MNT"
	assert_eq "$OUTPUT" ''
}

# during_removal PATH COMMAND...: PATH is where the job is after COMMAND.
during_removal() {
	local pid

	mkalloc --expires 0s -i 300 job 1M
	touch job/{1..200}
	strace -o "$SCRATCH/trace" -e trace=unlinkat \
		-e inject=unlinkat:signal=STOP:when=10 \
		sh -c "echo \$\$ >$SCRATCH/pid; exec rmalloc --expired job" \
		2>"$SCRATCH/errors" &
	pid=$!
	wait_until grep -q 'stopped by SIGSTOP' "$SCRATCH/trace"
	"${@:2}"
	kill -CONT "$(<"$SCRATCH/pid")"
	refute wait $pid
	assert_ge "$(column_of IUSED "$1")" $((200 - 64))
	OUTPUT=$(<"$SCRATCH/errors")
}

test_a_removal_stops_when_the_lease_is_renewed() {
	during_removal job mkalloc --expires 1d job 1M
	assert_match "$OUTPUT" 'removed only in part: its lease was renewed'
}

test_a_removal_stops_when_the_allocation_is_moved() {
	during_removal saved mv job saved
	assert_match "$OUTPUT" 'removed only in part: it was moved'
}
