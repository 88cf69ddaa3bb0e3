// SPDX-License-Identifier: GPL-2.0
/*
 * Blocks that a file has taken, but that still hold their last owner's bytes.
 *
 * Such a block is "fresh" until a write of it succeeds, and meanwhile the page
 * cache stands in front of it.  If its writeback fails it is "lost": the cache
 * is free to drop it, so reading it from the disk is refused.  The disk has no
 * room to note that, so lost blocks become holes before it is marked as clean.
 *
 * Both kinds are kept in xarrays of small bitmaps.  Taking a block out of one
 * needs no memory, and can be done at the end of I/O.  Ranges are [start, end).
 */
#include <linux/pagemap.h>

#include "internal.h"
#include "unwritten.h"

#define WORD (BITS_PER_LONG / 2)

#define for_each_word(set, nr, entry, start, end) \
	xa_for_each_range(set, nr, entry, (start) / WORD, ((end)-1) / WORD)

/* The bits of word @nr that lie in a range, which overlaps it. */
static unsigned long mask_of(unsigned long nr, u32 start, u32 end)
{
	u32 first = nr * WORD;

	return GENMASK(min_t(u32, end - first, WORD) - 1,
		       max(start, first) - first);
}

static int add_bits(struct xarray *set, unsigned long nr, unsigned long bits,
		    gfp_t gfp)
{
	XA_STATE(xas, set, nr);
	unsigned long flags;

	do {
		xas_lock_irqsave(&xas, flags);
		xas_store(&xas,
			  xa_mk_value(xa_to_value(xas_load(&xas)) | bits));
		xas_unlock_irqrestore(&xas, flags);
	} while (xas_nomem(&xas, gfp));
	return xas_error(&xas);
}

static void remove_range(struct xarray *set, u32 start, u32 end)
{
	XA_STATE(xas, set, start / WORD);
	unsigned int words = 0;
	unsigned long flags;
	void *entry;

	if (xa_empty(set))
		return;
	xas_lock_irqsave(&xas, flags);
	xas_for_each(&xas, entry, (end - 1) / WORD) {
		unsigned long left =
			xa_to_value(entry) & ~mask_of(xas.xa_index, start, end);

		xas_store(&xas, left ? xa_mk_value(left) : NULL);
		if (++words % XA_CHECK_SCHED)
			continue;
		/* xas_pause() would skip ahead if a node has just been freed. */
		xas_set(&xas, xas.xa_index + 1);
		xas_unlock_irqrestore(&xas, flags);
		xas_lock_irqsave(&xas, flags);
	}
	xas_unlock_irqrestore(&xas, flags);
}

/* The first block of the range that is in @set, or else @end. */
static u32 first_in(struct xarray *set, u32 start, u32 end)
{
	unsigned long nr;
	void *entry;

	for_each_word(set, nr, entry, start, end) {
		unsigned long bits =
			xa_to_value(entry) & mask_of(nr, start, end);

		if (bits)
			return nr * WORD + __ffs(bits);
	}
	return end;
}

/*
 * The lost blocks of @inode, or NULL.  They must outlast its stay in the cache,
 * so the filesystem keeps them.  A set is freed only when nobody can be using
 * it: along with its inode, or at unmount.
 */
static struct xarray *lost_blocks(const struct inode *inode)
{
	struct xarray *files = &ALLOCFS_SB(inode->i_sb)->lost;

	return likely(xa_empty(files)) ? NULL : xa_load(files, inode->i_ino);
}

/* Called with the lock of the inode's fresh blocks, and interrupts off. */
static int add_lost(struct inode *inode, unsigned long nr, unsigned long bits)
{
	struct xarray *files = &ALLOCFS_SB(inode->i_sb)->lost;
	struct xarray *lost = lost_blocks(inode);
	int err;

	if (!lost) {
		lost = kmalloc(sizeof(*lost), GFP_ATOMIC);
		if (!lost)
			return -ENOMEM;
		xa_init(lost);
		err = xa_insert(files, inode->i_ino, lost, GFP_ATOMIC);
		if (err) {
			kfree(lost);
			return err;
		}
	}
	return add_bits(lost, nr, bits, GFP_ATOMIC);
}

/* The blocks have just been taken. */
void allocfs_note_fresh(struct inode *inode, u32 start, u32 end)
{
	struct xarray *fresh = &ALLOCFS_I(inode)->fresh;
	unsigned long nr;

	for (nr = start / WORD; nr <= (end - 1) / WORD; nr++)
		add_bits(fresh, nr, mask_of(nr, start, end),
			 GFP_NOFS | __GFP_NOFAIL);
}

/* Writeback failed.  A block that was written before keeps its old contents. */
void allocfs_note_failure(struct inode *inode, u32 start, u32 end)
{
	struct xarray *fresh = &ALLOCFS_I(inode)->fresh;
	unsigned long nr, flags;
	void *entry;
	int err = 0;

	if (start >= end)
		return;
	xa_lock_irqsave(fresh, flags);
	for_each_word(fresh, nr, entry, start, end) {
		unsigned long bits =
			xa_to_value(entry) & mask_of(nr, start, end);

		if (bits && !err)
			err = add_lost(inode, nr, bits);
	}
	/* Pairs with allocfs_count_failures(). */
	smp_store_release(&ALLOCFS_I(inode)->failures,
			  ALLOCFS_I(inode)->failures + 1);
	xa_unlock_irqrestore(fresh, flags);
	if (err)
		allocfs_shut_down(inode->i_sb);
}

