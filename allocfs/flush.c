// SPDX-License-Identifier: GPL-2.0
/*
 * Writing metadata.  The block device's flusher is not used, because it gives
 * up on a buffer whose write fails and lets reclaim drop the only good copy.
 * Here a changed buffer is kept until a write of it succeeds.  So a device that
 * recovers, as a thin pool does when it grows, has lost nothing, and one that
 * does not is never marked as clean.
 */
#include <linux/list_sort.h>
#include <linux/mm.h>

#include "internal.h"

/* How long a change may wait: as long as file data does by default. */
#define PATIENCE (30 * HZ)
/* The backlog cannot be reclaimed, so it is kept to a small part of memory. */
#define PLENTY_SHIFT 8
#define PLENTY_MAX SZ_32M
/* At this many times "plenty", whoever would add to it has to write it. */
#define CONGESTION 4

static struct workqueue_struct *writers;

static struct buffer_head *buffer_at(const struct list_head *node)
{
	return list_entry(node, struct buffer_head, b_assoc_buffers);
}

void allocfs_backlog_hurry(struct super_block *sb)
{
	mod_delayed_work(writers, &ALLOCFS_SB(sb)->backlog.work, 0);
}

/* Called with b->lock.  sync(2) skips a filesystem that an error has stopped. */
static bool is_urgent(const struct allocfs_backlog *b)
{
	return b->count >= b->plenty ||
	       test_bit(ALLOCFS_SB_STOPPED, &ALLOCFS_SB(b->sb)->flags);
}

/* Called with b->lock, while anything waits. */
static void schedule_writer(struct allocfs_backlog *b)
{
	if (is_urgent(b) && !b->failing)
		allocfs_backlog_hurry(b->sb);
	else
		queue_delayed_work(writers, &b->work, PATIENCE);
}

void allocfs_backlog_add(struct super_block *sb, struct buffer_head *bh,
			 bool summary)
{
	struct allocfs_backlog *b = &ALLOCFS_SB(sb)->backlog;

	spin_lock(&b->lock);
	set_buffer_changed(bh);
	if (list_empty(&bh->b_assoc_buffers)) {
		get_bh(bh);
		list_add_tail(&bh->b_assoc_buffers,
			      summary ? &b->summaries : &b->buffers);
		if (++b->count == 1 || b->count == b->plenty)
			schedule_writer(b);
		else if (b->count == CONGESTION * b->plenty)
			set_bit(ALLOCFS_SB_CONGESTED, &ALLOCFS_SB(sb)->flags);
	}
	spin_unlock(&b->lock);
}

/* Unlike the kernel's completions, this leaves a failed buffer up to date. */
static void end_write(struct buffer_head *bh, int success)
{
	if (unlikely(!success))
		set_buffer_write_io_error(bh);
	unlock_buffer(bh);
	put_bh(bh);
}

/* Takes over the buffer's lock. */
static void start_write(struct buffer_head *bh, blk_opf_t flags)
{
	clear_buffer_changed(bh);
	/* Pairs with allocfs_note_change(). */
	smp_mb__after_atomic();
	clear_buffer_write_io_error(bh);
	get_bh(bh);
	bh->b_end_io = end_write;
	/* A device that is unplugged may take its buffers' mappings along. */
	if (likely(buffer_mapped(bh)))
		submit_bh(REQ_OP_WRITE | REQ_SYNC | REQ_META | flags, bh);
	else
		end_write(bh, false);
}

/* If the last write of the locked @bh failed, queue another. */
static int check_write(struct super_block *sb, struct buffer_head *bh)
{
	if (likely(!buffer_write_io_error(bh)))
		return 0;
	allocfs_backlog_add(sb, bh, false);
	return -EIO;
}

static void complain(struct super_block *sb, sector_t block)
{
	allocfs_write_failed(sb, "cannot write block %llu", (u64)block);
}

static int write_now(struct super_block *sb, struct buffer_head *bh,
		     blk_opf_t flags)
{
	int err;

	if (allocfs_is_shut_down(sb))
		return -EIO;
	lock_buffer(bh);
	start_write(bh, flags);
	/* The lock waits for the write, and keeps the block from being freed. */
	lock_buffer(bh);
	err = check_write(sb, bh);
	unlock_buffer(bh);
	if (err)
		complain(sb, bh->b_blocknr);
	return err;
}

/* Put one block on stable storage, ahead of whatever is dirtied afterwards. */
int allocfs_meta_write(struct super_block *sb, struct buffer_head *bh)
{
	return write_now(sb, bh, REQ_FUA);
}

/* On return, no write of @bh is under way or to come. */
void allocfs_meta_cancel(struct super_block *sb, struct buffer_head *bh,
			 bool write_first)
{
	if (write_first)
		write_now(sb, bh, 0);
	lock_buffer(bh);
	clear_buffer_changed(bh);
	clear_buffer_write_io_error(bh);
	clear_buffer_req(bh);
	unlock_buffer(bh);
}

static int by_block(void *unused, const struct list_head *a,
		    const struct list_head *b)
{
	return buffer_at(a)->b_blocknr > buffer_at(b)->b_blocknr;
}

static void start_batch(struct super_block *sb, struct list_head *batch)
{
	struct buffer_head *bh;
	struct blk_plug plug;

	list_sort(NULL, batch, by_block);
	blk_start_plug(&plug);
	list_for_each_entry(bh, batch, b_assoc_buffers) {
		lock_buffer(bh);
		if ((buffer_changed(bh) || buffer_write_io_error(bh)) &&
		    !allocfs_is_shut_down(sb))
			start_write(bh, 0);
		else
			unlock_buffer(bh);
		cond_resched();
	}
	blk_finish_plug(&plug);
}

