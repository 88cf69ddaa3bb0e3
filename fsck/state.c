// SPDX-License-Identifier: GPL-2.0
/*
 * The two marks that say whether a disk can be trusted: the superblock's state
 * for the ext2 structure, and the root's stamp for the counts.  Each is taken
 * away before what it covers is changed, so a killed repair is done again.
 */
#include <errno.h>
#include <time.h>
#include <unistd.h>

#include "fixalloc.h"

enum structure structure_state(const struct fixalloc *fx)
{
	struct ext2_super_block *super = fx->fs->super;

	if (super->s_state & ALLOCFS_STATE_ERRORS)
		return STRUCTURE_ERRORS;
	if (!(super->s_state & ALLOCFS_STATE_CLEAN) || super->s_last_orphan ||
	    ext2fs_has_feature_journal_needs_recovery(super))
		return STRUCTURE_CUT_OFF;
	return STRUCTURE_CLEAN;
}

static int write_state(struct fixalloc *fx, uint16_t state)
{
	errcode_t error;

	fx->fs->super->s_state = state;
	ext2fs_mark_super_dirty(fx->fs);
	error = ext2fs_flush(fx->fs);
	return error ? fail(fx, error, "cannot write the superblock") : 0;
}

/* For a repair of damage that the superblock does not show. */
int mark_as_damaged(struct fixalloc *fx)
{
	return write_state(fx, fx->fs->super->s_state | ALLOCFS_STATE_ERRORS);
}

/*
 * Asks e2fsck, without writing, so that a sound disk keeps its stamp.  The disk
 * is opened anew.
 */
int vet_structure(struct fixalloc *fx)
{
	int status = refuse_circles(fx);

	if (status)
		return status;
	close_disk(fx);
	status = reopen_after_e2fsck(fx, run_e2fsck(fx, MODE_NO));
	fx->vetted = status == FSCK_CLEAN;
	return status > 0 ? DAMAGED : status;
}

/* These two go around a change of bitmaps, block maps or directories. */
int begin_restructuring(struct fixalloc *fx)
{
	errcode_t error;

	/* The count reads no block bitmap, and a wrong one would cost data. */
	if (!fx->vetted && vet_structure(fx))
		return fail(
			fx, 0,
			"e2fsck does not pass it, so no block is safe to take; run fsck.allocfs -f");
	error = ext2fs_read_bitmaps(fx->fs);
	if (error)
		return fail(fx, error, "cannot read the bitmaps");
	return write_state(fx, 0);
}

int end_restructuring(struct fixalloc *fx)
{
	if (write_state(fx, 0))
		return FAILED;
	return write_state(fx, ALLOCFS_STATE_CLEAN);
}

/* The stamp that the superblock, as it is on the disk, calls for. */
int read_stamp(struct fixalloc *fx, uint32_t *stamp)
{
	struct allocfs_disk_super super;

	/* libext2fs writes the superblock past its own cache, so read past it. */
	if (pread(fx->fd, &super, sizeof(super), ALLOCFS_SUPER_OFFSET) !=
	    sizeof(super))
		return fail(fx, errno, "cannot read the superblock");
	*stamp = ext2fs_crc32c_le(ALLOCFS_CRC_SEED, (unsigned char *)&super,
				  sizeof(super));
	return 0;
}

int stamp_disk(struct fixalloc *fx)
{
	/* In the past, so that a foreign write within this second shows. */
	__le32 write_time = htole32(time(NULL) - 1);
	union inode root;
	errcode_t error;
	uint32_t stamp;

	error = io_channel_write_byte(
		fx->fs->io,
		ALLOCFS_SUPER_OFFSET +
			offsetof(struct allocfs_disk_super, write_time),
		sizeof(write_time), &write_time);
	if (error)
		return fail(fx, error, "cannot write the superblock");
	if (flush_disk(fx) || read_stamp(fx, &stamp) ||
	    read_inode(fx, ALLOCFS_ROOT_INO, &root))
		return FAILED;
	root.record.stamp = htole32(stamp);
	root.record.flags |= htole16(ALLOCFS_RECORD_CLEAN);
	seal_record(&root.record);
	if (write_inode(fx, ALLOCFS_ROOT_INO, &root))
		return FAILED;
	return flush_disk(fx);
}
