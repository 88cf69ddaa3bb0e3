// SPDX-License-Identifier: GPL-2.0
/* The indirect map: finding a file's blocks, and adding new ones. */
#include <linux/sched/signal.h>

#include "internal.h"
#include "route.h"
#include "unwritten.h"

/* The deepest slot that exists on the way to a block. */
struct cursor {
	struct allocfs_route route;
	unsigned int level; /* below route.depth, the slot is empty */
	struct buffer_head *bh; /* holds the slot; NULL for the inode */
	__le32 *slot;
};

/* A hole that allocfs_map_all() has filled, in case it has to be undone. */
struct filled {
	struct list_head list;
	u32 start;
	u32 end;
};

static unsigned int slot_bits(const struct inode *inode)
{
	return ALLOCFS_SB(inode->i_sb)->slot_bits;
}

static int check_blocks(struct inode *inode, u32 block, u32 count)
{
	if (likely(allocfs_blocks_valid(ALLOCFS_SB(inode->i_sb), block, count)))
		return 0;
	return allocfs_corrupt(inode->i_sb, "inode %lu maps invalid block %u",
			       inode->i_ino, block);
}

/* Read a metadata block that the disk says is one of the inode's own. */
struct buffer_head *allocfs_read_owned(struct inode *inode, u32 block)
{
	int err = check_blocks(inode, block, 1);

	return err ? ERR_PTR(err) : allocfs_meta_read(inode->i_sb, block);
}

/* Put the slots of index block @bh, or of the inode, on stable storage. */
int allocfs_write_slots(struct inode *inode, struct buffer_head *bh)
{
	if (!bh)
		allocfs_store_inode(inode);
	return allocfs_meta_write(inode->i_sb, bh ?: ALLOCFS_I(inode)->bh);
}

/*
 * Whether the disk must never show a pointer to garbage where an index block of
 * @depth belongs.  It costs a synchronous write when the block comes and goes.
 * Such garbage endangers the file's own data, which matters once a sync has
 * acknowledged some.  Above depth 1 it makes e2fsck edit other files' blocks.
 */
bool allocfs_needs_order(struct inode *inode, unsigned int depth)
{
	return depth > 1 || (inode->i_nlink && allocfs_acknowledged(inode));
}

/* Takes over the reference to @bh. */
static void enter(struct cursor *c, struct buffer_head *bh)
{
	brelse(c->bh);
	c->bh = bh;
	c->slot = (__le32 *)bh->b_data + c->route.slot[++c->level];
}

static int start_at(struct inode *inode, u32 index, struct cursor *c)
{
	c->level = 0;
	c->bh = NULL;
	if (index >= allocfs_map_limit(slot_bits(inode)))
		return -EFBIG;
	allocfs_route_to(&c->route, slot_bits(inode), index);
	c->slot = &ALLOCFS_I(inode)->map[c->route.slot[0]];
	return 0;
}

static int step_down(struct inode *inode, struct cursor *c)
{
	struct buffer_head *bh =
		allocfs_read_owned(inode, le32_to_cpu(*c->slot));

	if (IS_ERR(bh))
		return PTR_ERR(bh);
	enter(c, bh);
	return 0;
}

static bool can_step_down(const struct cursor *c)
{
	return c->level < c->route.depth && *c->slot;
}

/* The slots from the route's last one to the end of its table. */
static u32 slots_left(const struct inode *inode, const struct cursor *c)
{
	u32 slots =
		c->route.depth ? 1U << slot_bits(inode) : ALLOCFS_DIRECT_SLOTS;

	return slots - c->route.slot[c->route.depth];
}

/*
 * Describe the run at @index, as far as one slot's hole or one table goes.  The
 * caller holds map_lock, and releases c->bh whatever the result.
 */
static int walk(struct inode *inode, u32 index, u32 most, struct cursor *c,
		struct allocfs_run *run)
{
	unsigned int bits = slot_bits(inode);
	int err = start_at(inode, index, c);
	u32 block, n;

	while (!err && can_step_down(c))
		err = step_down(inode, c);
	if (err)
		return err;

