# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# fixalloc with the driver: on a mount point, after a crash, and after other tools.

populate() {
	mkalloc a 8M
	mkalloc a/inner 1M
	mkalloc b 4M
	mkdir -p plain/sub
	head -c 100K /dev/urandom | tee a/file a/inner/file plain/sub/file >"$SCRATCH/data"
}

assert_populated() {
	assert_alloc a SIZE=8M USED=$((1024 + 104))K
	assert_alloc a/inner SIZE=1M USED=104K IUSED=2
	cmp a/inner/file "$SCRATCH/data"
}

# After this COMMAND on the unmounted disk, the driver wants fixalloc.
is_noticed() {
	unmount_fs
	"$@"
	expect_log 'allocfs \(vda\): .*fixalloc'
	expect_error 'cleaning|fixalloc' mount -t allocfs "$DEV" "$MNT"
	mount_fs ro
	unmount_fs
	expect_status 1 fsck.allocfs -p "$DEV"
	mount_fs
}

write_with_ext4() {
	modprobe ext4
	mount -t ext4 "$DEV" "$MNT2"
	cp "$SCRATCH/data" "$MNT2/b/file"
	umount "$MNT2"
}

test_a_write_by_the_ext4_driver_is_noticed_and_counted() {
	populate
	is_noticed write_with_ext4
	assert_populated
	assert_alloc b USED=104K IUSED=2
}

test_writes_by_e2fsprogs_are_noticed() {
	populate
	is_noticed debugfs -w -R "write $SCRATCH/data extra" "$DEV"
	is_noticed e2fsck -fyD "$DEV"
	is_noticed resize2fs -f "$DEV" 300M
	assert_gt "$(column_of SIZE .)" "$(bytes 250M)"
	is_noticed resize2fs -f "$DEV" 40M
	assert_lt "$(column_of SIZE .)" "$(bytes 40M)"
	assert_populated
}

test_a_crashed_disk_is_repaired_from_fstab() {
	populate
	sync
	head -c 64M "$DEV" >"$DEV2"
	expect_log 'allocfs \(vdb\): .*fixalloc'
	refute mount -t allocfs "$DEV2" "$MNT2"
	export FSTAB_FILE=$SCRATCH/fstab
	echo "$DEV2 $MNT2 allocfs defaults 0 2" >"$FSTAB_FILE"
	expect_status 1 fsck -A -a
	expect_status 0 fsck -A -a
	assert_match "$OUTPUT" "$DEV2: clean"
	mount -t allocfs "$DEV2" "$MNT2"
	cd "$MNT2"
	assert_populated
}

test_a_directory_that_ext4_gave_an_xattr_is_adopted_and_keeps_it() {
	unmount_fs
	modprobe ext4
	mount -t ext4 "$DEV" "$MNT2"
	mkdir "$MNT2/old"
	setfattr -n user.note -v kept "$MNT2/old"
	umount "$MNT2"
	expect_status 1 fixalloc -y --adopt /old=1M "$DEV"
	mount_fs
	assert_alloc old SIZE=1M USED=4K
	assert_eq "$(getfattr --only-values -n user.note old)" kept
}

test_a_mounted_device_is_not_written() {
	expect_status 8 fixalloc -y "$DEV"
	assert_match "$OUTPUT" 'is mounted'
	expect_status 8 fsck.allocfs -p "$DEV"
	make_fs "$SCRATCH/img" 1M
	mount -t allocfs -o loop "$SCRATCH/img" "$MNT2"
	expect_status 8 fixalloc -y "$SCRATCH/img"
	assert_match "$OUTPUT" 'is mounted'
	# Its owner may not open the loop device.
	chown user1 "$SCRATCH/img"
	expect_status 8 as_user fixalloc -y "$SCRATCH/img"
	assert_match "$OUTPUT" 'is mounted'
}

