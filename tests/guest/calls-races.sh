# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# The library and the system calls, with something else going on.

needs_cpus 2

test_threads_get_their_own_answers_and_leak_nothing() {
	calls-library threads
}

test_the_driver_can_be_unloaded_under_callers() {
	[[ $KERNEL == debug ]] || skip 'this kernel has no system calls'
	unmount_fs
	defer load_driver
	calls-library until-stopped &
	wait_until test -e started
	for _ in 1 2 3; do
		wait_until rmmod allocfs
		load_driver
	done
	touch stop
	wait $!

	mount_fs
	calls-library only-syscalls
}

load_driver() { [[ -d /sys/module/allocfs ]] || insmod /run/vm/allocfs.ko; }