	block = le32_to_cpu(*c->slot);
	if (c->level < c->route.depth) {
		n = allocfs_slot_span(bits, c->route.depth - c->level) -
		    allocfs_route_offset(&c->route, bits, c->level);
	} else {
		most = min(most, slots_left(inode, c));
		for (n = 1; n < most; n++)
			if (le32_to_cpu(c->slot[n]) != (block ? block + n : 0))
				break;
	}
	*run = (struct allocfs_run){ index, block, min(n, most) };
	return block ? check_blocks(inode, block, run->count) : 0;
}

static bool find_cached(struct allocfs_inode *ai, u32 index, u32 most,
			struct allocfs_run *run)
{
	u32 skip;
	bool hit;

	spin_lock(&ai->lock);
	skip = index - ai->cached.index;
	hit = skip < ai->cached.count;
	if (hit)
		*run = (struct allocfs_run){ index, ai->cached.block + skip,
					     min(most,
						 ai->cached.count - skip) };
	spin_unlock(&ai->lock);
	return hit;
}

/* A quick test that may say no although the block is there. */
bool allocfs_map_is_cached(struct inode *inode, u32 index)
{
	struct allocfs_run run;

	return find_cached(ALLOCFS_I(inode), index, 1, &run);
}

/* Called with map_lock.  Holes are not cached, so only a punch invalidates. */
static void cache(struct allocfs_inode *ai, const struct allocfs_run *run)
{
	struct allocfs_run *cached = &ai->cached;

	spin_lock(&ai->lock);
	if (run->index == cached->index + cached->count &&
	    run->block == cached->block + cached->count)
		cached->count += run->count;
	else
		*cached = *run;
	spin_unlock(&ai->lock);
}

/* Describe the run or hole at @index, up to @most blocks of it. */
int allocfs_map_find(struct inode *inode, u32 index, u32 most,
		     struct allocfs_run *run)
{
	struct allocfs_inode *ai = ALLOCFS_I(inode);
	struct cursor c;
	int err;

	if (find_cached(ai, index, most, run))
		return 0;
	down_read(&ai->map_lock);
	err = walk(inode, index, most, &c, run);
	if (!err && run->block)
		cache(ai, run);
	up_read(&ai->map_lock);
	brelse(c.bh);
	return err;
}

/* Put everything that leads to block @index on stable storage, bottom up. */
int allocfs_map_write(struct inode *inode, u32 index)
{
	struct buffer_head *chain[ALLOCFS_MAP_DEPTH + 1] = { NULL };
	struct cursor c;
	int level, err;

	down_read(&ALLOCFS_I(inode)->map_lock);
	err = start_at(inode, index, &c);
	while (!err && can_step_down(&c)) {
		err = step_down(inode, &c);
		if (!err) {
			get_bh(c.bh);
			chain[c.level] = c.bh;
		}
	}
	brelse(c.bh);
	for (level = c.level; level >= 0; level--) {
		err = err ?: allocfs_write_slots(inode, chain[level]);
		brelse(chain[level]);
	}
	up_read(&ALLOCFS_I(inode)->map_lock);
	return err;
}

/* Where the block for the cursor's slot would best go; 0 for no opinion. */
static u32 goal_for(const struct cursor *c)
{
	if (c->route.slot[c->level] && c->slot[-1])
		return le32_to_cpu(c->slot[-1]) + 1;
	return c->bh ? c->bh->b_blocknr + 1 : 0;
}

/* Put a new index block in the cursor's empty slot, and step into it. */
static int add_index(struct allocfs_grant *grant, struct cursor *c)
{
	struct inode *inode = grant->inode;
	struct buffer_head *bh;
	u32 block;
	int err = allocfs_take_blocks(grant, goal_for(c), 1, &block);

	if (err < 0)
		return err;
	bh = allocfs_meta_new(inode->i_sb, block);
	if (IS_ERR(bh)) {
		allocfs_free_blocks(inode, block, 1);
		return PTR_ERR(bh);
	}
	if (allocfs_needs_order(inode, c->route.depth - c->level)) {
		err = allocfs_meta_write(inode->i_sb, bh);
		if (err) {
			brelse(bh);
			allocfs_meta_forget(inode->i_sb, block, false);
			allocfs_free_blocks(inode, block, 1);
			return err;
		}
	} else {
		allocfs_meta_dirty(inode->i_sb, bh);
	}
	*c->slot = cpu_to_le32(block);
	if (c->bh)
		allocfs_meta_dirty(inode->i_sb, c->bh);
	enter(c, bh);
	return 0;
}