/* What @folio holds from @pos on will never be written. */
void allocfs_abandon_folio(struct folio *folio, loff_t pos)
{
	struct inode *inode = folio->mapping->host;

	allocfs_note_failure(inode, pos >> inode->i_blkbits,
			     (folio_pos(folio) + folio_size(folio)) >>
				     inode->i_blkbits);
}

/* Until this changes, no block is lost that cannot be seen as lost now. */
u32 allocfs_count_failures(const struct inode *inode)
{
	/* Pairs with allocfs_note_failure(). */
	return smp_load_acquire(&ALLOCFS_I(inode)->failures);
}

/* The blocks were written or freed. */
void allocfs_clear_unwritten(struct inode *inode, u32 start, u32 end)
{
	struct xarray *lost = lost_blocks(inode);

	if (start >= end)
		return;
	remove_range(&ALLOCFS_I(inode)->fresh, start, end);
	if (unlikely(lost))
		remove_range(lost, start, end);
}

static bool is_cached(struct inode *inode, struct folio *folio, u32 index)
{
	loff_t pos = allocfs_to_bytes(inode->i_sb, index);

	return folio &&
	       (folio_test_uptodate(folio) ||
		iomap_is_partially_uptodate(folio, offset_in_folio(folio, pos),
					    i_blocksize(inode)));
}

/*
 * A write that covers a block in part makes iomap read every block of the write
 * that @folio lacks.  The write lies within @folio, which may be NULL.
 */
int allocfs_check_partial(struct inode *inode, struct folio *folio, loff_t pos,
			  loff_t length)
{
	struct xarray *lost = lost_blocks(inode);
	u32 index, end;

	if (likely(!lost) || IS_ALIGNED(pos | length, i_blocksize(inode)))
		return 0;
	index = pos >> inode->i_blkbits;
	end = allocfs_to_blocks(inode->i_sb, pos + length);
	for (; index < end; index++)
		if (first_in(lost, index, index + 1) == index &&
		    !is_cached(inode, folio, index))
			return -EIO;
	return 0;
}

/* How many of @count blocks from @start are safe to read from the disk. */
u32 allocfs_readable_blocks(struct inode *inode, u32 start, u32 count)
{
	struct xarray *lost = lost_blocks(inode);

	return likely(!lost) ? count :
			       first_in(lost, start, start + count) - start;
}

bool allocfs_has_lost(const struct inode *inode)
{
	const struct xarray *lost = lost_blocks(inode);

	return unlikely(lost) && !xa_empty(lost);
}

/* Whether some file has lost blocks, which the disk would show as data. */
bool allocfs_any_lost(struct super_block *sb)
{
	struct xarray *files = &ALLOCFS_SB(sb)->lost, *lost;
	unsigned long ino;
	bool any = false;

	xa_lock_irq(files);
	xa_for_each(files, ino, lost)
		any |= !xa_empty(lost);
	xa_unlock_irq(files);
	return any;
}

static int punch_lost(struct inode *inode)
{
	struct xarray *lost = lost_blocks(inode);
	struct super_block *sb = inode->i_sb;
	u32 start = 0, end;
	int err = dquot_initialize(inode);

	while (!err && (start = first_in(lost, start, U32_MAX)) != U32_MAX) {
		for (end = start + 1; first_in(lost, end, end + 1) == end;)
			end++;
		truncate_pagecache_range(inode, allocfs_to_bytes(sb, start),
					 allocfs_to_bytes(sb, end) - 1);
		err = allocfs_punch(inode, start, end);
		start = end;
		cond_resched();
	}
	return err;
}

/*
 * Make a hole of each lost block.  Called once all data has been written back,
 * and nobody can write more.  Whatever fails here keeps the disk from being
 * marked as clean.
 */
void allocfs_punch_lost(struct super_block *sb)
{
	struct xarray *lost;
	unsigned long ino;

	if (!test_bit(ALLOCFS_SB_IN_USE, &ALLOCFS_SB(sb)->flags))
		return;
	xa_for_each(&ALLOCFS_SB(sb)->lost, ino, lost) {
		struct inode *inode = allocfs_iget(sb, ino);

		if (IS_ERR(inode))
			continue;
		inode_lock(inode);
		filemap_invalidate_lock(inode->i_mapping);
		if (allocfs_has_lost(inode) && !punch_lost(inode))
			allocfs_message(
				sb, KERN_WARNING,
				"inode %lu now has holes where writes failed",
				ino);
		filemap_invalidate_unlock(inode->i_mapping);
		inode_unlock(inode);
		iput(inode);
	}
}

static void free_lost(struct allocfs_sb *sbi, unsigned long ino)
{
	struct xarray *lost = xa_erase_irq(&sbi->lost, ino);

	xa_destroy(lost);
	kfree(lost);
}

/* Call when the inode has no pages left, and before its number is freed. */
void allocfs_evict_unwritten(struct inode *inode)
{
	struct allocfs_inode *ai = ALLOCFS_I(inode);
	const struct xarray *lost;

	/* One that failed to load, or to be made, does not own its number. */
	if (!ai->allocation || !ai->raw)
		return;
	if (!xa_empty(&ai->fresh))
		xa_destroy(&ai->fresh);
	lost = lost_blocks(inode);
	if (unlikely(lost) && (!inode->i_nlink || xa_empty(lost)))
		free_lost(ALLOCFS_SB(inode->i_sb), inode->i_ino);
}

void allocfs_init_lost(struct allocfs_sb *sbi)
{
	xa_init_flags(&sbi->lost, XA_FLAGS_LOCK_IRQ);
}

void allocfs_drop_lost(struct allocfs_sb *sbi)
{
	struct xarray *lost;
	unsigned long ino;

	xa_for_each(&sbi->lost, ino, lost)
		free_lost(sbi, ino);
}
