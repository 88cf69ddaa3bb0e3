// SPDX-License-Identifier: GPL-2.0
/*
 * Every metadata block is read, dirtied and written through this file.  They
 * live in the block device's page cache, which also writes them back.
 */
#include <linux/pagevec.h>

#include "internal.h"

/* A failed write clears "uptodate", yet ours is the only good copy. */
static void keep_after_write_error(struct buffer_head *bh)
{
	if (unlikely(buffer_write_io_error(bh)))
		set_buffer_uptodate(bh);
}

/* Inodes and descriptors pin their buffers, so none is taken as movable. */
static struct buffer_head *get_buffer(struct super_block *sb, u32 block)
{
	return getblk_unmovable(sb->s_bdev, block, sb->s_blocksize);
}

static void read_ahead(struct super_block *sb, u32 block, u32 count)
{
	struct blk_plug plug;

	blk_start_plug(&plug);
	for (; count; block++, count--) {
		struct buffer_head *bh = get_buffer(sb, block);

		if (!bh)
			break;
		keep_after_write_error(bh);
		bh_readahead(bh, REQ_META | REQ_RAHEAD);
		brelse(bh);
	}
	blk_finish_plug(&plug);
}

/* Read @block.  If it is not cached, start on @count blocks from there. */
struct buffer_head *allocfs_meta_read_ahead(struct super_block *sb, u32 block,
					    u32 count)
{
	struct buffer_head *bh;

	if (allocfs_is_shut_down(sb))
		return ERR_PTR(-EIO);
	bh = get_buffer(sb, block);
	if (!bh)
		return ERR_PTR(-EIO);
	keep_after_write_error(bh);
	if (likely(buffer_uptodate(bh)))
		return bh;

	if (count > 1)
		read_ahead(sb, block, count);
	if (bh_read(bh, REQ_META | REQ_PRIO) < 0) {
		brelse(bh);
		allocfs_message(sb, KERN_ERR, "cannot read block %u", block);
		return ERR_PTR(-EIO);
	}
	return bh;
}

struct buffer_head *allocfs_meta_read(struct super_block *sb, u32 block)
{
	return allocfs_meta_read_ahead(sb, block, 1);
}

static void fill_with_zeros(struct buffer_head *bh)
{
	lock_buffer(bh);
	memset(bh->b_data, 0, bh->b_size);
	set_buffer_uptodate(bh);
	unlock_buffer(bh);
}

/* The zeroed buffer of a block just taken.  The caller must dirty it. */
struct buffer_head *allocfs_meta_new(struct super_block *sb, u32 block)
{
	struct buffer_head *bh = get_buffer(sb, block);

	if (!bh)
		return ERR_PTR(-EIO);
	fill_with_zeros(bh);
	return bh;
}

void allocfs_meta_dirty(struct buffer_head *bh)
{
	keep_after_write_error(bh);
	mark_buffer_dirty(bh);
}

static int write_now(struct super_block *sb, struct buffer_head *bh,
		     blk_opf_t flags)
{
	if (allocfs_is_shut_down(sb))
		return -EIO;
	lock_buffer(bh);
	clear_buffer_dirty(bh);
	clear_buffer_write_io_error(bh);
	get_bh(bh);
	bh->b_end_io = end_buffer_write_sync;
	submit_bh(REQ_OP_WRITE | REQ_SYNC | REQ_META | flags, bh);
	wait_on_buffer(bh);
	if (!buffer_write_io_error(bh))
		return 0;
	set_buffer_uptodate(bh);
	allocfs_report(sb, "cannot write block %llu", (u64)bh->b_blocknr);
	return -EIO;
}

/* Put one block on stable storage, ahead of whatever is dirtied afterwards. */
int allocfs_meta_write(struct super_block *sb, struct buffer_head *bh)
{
	return write_now(sb, bh, REQ_FUA);
}

/*
 * Call before a metadata block is freed, so that no write of ours can land on
 * its next owner's data.  With @erase, whatever of it reached the disk is
 * zeroed there.
 */
void allocfs_meta_forget(struct super_block *sb, u32 block, bool erase)
{
	struct buffer_head *bh = get_buffer(sb, block);

	if (!bh)
		return;
	if (erase && (buffer_req(bh) || !buffer_uptodate(bh))) {
		fill_with_zeros(bh);
		write_now(sb, bh, 0);
	}
	lock_buffer(bh);
	clear_buffer_dirty(bh);
	clear_buffer_write_io_error(bh);
	clear_buffer_req(bh);
	unlock_buffer(bh);
	brelse(bh);
}

static void redirty_failed_in(struct folio *folio)
{
	struct buffer_head *bh, *head;

	folio_lock(folio);
	bh = head = folio->mapping ? folio_buffers(folio) : NULL;
	while (bh) {
		/* The lock keeps a block from being freed under us. */
		if (buffer_write_io_error(bh)) {
			lock_buffer(bh);
			if (buffer_write_io_error(bh))
				allocfs_meta_dirty(bh);
			unlock_buffer(bh);
		}
		bh = bh->b_this_page == head ? NULL : bh->b_this_page;
	}
	folio_unlock(folio);
}

/* The device may recover, as a thin pool does when it grows, so try again later. */
static void redirty_failed(struct super_block *sb)
{
	struct address_space *cache = ALLOCFS_SB(sb)->super_bh->b_page->mapping;
	struct folio_batch batch;
	pgoff_t index = 0;
	unsigned int i;

	folio_batch_init(&batch);
	while (filemap_get_folios(cache, &index, ULONG_MAX, &batch)) {
		for (i = 0; i < folio_batch_count(&batch); i++)
			redirty_failed_in(batch.folios[i]);
		folio_batch_release(&batch);
		cond_resched();
	}
}

/*
 * Put all metadata on stable storage.  Without a journal nothing less is safe:
 * a block of the file being synced may still belong to a deleted file on disk.
 */
int allocfs_meta_flush(struct super_block *sb)
{
	int err;

	if (allocfs_is_shut_down(sb))
		return -EIO;
	err = sync_blockdev(sb->s_bdev);
	if (err) {
		redirty_failed(sb);
		allocfs_report(sb, "cannot write metadata: error %d", err);
		return err;
	}
	return blkdev_issue_flush(sb->s_bdev);
}