/* Put one run of up to @most new blocks at the cursor, and step past it. */
static int add_run(struct allocfs_grant *grant, struct cursor *c, u32 most,
		   bool zero, struct allocfs_run *run)
{
	struct inode *inode = grant->inode;
	int i, count;

	count = allocfs_take_blocks(grant, goal_for(c), most, &run->block);
	if (count < 0)
		return count;
	if (zero) {
		int err = sb_issue_zeroout(inode->i_sb, run->block, count,
					   GFP_NOFS);

		if (err) {
			allocfs_free_blocks(inode, run->block, count);
			return err;
		}
		/* A punch that failed may have left these holes counted as lost. */
		allocfs_clear_unwritten(inode, run->index, run->index + count);
	} else if (S_ISREG(inode->i_mode) && !IS_NOQUOTA(inode)) {
		allocfs_note_fresh(inode, run->index, run->index + count);
	}
	for (i = 0; i < count; i++)
		*c->slot++ = cpu_to_le32(run->block + i);
	c->route.slot[c->level] += count;
	if (c->bh)
		allocfs_meta_dirty(inode->i_sb, c->bh);
	run->count = count;
	return 0;
}

/*
 * Fill @count slots of one table from the cursor, adding the index blocks on the
 * way.  @run comes in with the index, and goes out as the first run placed.
 * After an error, the caller punches the range.
 */
static int fill(struct allocfs_grant *grant, struct cursor *c, u32 count,
		bool zero, struct allocfs_run *run)
{
	struct allocfs_run more;
	u32 end = run->index + count;
	int err = 0;

	while (!err && c->level < c->route.depth)
		err = add_index(grant, c);
	err = err ?: add_run(grant, c, count, zero, run);
	if (err)
		return err;
	for (more = *run; (more.index += more.count) < end;) {
		err = add_run(grant, c, end - more.index, zero, &more);
		if (err)
			return err;
	}
	return 0;
}

static int fill_some(struct inode *inode, struct cursor *c,
		     struct allocfs_run *run)
{
	u32 index_blocks = c->route.depth - c->level;
	u32 count = min(run->count, slots_left(inode, c));
	struct allocfs_grant grant;
	int err;

	err = allocfs_charge_blocks(&grant, inode, index_blocks + 1,
				    index_blocks + count);
	if (err)
		return err;
	count = grant.blocks - index_blocks;
	err = fill(&grant, c, count, false, run);
	if (err) {
		allocfs_settle(&grant);
		allocfs_punch_locked(inode, run->index, run->index + count);
	}
	return err;
}

/*
 * As allocfs_map_find(), but fill a hole with as many blocks as there is room
 * for.  They may be more than the run that is returned, and they hold old
 * bytes: the caller keeps readers away, and dirties or stores the inode.
 */
int allocfs_map_some(struct inode *inode, u32 index, u32 most,
		     struct allocfs_run *run)
{
	struct allocfs_inode *ai = ALLOCFS_I(inode);
	struct cursor c;
	int err;

	down_write(&ai->map_lock);
	err = walk(inode, index, most, &c, run);
	if (!err && !run->block)
		err = fill_some(inode, &c, run);
	if (!err)
		cache(ai, run);
	up_write(&ai->map_lock);
	brelse(c.bh);
	return err;
}