/*
 * Wait for @bh, and let go of it unless it needs another write.  It is locked
 * meanwhile, so that no buffer leaves the backlog with a write under way.
 */
static int retire(struct super_block *sb, struct buffer_head *bh)
{
	struct allocfs_backlog *b = &ALLOCFS_SB(sb)->backlog;
	bool done;
	int err;

	lock_buffer(bh);
	err = check_write(sb, bh);
	spin_lock(&b->lock);
	done = !buffer_changed(bh);
	if (done) {
		list_del_init(&bh->b_assoc_buffers);
		b->count--;
	} else {
		list_move_tail(&bh->b_assoc_buffers, &b->buffers);
	}
	spin_unlock(&b->lock);
	unlock_buffer(bh);
	if (done)
		put_bh(bh);
	return err;
}

static int finish_batch(struct super_block *sb, struct list_head *batch)
{
	struct buffer_head *bh, *next;
	sector_t failed = 0;
	int err = 0;

	list_for_each_entry_safe(bh, next, batch, b_assoc_buffers) {
		sector_t block = bh->b_blocknr;

		if (retire(sb, bh) && !err) {
			failed = block;
			err = -EIO;
		}
		cond_resched();
	}
	if (err)
		complain(sb, failed);
	return allocfs_is_shut_down(sb) ? -EIO : err;
}

static int write_backlog(struct super_block *sb, bool summaries)
{
	struct allocfs_backlog *b = &ALLOCFS_SB(sb)->backlog;
	LIST_HEAD(batch);
	int err;

	if (allocfs_is_shut_down(sb))
		return -EIO;
	mutex_lock(&b->writer);
	spin_lock(&b->lock);
	list_splice_init(&b->buffers, &batch);
	if (summaries)
		list_splice_init(&b->summaries, &batch);
	spin_unlock(&b->lock);

	start_batch(sb, &batch);
	err = finish_batch(sb, &batch);

	spin_lock(&b->lock);
	if (b->count < CONGESTION * b->plenty)
		clear_bit(ALLOCFS_SB_CONGESTED, &ALLOCFS_SB(sb)->flags);
	WRITE_ONCE(b->failing, err != 0);
	if (b->count)
		schedule_writer(b);
	spin_unlock(&b->lock);
	mutex_unlock(&b->writer);
	return err;
}

/* Write all that has changed so far.  It may stay in the device's own cache. */
int allocfs_backlog_write(struct super_block *sb)
{
	return write_backlog(sb, true);
}

static int flush_device(struct super_block *sb)
{
	int err = blkdev_issue_flush(sb->s_bdev);

	if (err)
		allocfs_write_failed(sb, "cannot flush the device's cache");
	return err;
}

/*
 * Put on stable storage all metadata that a repair cannot rebuild.  Without a
 * journal nothing less is safe: a block of the file being synced may still
 * belong to a deleted file on disk.
 */
int allocfs_meta_flush(struct super_block *sb)
{
	return write_backlog(sb, false) ?: flush_device(sb);
}

/* The same with the summaries, so that the disk needs no repair. */
int allocfs_meta_flush_all(struct super_block *sb)
{
	return write_backlog(sb, true) ?: flush_device(sb);
}

/* Whether the backlog is full because the disk takes no writes. */
bool allocfs_backlog_is_stuck(const struct super_block *sb)
{
	const struct allocfs_sb *sbi = ALLOCFS_SB(sb);

	return unlikely(test_bit(ALLOCFS_SB_CONGESTED, &sbi->flags)) &&
	       READ_ONCE(sbi->backlog.failing);
}

static void write_in_background(struct work_struct *work)
{
	const struct allocfs_backlog *b =
		container_of(work, struct allocfs_backlog, work.work);

	allocfs_backlog_write(b->sb);
}

void allocfs_backlog_init(struct super_block *sb)
{
	struct allocfs_backlog *b = &ALLOCFS_SB(sb)->backlog;
	u64 memory = (u64)totalram_pages() << PAGE_SHIFT;

	spin_lock_init(&b->lock);
	INIT_LIST_HEAD(&b->buffers);
	INIT_LIST_HEAD(&b->summaries);
	/* At worst each buffer pins a page of its own. */
	b->plenty = clamp_t(u64, memory >> PLENTY_SHIFT, SZ_1M, PLENTY_MAX) >>
		    PAGE_SHIFT;
	mutex_init(&b->writer);
	INIT_DELAYED_WORK(&b->work, write_in_background);
	b->sb = sb;
}

/* At unmount.  Anything is left only if the disk failed or was shut down. */
void allocfs_backlog_drop(struct super_block *sb)
{
	struct allocfs_backlog *b = &ALLOCFS_SB(sb)->backlog;

	if (b->count)
		allocfs_meta_flush_all(sb);
	cancel_delayed_work_sync(&b->work);
	list_splice_init(&b->summaries, &b->buffers);
	while (!list_empty(&b->buffers)) {
		struct buffer_head *bh = buffer_at(b->buffers.next);

		allocfs_meta_cancel(sb, bh, false);
		retire(sb, bh);
	}
}

int __init allocfs_flush_init(void)
{
	writers = alloc_workqueue(
		"allocfs", WQ_UNBOUND | WQ_MEM_RECLAIM | WQ_FREEZABLE, 0);
	return writers ? 0 : -ENOMEM;
}

void allocfs_flush_exit(void)
{
	destroy_workqueue(writers);
}
