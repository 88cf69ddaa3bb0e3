# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# mkalloc and setalloc.

# refused STATUS REGEX COMMAND...
refused() {
	expect_status "$1" "${@:3}"
	assert_match "$OUTPUT" "$2"
}

# State and wakeups, which stand still in a process that does not poll.
activity() { grep -E '^(State|voluntary_ctxt)' "/proc/$1/status"; }

is_at_rest() {
	local before

	before=$(activity "$1")
	sleep 1
	[[ $before == *sleeping* && $(activity "$1") == "$before" ]]
}

test_mkalloc_makes_resizes_and_converts() {
	mkalloc job '1,5 mib'
	assert_alloc job SIZE=1536K USED=0
	mkalloc -i 50 job/ 2000001
	assert_alloc job SIZE=2002944 INODES=50
	mkdir plain
	mkalloc plain 1M
	assert_eq "$(column_of PATH,SIZE plain)" "$MNT/plain 1048576"
	mkalloc -p a/b/c 1M
	assert_eq "$(lsalloc -nro PATH a/b a/b/c)" "$MNT"$'\n'"$MNT/a/b/c"
}

test_no_room_says_what_is_available_and_exits_75() {
	mkalloc -i 100 jobs 10M
	mkalloc -i 10 jobs/a 7680K
	refused 75 "^mkalloc: jobs/b: 4M asked, but $MNT/jobs has 2.5M available; .*--wait" \
		mkalloc jobs/b 4M
	refused 75 '11M asked \(3.5M more\).*too small' \
		mkalloc jobs/a 11M
	refused 75 "90 inodes asked, but $MNT/jobs has 89 available" \
		mkalloc -i 90 jobs/b 1M
	assert_eq "$(ls jobs)" a
}

test_each_refusal_names_its_cause() {
	mkalloc job 1M
	head -c 8K /dev/zero >job/file
	mkdir -p full/x empty
	ln -s empty link
	refused 1 '4K asked, but it already uses 8K' mkalloc job 4K
	refused 1 '1 inodes asked, but it already uses 2' mkalloc -i 1 job 1M
	refused 1 'already exists' mkalloc -x job 2M
	refused 1 'not a directory' mkalloc job/file 4K
	refused 1 'symbolic link' mkalloc link/ 1M
	refused 1 'fixalloc --adopt' mkalloc full 1M
	refused 1 'mkalloc -p' mkalloc missing/job 1M
	refused 1 'root allocation' mkalloc "$MNT" 1M
	refused 1 'write the directory above' as_user mkalloc mine 1M
	refused 1 'only its maker' as_user mkalloc job 2M
	refused 1 'own one of the two' as_user mkalloc empty 1M
	assert_alloc job SIZE=1M
}

test_modes_are_those_of_mkdir() {
	local mode

	umask 027
	mkdir -m 2755 shared
	for mode in 000 1777 u=rwx,go=rx go-w+t,g=u =rx g-s; do
		mkalloc -m "$mode" "shared/a$mode" 64K
		mkdir -m "$mode" "shared/d$mode"
		assert_eq "$(stat -c %a "shared/a$mode")" \
			"$(stat -c %a "shared/d$mode")" "$mode"
	done
	mkalloc plain 64K
	assert_eq "$(stat -c %a plain)" 750
}

test_a_relative_mode_starts_from_the_mode_of_an_existing_allocation() {
	mkalloc -m 1700 job 64K
	mkalloc -m g+rx job 128K
	assert_eq "$(stat -c %a job)" 1750
	mkdir job/dir
	mkalloc -m g-r job/dir/.. 192K
	(cd job && mkalloc -m g+w . 256K)
	assert_eq "$(stat -c %a job) $(column_of SIZE job)" "1730 $(bytes 256K)"
}

test_the_owner_goes_to_what_was_made_though_the_path_changes() {
	local pid

	mkdir -p users/dir safe/job
	strace -o "$SCRATCH/trace" -e trace=ioctl -e inject=ioctl:delay_exit=1s \
		mkalloc -x -o "+$USER1:+$USER2" users/dir/job 64K &
	pid=$!
	wait_until test -d users/dir/job
	mv users/dir users/moved
	ln -s ../safe users/dir
	wait $pid
	assert_eq "$(stat -c %u:%g safe/job users/moved/job | xargs)" \
		"0:0 $USER1:$USER2"
}