/* Give a new directory its first block. */
int allocfs_map_first(struct inode *inode, u32 *block)
{
	struct allocfs_inode *ai = ALLOCFS_I(inode);
	struct allocfs_grant grant;
	int ret;

	down_write(&ai->map_lock);
	ret = allocfs_charge_first_block(&grant, inode);
	if (!ret) {
		ret = allocfs_take_blocks(&grant, 0, 1, block);
		if (ret > 0)
			ai->map[0] = cpu_to_le32(*block);
		else if (allocfs_is_allocation(inode))
			allocfs_leave_pool(inode);
		allocfs_settle(&grant);
	}
	up_write(&ai->map_lock);
	return min(ret, 0);
}

static int cost_locked(struct inode *inode, u32 index, u32 end, u32 *cost)
{
	unsigned int bits = slot_bits(inode);
	struct allocfs_run run;
	struct cursor c;

	for (*cost = 0; index < end; index += run.count) {
		int err = walk(inode, index, end - index, &c, &run);

		brelse(c.bh);
		if (err)
			return err;
		if (!run.block)
			*cost += run.count +
				 allocfs_index_cost(
					 bits, c.route.depth - c.level,
					 allocfs_route_offset(&c.route, bits,
							      c.level),
					 run.count);
		cond_resched();
	}
	return 0;
}

/* The blocks, index blocks included, that filling a range's holes would take. */
int allocfs_map_cost(struct inode *inode, u32 index, u32 count, u32 *cost)
{
	int err;

	down_read(&ALLOCFS_I(inode)->map_lock);
	err = cost_locked(inode, index, index + count, cost);
	up_read(&ALLOCFS_I(inode)->map_lock);
	return err;
}

static void note_filled(struct list_head *done, u32 start, u32 count)
{
	struct filled *f = list_first_entry_or_null(done, struct filled, list);

	if (!f || f->end != start) {
		f = kmalloc(sizeof(*f), GFP_NOFS | __GFP_NOFAIL);
		f->start = start;
		list_add(&f->list, done);
	}
	f->end = start + count;
}

/* Step *@index over one run, or fill up to one table of a hole. */
static int fill_next(struct allocfs_grant *grant, u32 *index, u32 end,
		     bool zero, struct list_head *done)
{
	struct allocfs_run run;
	struct cursor c;
	int err = walk(grant->inode, *index, end - *index, &c, &run);

	if (!err) {
		u32 count = min(run.count, slots_left(grant->inode, &c));

		if (!run.block) {
			note_filled(done, *index, count);
			err = fill(grant, &c, count, zero, &run);
		}
		*index += count;
	}
	brelse(c.bh);
	return err;
}

static int fill_all(struct allocfs_grant *grant, u32 index, u32 end, bool zero)
{
	struct allocfs_inode *ai = ALLOCFS_I(grant->inode);
	struct filled *f, *next;
	LIST_HEAD(done);
	int err = 0;

	while (index < end && !err) {
		err = fill_next(grant, &index, end, zero, &done);
		if (!zero || err || index == end)
			continue;
		/* Zeroing takes long, so let readers and writeback in. */
		up_write(&ai->map_lock);
		cond_resched();
		down_write(&ai->map_lock);
		if (fatal_signal_pending(current))
			err = -EINTR;
	}
	allocfs_settle(grant);
	list_for_each_entry_safe(f, next, &done, list) {
		if (err)
			allocfs_punch_locked(grant->inode, f->start, f->end);
		kfree(f);
	}
	return err;
}

/*
 * Fill every hole in a range, or none.  With @zero, new blocks are zeroed on
 * the disk first, and the caller holds i_rwsem and the invalidate lock so that
 * nobody else changes the map or moves the inode.  Without it, they hold old
 * bytes, as with allocfs_map_some().
 */
int allocfs_map_all(struct inode *inode, u32 index, u32 count, bool zero)
{
	struct allocfs_inode *ai = ALLOCFS_I(inode);
	struct allocfs_grant grant;
	u32 cost = 0;
	int err;

	down_write(&ai->map_lock);
	err = cost_locked(inode, index, index + count, &cost);
	if (!err && cost)
		err = allocfs_charge_blocks(&grant, inode, cost, cost) ?:
			      fill_all(&grant, index, index + count, zero);
	up_write(&ai->map_lock);
	if (cost)
		mark_inode_dirty(inode);
	return err;
}
