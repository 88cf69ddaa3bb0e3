// SPDX-License-Identifier: GPL-2.0
/*
 * Data that writeback failed to write.  A new block then still holds its last
 * owner's bytes, and the page cache is free to drop the real ones.  So for each
 * such file, the span of the failures is kept from readers until it is written
 * again or freed.  The disk has no room to note this, so it lasts until unmount.
 *
 * These functions do not sleep, and run at the end of I/O too.
 */
#include "internal.h"

/* In blocks of the file. */
struct allocfs_span {
	u32 start;
	u32 end;
};

static struct xarray *spans_of(const struct inode *inode)
{
	return &ALLOCFS_SB(inode->i_sb)->unwritten;
}

void allocfs_note_unwritten(struct inode *inode, u32 start, u32 end)
{
	struct xarray *spans = spans_of(inode);
	struct allocfs_span *span;
	unsigned long flags;

	xa_lock_irqsave(spans, flags);
	span = xa_load(spans, inode->i_ino);
	if (span) {
		span->start = min(span->start, start);
		span->end = max(span->end, end);
	} else {
		span = kmalloc(sizeof(*span), GFP_ATOMIC);
		if (span)
			*span = (struct allocfs_span){ start, end };
		if (!span ||
		    __xa_insert(spans, inode->i_ino, span, GFP_ATOMIC)) {
			kfree(span);
			allocfs_shut_down(inode->i_sb);
		}
	}
	xa_unlock_irqrestore(spans, flags);
}

/* The blocks were written or freed.  A span shrinks at its ends only. */
void allocfs_clear_unwritten(struct inode *inode, u32 start, u32 end)
{
	struct xarray *spans = spans_of(inode);
	struct allocfs_span *span;
	unsigned long flags;

	if (likely(xa_empty(spans)))
		return;
	xa_lock_irqsave(spans, flags);
	span = xa_load(spans, inode->i_ino);
	if (span) {
		if (start <= span->start)
			span->start = max(span->start, end);
		if (end >= span->end)
			span->end = min(span->end, start);
		if (span->start >= span->end)
			kfree(__xa_erase(spans, inode->i_ino));
	}
	xa_unlock_irqrestore(spans, flags);
}

/* How many of @count blocks from @start are safe to read from the disk. */
u32 allocfs_readable_blocks(struct inode *inode, u32 start, u32 count)
{
	struct xarray *spans = spans_of(inode);
	const struct allocfs_span *span;
	unsigned long flags;

	if (likely(xa_empty(spans)))
		return count;
	xa_lock_irqsave(spans, flags);
	span = xa_load(spans, inode->i_ino);
	if (span && start < span->end)
		count = min(count, span->start - min(span->start, start));
	xa_unlock_irqrestore(spans, flags);
	return count;
}

void allocfs_drop_unwritten(struct allocfs_sb *sbi)
{
	struct allocfs_span *span;
	unsigned long ino;

	xa_for_each(&sbi->unwritten, ino, span)
		kfree(span);
	xa_destroy(&sbi->unwritten);
}