test_the_owner_is_set_or_nothing_is_made() {
	mkalloc -o user1 a 1M
	mkalloc -o user1: b 1M
	mkalloc -o 4000:user2 -m 700 c 1M
	assert_eq "$(stat -c %u:%g a b c)" \
		"$USER1:0"$'\n'"$USER1:$USER1"$'\n'"4000:$USER2"
	refused 1 'cannot give it to root' as_user mkalloc -o root a/new 64K
	assert_alloc a USED=0
	as_user mkalloc a/old 64K
	refused 1 'cannot give it to root' as_user mkalloc -o root a/old 64K
	assert test -d a/old
}

test_a_file_fits_where_fit_was_asked() {
	local size

	remake -s 160M -b 1024
	# Just into each depth of the map.
	for size in 1 13312 275456 67384320; do
		mkalloc --fit "a$size" "$size"
		fallocate -l "$size" "a$size/file"
		assert_le "$(column_of AVAIL "a$size")" $((4096 + size / 512))
	done
}

test_wait_sleeps_until_there_is_room() {
	local waiter

	mkalloc jobs 4M
	mkalloc jobs/first 4M
	mkalloc --wait jobs/second 4M &
	waiter=$!
	wait_until is_at_rest $waiter
	assert_alloc jobs DENIED=1
	rmdir jobs/first
	wait $waiter
	assert_alloc jobs/second SIZE=4M
}

test_wait_covers_inodes_and_growth() {
	local waiter

	mkalloc -i 21 jobs 4M
	mkalloc -i 10 jobs/a 2M
	mkalloc -i 10 jobs/b 1M
	mkalloc --wait -i 20 jobs/a 3M &
	waiter=$!
	wait_until is_at_rest $waiter
	rmdir jobs/b
	wait $waiter
	assert_alloc jobs/a SIZE=3M INODES=20
}

test_wait_ends_at_its_limit_or_when_hopeless() {
	local start

	mkalloc jobs 4M
	mkalloc jobs/first 3M
	start=$SECONDS
	refused 75 'gave up waiting' mkalloc --wait=2s jobs/second 2M
	assert_ge $((SECONDS - start)) 2
	refused 75 'even empty it is too small' mkalloc --wait jobs/second 5M
}

test_a_lease_is_set_kept_renewed_and_ended() {
	local before=$EPOCHSECONDS end

	mkalloc --expires 36h -o user1 job 1M
	end=$(date -d "$(column_of EXPIRES job)" +%s)
	assert_ge "$end" $((before + 36 * 3600 - 1))
	assert_le "$end" $((EPOCHSECONDS + 36 * 3600))
	TZ=EST5 mkalloc --expires '2099-03-01 18:00' job 1M
	mkalloc job 2M
	refused 1 'permission denied' as_user mkalloc --expires never job 2M
	assert_eq "$(TZ=IST-5:30 column_of EXPIRES job)" 2099-03-02T04:30:00+05:30
	refused 0 'has passed' mkalloc --expires 2001-01-01 job 2M
	mkalloc --expires never job 2M
	assert_eq "$(column_of EXPIRES job)" -
}

test_setalloc_sets_each_field() {
	mkalloc a 1M
	mkalloc b 1M
	echo data >a/file
	setalloc --size 2M --used 8K --inodes 40 --iused 3 a
	assert_alloc a SIZE=2M USED=8K INODES=40 IUSED=3
	setalloc --used 4K --iused 2 a
	setalloc --parent b a/file
	assert_alloc b USED=4K
	setalloc --parent . a/file
	assert_alloc b USED=0
	setalloc --parent a a/file
	assert_alloc a USED=4K
}

test_setalloc_names_each_refusal() {
	mkalloc a 1M
	mkalloc a/b 64K
	touch file
	refused 1 CAP_SYS_ADMIN as_user setalloc --size 2M a
	refused 1 'not an allocation; lsalloc' setalloc --parent file a
	refused 1 'only --parent applies' setalloc --used 1M file
	refused 1 cycle setalloc --parent a/b a
	refused 1 "root's size" setalloc --size 1M .
	refused 1 'missing: No such file' setalloc --size 1M missing
	make_fs "$DEV2" 8M
	mount -t allocfs "$DEV2" "$MNT2"
	refused 1 'another filesystem' setalloc --parent "$MNT2" a/b
}
