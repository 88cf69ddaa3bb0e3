# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# The kernel's NFS server and client, over the loopback.  The server's files are
# $MNT, and the client sees them at /shared.

only_full
only_kernel stock debug
time_limit 200
on_host tests/cluster/unpack nfs nfs-kernel-server

source "$TOP/tests/cluster/lib.sh"

# The guest's root is an overlay, which cannot be exported, not even as the path
# to an export.  So the server gets this for a root.
SERVER_ROOT=/run/head

# nfsdcld remembers the clients, which lets them reclaim their open files.
start_server() {
	show_at $SERVER_ROOT/shared
	nfsdcld --foreground &
	TRACKER=$!
	rpc.nfsd --no-nfs-version 3 --grace-time 10 --lease-time 10 2
}

stop_server() {
	stop_daemon "$TRACKER"
	rpc.nfsd 0
	exportfs -f
	umount $SERVER_ROOT/shared
}

client_is_gone() {
	[[ $(</proc/fs/nfsfs/servers) != *head* ]]
}

# The client says its goodbyes after umount has returned, and would otherwise say
# them to the next test's server.
stop_client() {
	cd / || return
	umount /shared
	wait_until client_is_gone
}

set_up() {
	cd "$SCRATCH" || return
	allow_log 'NFSD|nfsd|NFS:|nfs:'
	add_unpacked nfs
	name_the_hosts
	modprobe -a nfsd nfsv4
	rm -rf /var/lib/nfs
	mkdir -p $SERVER_ROOT /var/lib/nfs/{rpc_pipefs,nfsdcld}
	printf '[exports]\nrootdir=%s\n' $SERVER_ROOT >/etc/nfs.conf
	: >/etc/exports
	: >/var/lib/nfs/etab
	mount -t nfsd nfsd /proc/fs/nfsd
	mount -t rpc_pipefs rpc_pipefs /var/lib/nfs/rpc_pipefs
	chmod 1777 "$MNT"
	start_server
	defer stop_server
	follow_guide nfs-export
	start_daemon rpc.mountd --foreground -N 2 -N 3
	follow_guide nfs-mount
	defer stop_client
	cd /shared || return
}

# write_as_user FILE KIBIBYTES
write_as_user() {
	as_user dd if=/dev/zero of="$1" bs=64K count="$2K" iflag=count_bytes \
		status=none
}

test_limit_and_guarantee_hold_for_a_client() {
	set_up
	follow_guide nfs-use as_user >"$SCRATCH/out"
	assert_match "$(<"$SCRATCH/out")" '/shared/run1 +10M.*head:/shared +10M'
	assert_alloc "$MNT/run1" SIZE=10M USED=0
	as_user mkalloc runaway 1M

	# The writes succeed; the refusal comes when they reach the server.
	expect_error 'clos.*No space left' write_as_user runaway/out 1280
	assert_alloc "$MNT/runaway" USED=1M
	assert_gt "$(column_of DENIED runaway)" 0
	expect_error 'fsync.*No space left' as_user dd if=/dev/zero \
		of=runaway/more bs=4K count=1 conv=fsync

	expect_error ENOSPC dd if=/dev/zero of="$MNT/filler" bs=1M
	write_as_user run1/out $((10240 - 16))
	assert_alloc run1 USED=10M DENIED=0
	assert_eq "$(df -B1 --output=size,used,avail run1 | tail -n 1 | xargs)" \
		'10485760 10485760 0'
}

test_commands_work_on_a_client_and_show_no_stale_numbers() {
	local columns=SIZE,USED,AVAIL,INODES,IUSED,PEAK,DENIED,OWNER,EXPIRES

	set_up
	as_user mkalloc -i 100 --expires 36h job 4M
	as_user mkalloc job/part 1M
	as_user mkdir job/plain
	write_as_user job/plain/file 8
	assert_eq "$(column_of $columns job)" "$(column_of $columns "$MNT/job")"
	assert_eq "$(column_of PATH job/plain/file)" /shared/job
	assert_eq "$(lsalloc -Rnr -o PATH job | xargs)" '/shared/job /shared/job/part'

	assert_alloc job/part USED=0
	write_as_user "$MNT/job/part/file" 8
	assert_alloc job/part USED=8K

	# A client may skip what it believes to be no change.
	as_user mkalloc job 5M
	mkalloc "$MNT/job" 6M
	as_user mkalloc job 5M
	assert_alloc "$MNT/job" SIZE=5M

	assert_match "$(as_user runalloc job 1M -- df . 2>&1)" peak
	as_user rmalloc job
	refute test -e "$MNT/job"
}

