# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# The system calls, the ioctls and the library in front of them.

readonly PUBLISHED=/sys/kernel/allocfs/syscalls

# By the kernel's name, so that a debug kernel that lost the calls fails.
has_calls() { [[ $KERNEL == debug ]]; }

# by_every_route PROGRAM SCENARIO...
by_every_route() {
	local taken routes='library ioctl'

	! has_calls || routes+=' syscall'
	taken=$("$@")
	assert_eq "$taken" "$routes" 'routes taken'
}

test_the_library_takes_the_calls_only_where_they_are_published() {
	if has_calls; then
		assert_eq "$(<"$PUBLISHED")" '548 549 550'
		calls-library only-syscalls
	else
		refute test -e "$PUBLISHED"
		calls-library only-ioctls
	fi
}

test_numbers_that_are_not_from_sysfs_are_never_called() {
	calls-library forged-numbers
}

test_a_seccomp_refusal_falls_back_to_the_ioctls() {
	calls-library seccomp-enosys seccomp-eperm
}

test_with_an_open_directory_a_call_makes_no_other_system_call() {
	calls-library no-detours
}

test_all_routes_give_the_same_answers() {
	by_every_route calls-args basics symlinks paths
}

test_bad_pointers_are_efault() {
	by_every_route calls-args pointers
}

test_structures_are_versioned_by_their_size() {
	by_every_route calls-args sizes
}

test_unknown_flags_are_einval() {
	by_every_route calls-args flags
}

test_bad_descriptors_are_refused() {
	by_every_route calls-args descriptors
}

test_other_filesystems_are_eopnotsupp() {
	by_every_route calls-args other-filesystems
}

test_32_bit_callers_are_served() {
	command -v calls-args32 >/dev/null || skip 'gcc-multilib is not installed'
	by_every_route calls-args32 basics pointers sizes flags descriptors
	calls-library32 plain-forms waiting seccomp-enosys
	! has_calls || calls-library32 only-syscalls
}

test_modes_and_owners_are_those_of_mkdir() {
	by_every_route calls-mkdir umask default-acl setgid permissions
}

test_a_read_only_mount_is_honoured() {
	by_every_route calls-mkdir read-only
}

test_an_idmapped_mount_is_honoured() {
	by_every_route calls-mkdir idmapped
}

test_landlock_is_honoured() {
	by_every_route calls-mkdir landlock
}

test_inotify_sees_one_creation() {
	by_every_route calls-mkdir inotify
}

test_the_plain_forms_work() {
	calls-library plain-forms slashes
}

test_the_library_reaches_targets_that_it_cannot_open() {
	calls-library special-files unreadable other-mount container
}

test_running_out_of_descriptors_is_reported_and_forgotten() {
	calls-library no-descriptors-left
}

test_waiting_ends_with_room_timeout_removal_or_signal() {
	calls-library waiting
}

test_the_man_pages_examples_do_what_they_say() {
	local route='no system calls'

	export LD_LIBRARY_PATH=$TOP/build/tests/stage/usr/lib
	example-mkalloc.2
	assert_eq "$(stat -c %a job)" 700
	assert_eq "$(example-ioctl_allocfs.2)" 8388608
	example-mkalloc.3
	assert_eq "$(example-lsalloc.3)" "$MNT/job: 2097152 of 8388608"
	refute fallocate -l 7M job/big
	assert_eq "$(example-lsalloc.2)" 'peak 2097152, 1 refused'
	example-setalloc.2
	example-setalloc.3
	assert_alloc job SIZE=16M INODES=100
	! has_calls || route='system calls'
	assert_eq "$(example-liballocfs.3)" "$route"

	mkalloc full 8M
	mkalloc full/hog 4M
	cd full || return
	example-waitallocat.3 &
	wait_until in_ioctl $!
	rmdir hog
	wait $!
	assert_alloc job SIZE=8M
}

in_ioctl() { [[ $(<"/proc/$1/syscall") == '16 '* ]]; }
