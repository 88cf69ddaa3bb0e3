// SPDX-License-Identifier: GPL-2.0
/*
 * Taking blocks out of the indirect map.  This never needs a new block.  A
 * pointer is cleared in a dirty buffer before its block is freed, so any flush
 * that covers the block's next owner covers the removal too.
 */
#include "internal.h"
#include "route.h"
#include "unwritten.h"

struct punch {
	struct inode *inode;
	unsigned int bits;
	u32 start;
	u32 end;
};

/* Slots that each have @depth levels of index blocks below them. */
struct table {
	struct buffer_head *bh; /* NULL for the inode's own */
	__le32 *slots;
	u32 count;
	u32 base; /* the file's block under the first slot */
	unsigned int depth;
	bool detached; /* nothing points here any more */
};

static int punch_table(const struct punch *p, const struct table *t);

static void table_changed(const struct punch *p, const struct table *t)
{
	if (t->detached)
		return;
	if (t->bh)
		allocfs_meta_dirty(p->inode->i_sb, t->bh);
	else
		allocfs_store_inode(p->inode);
}

/*
 * Directories, symlinks and quota files keep their data in metadata buffers.  A
 * directory's entries are erased too: after a crash they could turn up in a new
 * directory whose own block was never written, and e2fsck would believe them.
 */
static void forget_buffers(struct inode *inode, u32 block, u32 count)
{
	if (S_ISREG(inode->i_mode) && !IS_NOQUOTA(inode))
		return;
	if (!allocfs_blocks_valid(ALLOCFS_SB(inode->i_sb), block, count))
		return;
	while (count--)
		allocfs_meta_forget(inode->i_sb, block++,
				    S_ISDIR(inode->i_mode));
}

static int punch_data(const struct punch *p, const struct table *t, u32 i,
		      u32 end)
{
	while (i < end) {
		u32 block = le32_to_cpu(t->slots[i]), n = 1;
		int err;

		if (!block) {
			i++;
			continue;
		}
		while (i + n < end && le32_to_cpu(t->slots[i + n]) == block + n)
			n++;
		memset(&t->slots[i], 0, n * sizeof(*t->slots));
		table_changed(p, t);
		forget_buffers(p->inode, block, n);
		err = allocfs_free_blocks(p->inode, block, n);
		if (err)
			return err;
		i += n;
	}
	return 0;
}

static void detach(const struct punch *p, const struct table *t, u32 i)
{
	t->slots[i] = 0;
	table_changed(p, t);
	/* If this fails it is tried again, and freeing is the lesser evil. */
	if (!t->detached && allocfs_needs_order(p->inode, t->depth))
		allocfs_write_slots(p->inode, t->bh);
}

/* Punch below slot @i, and free its index block if that leaves it empty. */
static int punch_index(const struct punch *p, const struct table *t, u32 i)
{
	u32 span = allocfs_slot_span(p->bits, t->depth);
	u32 block = le32_to_cpu(t->slots[i]);
	struct table below = { .count = 1U << p->bits,
			       .base = t->base + i * span,
			       .depth = t->depth - 1 };
	int err;

	below.bh = allocfs_read_owned(p->inode, block);
	if (IS_ERR(below.bh))
		return PTR_ERR(below.bh);
	below.slots = (__le32 *)below.bh->b_data;
	below.detached = p->start <= below.base && below.base + span <= p->end;
	if (below.detached)
		detach(p, t, i);

	err = punch_table(p, &below);
	if (!err && !below.detached &&
	    !memchr_inv(below.slots, 0, below.bh->b_size)) {
		below.detached = true;
		detach(p, t, i);
	}
	brelse(below.bh);
	if (!below.detached)
		return err;

	allocfs_meta_forget(p->inode->i_sb, block, false);
	if (!err)
		return allocfs_free_blocks(p->inode, block, 1);
	allocfs_report(p->inode->i_sb, "inode %lu has lost blocks: error %d",
		       p->inode->i_ino, err);
	return err;
}

static int punch_table(const struct punch *p, const struct table *t)
{
	unsigned int shift = p->bits * t->depth;
	u32 i, end;

	if (p->end <= t->base)
		return 0;
	i = p->start > t->base ? (p->start - t->base) >> shift : 0;
	end = min(t->count, ((p->end - 1 - t->base) >> shift) + 1);
	if (!t->depth)
		return punch_data(p, t, i, end);

	for (; i < end; i++) {
		int err;

		if (!t->slots[i])
			continue;
		err = punch_index(p, t, i);
		if (err)
			return err;
		cond_resched();
	}
	return 0;
}

/* Free the file's blocks [start, end).  Called with map_lock held for writing. */
int allocfs_punch_locked(struct inode *inode, u32 start, u32 end)
{
	struct punch p = { inode, ALLOCFS_SB(inode->i_sb)->slot_bits, start,
			   end };
	struct allocfs_inode *ai = ALLOCFS_I(inode);
	struct table t = { .slots = ai->map, .count = ALLOCFS_DIRECT_SLOTS };
	u32 held = allocfs_blocks_held(inode);
	int err;

	if (start >= end || !held)
		return 0;
	spin_lock(&ai->lock);
	ai->cached.count = 0;
	spin_unlock(&ai->lock);
	WRITE_ONCE(ai->map_frees, ai->map_frees + 1);

	err = punch_table(&p, &t);
	while (!err && ++t.depth <= ALLOCFS_MAP_DEPTH) {
		t.slots += t.count;
		t.count = 1;
		if (!*t.slots)
			continue;
		t.base = allocfs_tree_start(p.bits, t.depth);
		err = punch_table(&p, &t);
	}
	/* No cache stands in front of the blocks that are left. */
	if (err)
		allocfs_note_failure(inode, start, end);
	else
		allocfs_clear_unwritten(inode, start, end);
	if (held != allocfs_blocks_held(inode)) {
		allocfs_close_window(inode);
		allocfs_store_inode(inode);
	}
	return err;
}

/*
 * The caller has emptied the page cache of the range.  For a file that can be
 * read it holds the invalidate lock, or a reader could go on using a mapping of
 * the blocks after they are freed.
 */
int allocfs_punch(struct inode *inode, u32 start, u32 end)
{
	int err;

	if (S_ISREG(inode->i_mode) && !(inode->i_state & I_FREEING))
		lockdep_assert_held_write(&inode->i_mapping->invalidate_lock);
	down_write(&ALLOCFS_I(inode)->map_lock);
	err = allocfs_punch_locked(inode, start, end);
	up_write(&ALLOCFS_I(inode)->map_lock);
	return err;
}

/*
 * Free whatever lies past i_size.  If that fails, blocks that were never written
 * may be left for a later extension to expose, so it counts as damage.
 */
int allocfs_punch_past_end(struct inode *inode)
{
	int err = allocfs_punch(
		inode, allocfs_to_blocks(inode->i_sb, inode->i_size), U32_MAX);

	if (err)
		allocfs_report(inode->i_sb,
			       "cannot free the end of inode %lu: error %d",
			       inode->i_ino, err);
	return err;
}
