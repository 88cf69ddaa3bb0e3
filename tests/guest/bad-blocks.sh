# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# One metadata block fails, on a disk that otherwise works.

# shellcheck source=tests/cases.sh
source "$TOP/tests/cases.sh"

# break_block NUMBER: after mount_breakable, fail this 4K block until $MEND.
break_block() {
	local start=$(($1 * 8)) end=$(($1 * 8 + 8))

	dmsetup load breakable <<-END
		0 $start linear $DEV 0
		$start 8 error
		$end $(($(bytes 2G) / 512 - end)) linear $DEV $end
	END
	dmsetup --noudevsync --nolockfs resume breakable
}

enter_breakable_job() {
	mount_breakable errors=continue
	cd "$MNT"
	mkalloc job 8M
}

# break_bitmap Block|Inode: of the only group, under a file with an index block.
break_bitmap() {
	local block

	block=$(dumpe2fs "$DEV" | sed -n "s/^ *$1 bitmap at \([0-9]*\).*/\1/p")
	enter_breakable_job
	head -c 8K /dev/urandom | tee "$SCRATCH/kept" >job/kept
	head -c 80K /dev/urandom >job/file
	assert_alloc job USED=92K IUSED=3
	sync
	blockdev --flushbufs /dev/mapper/breakable
	break_block "$block"
	expect_log "cannot read block $block\$"
}

# assert_repair_leaves COLUMN=N...: of a disk that says that it needs one.
assert_repair_leaves() {
	local disk=/dev/mapper/breakable

	sh -c "$MEND"
	unmount_fs
	assert_match "$(dumpe2fs -h $disk)" 'state: [a-z ]*with errors'
	expect_error EUCLEAN mount -t allocfs $disk "$MNT"
	expect_status 1 fixalloc -y $disk
	check_fs $disk
	mount -t allocfs $disk "$MNT"
	assert_alloc "$MNT/job" "$@"
	assert cmp "$MNT/job/kept" "$SCRATCH/kept"
}

test_a_deleted_file_stays_charged_if_the_block_bitmap_is_unreadable() {
	break_bitmap Block
	rm job/file
	assert_alloc job USED=92K IUSED=3
	assert_repair_leaves USED=8K IUSED=2
}

test_a_punched_hole_stays_charged_if_the_block_bitmap_is_unreadable() {
	break_bitmap Block
	expect_error EIO fallocate -p -o 4K -l 16K job/file
	assert_alloc job USED=92K IUSED=3
	assert_repair_leaves USED=76K IUSED=3
}

test_what_a_failed_punch_did_free_can_be_preallocated() {
	local index

	enter_breakable_job
	head -c 48K /dev/zero >job/file
	dd if=/dev/zero of=job/file bs=4K seek=12 count=4 oflag=direct status=none
	fallocate -p -o 0 -l 48K job/file
	sync
	index=$(debugfs -R 'stat job/file' /dev/mapper/breakable |
		sed -n 's/.*(IND):\([0-9]*\).*/\1/p')
	# New blocks that wait in the cache, between the punch's two edges.
	dd if=/dev/urandom of=job/file bs=4K seek=2 count=4 conv=notrunc status=none
	dd if=/dev/mapper/breakable iflag=nocache count=0 status=none
	break_block "$index"
	expect_error EIO fallocate -p -o 0 -l 64K job/file
	sh -c "$MEND"
	assert_alloc job USED=20K
	fallocate -l 48K job/file
	assert cmp -n 48K job/file /dev/zero
}

test_an_inode_stays_charged_if_the_inode_bitmap_is_unreadable() {
	break_bitmap Inode
	rm job/file
	assert_alloc job USED=8K IUSED=3
	assert_repair_leaves USED=8K IUSED=2
}

# append_block INDEX [DD_OPTION...]
append_block() {
	dd if="$SCRATCH/data" of=job/file bs=4K skip="$1" seek="$1" count=1 \
		conv=notrunc status=none "${@:2}"
}

# assert_file_takes DATA_BLOCKS INDEX_BLOCKS
assert_file_takes() {
	assert_alloc job USED=$((($1 + $2) * 4096))
	assert_eq "$(stat -c '%s %b' job/file)" \
		"$(($1 * 4096)) $((($1 + $2) * 8))" 'size and st_blocks'
}

# fail_new_index DATA_BLOCKS INDEX_BLOCKS NEW: the next block of such a file
# needs NEW index blocks.  They follow its data on the disk, and the last fails.
fail_new_index() {
	local size=$(($1 * 4096)) last

	enter_breakable_job
	head -c $((size + 4096)) /dev/urandom >"$SCRATCH/data"
	dd if="$SCRATCH/data" of=job/file bs=$size count=1 conv=fsync status=none
	last=$(debugfs -R "bmap job/file $(($1 - 1))" /dev/mapper/breakable)
	break_block $((last + $3))

	expect_error EIO append_block "$1"
	assert_file_takes "$1" "$2"
	expect_error EIO append_block "$1" oflag=direct
	assert_file_takes "$1" "$2"
	expect_error EIO fallocate -o $size -l 4K job/file
	assert_file_takes "$1" "$2"
	assert cmp -n $size "$SCRATCH/data" \
		<(dd if=job/file bs=1M iflag=direct status=none)

	sh -c "$MEND"
	append_block "$1"
	assert_file_takes $(($1 + 1)) $(($2 + $3))
	unmount_fs
	assert cmp "$SCRATCH/data" \
		<(debugfs -R 'cat job/file' /dev/mapper/breakable)
}

test_a_write_whose_new_index_block_fails_keeps_nothing() {
	fail_new_index 12 0 1
}

test_a_write_whose_second_new_index_block_fails_gives_back_the_first() {
	fail_new_index $((12 + 1024)) 1 2
}