test_a_refusal_is_the_same_as_on_the_server_and_leaves_nothing() {
	set_up
	expect_status 75 as_user mkalloc big 1G
	refute test -e "$MNT/big"

	as_user mkalloc job 1M
	write_as_user job/file 16
	expect_error 'exists' as_user mkalloc -x job 2M
	expect_status 1 as_user mkalloc job 4K
	assert_match "$OUTPUT" 16K
	expect_status 75 as_user mkalloc job 1G

	as_user mkdir full empty
	as_user touch full/file
	expect_error 'not empty' as_user mkalloc full 1M
	expect_status 75 as_user mkalloc empty 1G
	assert test -d "$MNT/empty"
	as_user mkalloc empty 1M
	assert_alloc "$MNT/empty" SIZE=1M

	# Owning and writing a directory is enough for an xattr, but not for this.
	mkalloc -o "$USER1" "$MNT/given" 1M
	expect_status 1 as_user mkalloc given 2M
	as_user chmod 777 job
	expect_status 1 run_as "$USER2" mkalloc job 2M
	assert_alloc "$MNT/given" SIZE=1M
	assert_alloc "$MNT/job" SIZE=1M
}

test_a_copy_carries_real_xattrs_but_no_allocation() {
	set_up
	as_user mkalloc job 1M
	as_user setfattr -n user.colour -v blue job
	assert_alloc job SIZE=1M
	assert_eq "$(getfattr -m '^user' job | grep ^user)" user.colour

	as_user cp -a job copy
	as_user mkdir unpacked
	tar --xattrs -cf - job | as_user tar --xattrs -xf - -C unpacked
	assert_eq "$(getfattr --only-values -n user.colour copy unpacked/job)" blueblue
	assert_eq "$(lsalloc -Rnr -o PATH "$MNT" | xargs)" "$MNT $MNT/job"
}

test_handles_survive_a_restart_with_their_charges_right() {
	set_up
	as_user mkalloc job 1M
	as_user mkalloc job/part 64K
	as_user mkdir -m 777 job/part/deep
	exec 8>job/part/deep/file
	head -c 8K /dev/zero >&8

	# After this the server knows the file by its handle alone.
	cd / || return
	stop_server
	remount
	start_server 8>&-
	cd /shared || return

	head -c 8K /dev/zero >&8
	assert_alloc "$MNT/job/part" USED=20K
	expect_error ENOSPC sh -c 'dd if=/dev/zero bs=64K count=1 conv=fsync >&8'
	exec 8>&-
	assert_alloc job/part USED=64K
	assert_alloc job USED=64K
}

test_waits_leases_and_awkward_trees_work_on_a_client() {
	local waiter

	set_up
	as_user mkalloc -i 2000 jobs 8M
	as_user mkalloc -i 500 --expires 0s jobs/old 6M
	as_user mkdir jobs/old/deep
	(cd jobs/old/deep && as_user tools-tree deep 70)
	as_user mkalloc --wait=90s -m 0 jobs/new 6M &
	waiter=$!
	# shellcheck disable=SC2016 # For eval.
	wait_until eval '(($(column_of DENIED jobs)))'
	assert_eq "$(as_user rmalloc --expired jobs)" 'removed jobs/old'
	wait $waiter
	assert_alloc "$MNT/jobs/new" SIZE=6M
	as_user rmalloc jobs/new
	assert_alloc jobs USED=0

	expect_status 0 as_user runalloc -C jobs 1M -- \
		sh -c 'head -c 2M /dev/zero >file; true'
	assert_match "$OUTPUT" 'refused for lack of room'
	assert_alloc jobs USED=0
}

test_the_library_does_on_a_client_what_it_does_on_the_server() {
	set_up
	sed -i 's/(rw,/(rw,no_root_squash,/' /etc/exports
	exportfs -ra
	for scenario in over-nfs slashes special-files waiting; do calls-library "$scenario"; done
	for scenario in symlinks sizes paths; do calls-args "$scenario"; done
	for scenario in umask setgid permissions; do calls-mkdir "$scenario"; done
}