test_a_mounted_filesystem_is_repaired() {
	populate
	setalloc --used 3M --iused 9 a/inner
	setalloc --parent b a/file
	setalloc --parent . a/inner
	setalloc --parent a/inner a
	expect_status 4 fixalloc -n "$MNT"
	assert_match "$OUTPUT" '/a/file: parent'
	expect_status 1 fixalloc -y "$MNT"
	fixalloc -n "$MNT"
	assert_populated
}

test_deleted_open_files_raise_no_alarm() {
	populate
	exec 3<a/file 4<a/inner/file 5<a/inner 6<b
	rm -r a/file a/inner b
	fixalloc -n "$MNT"
	setalloc --used 0 a
	expect_status 1 fixalloc -y "$MNT"
	exec 3<&- 4<&- 5<&- 6<&-
	assert_alloc a USED=0 IUSED=1
}

test_a_read_only_mount_can_be_checked() {
	populate
	remount ro
	fixalloc -n "$MNT"
}

churn() {
	while [[ ! -e $SCRATCH/stop ]]; do
		printf '%20000s' '' >>"a/$((RANDOM % 20))"
		: >"a/$((RANDOM % 20))"
		((RANDOM % 20)) || mv a/[0-9]* b/
	done
}

test_busy_writers_raise_no_alarm_and_lose_no_charge() {
	local writer

	populate
	churn &
	writer=$!
	for _ in 1 2 3; do
		fixalloc -n "$MNT"
		setalloc --used 512K a/inner
		expect_status 1 fixalloc -y "$MNT"
	done
	touch "$SCRATCH/stop"
	wait $writer
}

test_writers_go_on_if_it_is_killed() {
	populate
	expect_status 137 strace -e trace=fadvise64 \
		-e inject=fadvise64:signal=KILL fixalloc -y "$MNT"
	echo more >>a/file
}

test_its_report_can_go_to_the_filesystem_that_it_pauses() {
	populate
	setalloc --used 0 a
	fixalloc -y "$MNT" >b/report 2>&1 || assert_eq $? 1
	assert grep -qF '[used]' b/report
}

test_a_directory_is_adopted_while_mounted() {
	populate
	mv b plain/
	expect_status 8 fixalloc -y --adopt plain=4M "$MNT"
	assert_match "$OUTPUT" 'needs 4.2M'
	expect_status 8 fixalloc -y --adopt "$SCRATCH=4M" "$MNT"
	fixalloc -y --adopt plain=6M --adopt "$MNT/plain/sub=200K" "$MNT"
	assert_alloc plain SIZE=6M USED=$((4096 + 200))K
	assert_alloc plain/sub/file SIZE=200K USED=104K IUSED=2
	fixalloc -n "$MNT"
	expect_error ENOSPC cp a/file plain/sub/second
}

# interrupt_adoption SIGNAL: it comes once the directory has been converted.
interrupt_adoption() {
	populate
	refute strace -o "$SCRATCH/trace" -e trace=ioctl -P "$MNT" \
		-e inject=ioctl:signal="$1":when=3 fixalloc -y --adopt plain=2M "$MNT"
	assert_alloc plain SIZE=2M
}

test_an_interrupted_adoption_while_mounted_is_finished_first() {
	interrupt_adoption INT
	fixalloc -n "$MNT"
}

test_a_killed_adoption_while_mounted_is_finished_by_the_next() {
	interrupt_adoption KILL
	expect_status 1 fixalloc -y --adopt plain=2M "$MNT"
	fixalloc -n "$MNT"
}

test_an_allocation_left_over_its_size_cannot_grow_until_it_fits() {
	populate
	head -c 1M /dev/urandom >"$SCRATCH/large"
	is_noticed debugfs -w -R "write $SCRATCH/large a/inner/large" "$DEV"
	assert_match "$OUTPUT" '/a/inner is 108K over'
	assert_alloc a USED=$((104 + 1132))K
	expect_error ENOSPC cp a/file a/inner/more
	rm a/inner/large
	cp a/file a/inner/more
	assert_alloc a USED=$((104 + 1024))K
}
