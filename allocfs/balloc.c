// SPDX-License-Identifier: GPL-2.0
/*
 * The block bitmaps.  Blocks are handed out only against a grant, so whoever
 * asks has been charged already and is owed them.
 */
#include <linux/sched/signal.h>

#include "internal.h"

/* A new window is this many times the file's size so far, up to a limit. */
#define WINDOW_GROWTH 8
#define WINDOW_MAX SZ_32M
/* From this size on, a window looks for a group of its own among the next few. */
#define WINDOW_LARGE SZ_1M
#define QUIET_SEARCH_GROUPS 32U

struct search {
	struct inode *inode;
	u32 most; /* blocks to take now */
	u32 span; /* blocks to keep others away from, those included */
	u32 block; /* the result */
};

static void flip_bits(void *bitmap, u32 bit, u32 count)
{
	u8 *byte = bitmap + bit / 8;

	for (bit %= 8; count; bit = 0) {
		u32 n = min(count, 8 - bit);

		*byte++ ^= ((1U << n) - 1) << bit;
		count -= n;
	}
}

static void change_bitmap(struct super_block *sb, struct allocfs_group *g,
			  struct buffer_head *bitmap, u32 bit, u32 count,
			  bool take)
{
	flip_bits(bitmap->b_data, bit, count);
	le16_add_cpu(&g->desc->free_blocks, take ? -count : count);
	allocfs_summary_dirty(sb, bitmap);
	allocfs_summary_dirty(sb, g->desc_bh);
}

/*
 * Take the first free run that starts in bits [from, to) of a locked group.
 * Returns its length, 0 if there is none, or an error.
 */
static int take_run(struct search *s, u32 nr, u32 from, u32 to)
{
	struct super_block *sb = s->inode->i_sb;
	struct allocfs_sb *sbi = ALLOCFS_SB(sb);
	struct allocfs_group *g = &sbi->groups[nr];
	struct buffer_head *bitmap;
	int count = 0;
	u32 bit;

	from = max(from, g->first_free_block);
	if (from >= to || !allocfs_free_blocks_in(g))
		return 0;
	bitmap = allocfs_meta_read(sb, g->block_bitmap);
	if (IS_ERR(bitmap))
		return PTR_ERR(bitmap);

	bit = find_next_zero_bit_le(bitmap->b_data, to, from);
	if (bit < to) {
		to = min_t(u64, to, (u64)bit + s->most);
		count = find_next_bit_le(bitmap->b_data, to, bit) - bit;
		s->block = allocfs_group_start(sbi, nr) + bit;
		if (count > allocfs_free_blocks_in(g) ||
		    !allocfs_blocks_valid(sbi, s->block, count)) {
			brelse(bitmap);
			return allocfs_corrupt(
				sb, "the block bitmap of group %u is damaged",
				nr);
		}
		change_bitmap(sb, g, bitmap, bit, count, true);
		g->takes++;
	}
	if (from == g->first_free_block)
		g->first_free_block = bit + count;
	brelse(bitmap);
	return count;
}

/* Called with map_lock held for writing, or on an inode that nobody can reach. */
void allocfs_close_window(struct inode *inode)
{
	struct allocfs_window *w = &ALLOCFS_I(inode)->window;
	struct allocfs_sb *sbi = ALLOCFS_SB(inode->i_sb);
	struct allocfs_group *g;
	u32 nr, start;

	if (!w->end)
		return;
	nr = allocfs_block_group(sbi, w->end - 1);
	start = allocfs_group_start(sbi, nr);
	g = &sbi->groups[nr];

	mutex_lock(&g->lock);
	if (!--g->windows)
		g->windows_end = 0;
	else if (g->windows_end == w->end - start)
		g->windows_end = w->next - start;
	mutex_unlock(&g->lock);
	w->end = 0;
}

static int take_from_window(struct search *s)
{
	struct allocfs_window *w = &ALLOCFS_I(s->inode)->window;
	struct allocfs_sb *sbi = ALLOCFS_SB(s->inode->i_sb);
	u32 nr = allocfs_block_group(sbi, w->end - 1);
	u32 start = allocfs_group_start(sbi, nr);
	int count;

	mutex_lock(&sbi->groups[nr].lock);
	count = take_run(s, nr, w->next - start, w->end - start);
	mutex_unlock(&sbi->groups[nr].lock);
	if (count > 0)
		w->next = s->block + count;
	return count;
}

/* Take blocks from @from on, past the group's windows, and open a new one. */
static int take_past_windows(struct search *s, u32 nr, u32 from)
{
	struct allocfs_window *w = &ALLOCFS_I(s->inode)->window;
	struct allocfs_sb *sbi = ALLOCFS_SB(s->inode->i_sb);
	struct allocfs_group *g = &sbi->groups[nr];
	u32 start = allocfs_group_start(sbi, nr);
	u32 size = allocfs_group_size(sbi, nr);
	int count;

	if (!allocfs_free_blocks_in(g))
		return 0;
	mutex_lock(&g->lock);
	count = take_run(s, nr, max(from, g->windows_end), size);
	if (count > 0 && s->span > s->most) {
		g->windows++;
		g->windows_end = min(s->block - start + s->span, size);
		w->next = s->block + count;
		w->end = start + g->windows_end;
	}
	mutex_unlock(&g->lock);
	return count;
}

/* A large file stays in long runs where no other is growing beside it. */
static int take_from_quiet_group(struct search *s, u32 first, u32 from)
{
	struct allocfs_sb *sbi = ALLOCFS_SB(s->inode->i_sb);
	u32 i;

	for (i = 0; i < min(sbi->group_count, QUIET_SEARCH_GROUPS); i++) {
		u32 nr = (first + i) % sbi->group_count;
		const struct allocfs_group *g = &sbi->groups[nr];
		int count;

		if (i ? READ_ONCE(g->windows) ||
				    allocfs_free_blocks_in(g) <
					    sbi->blocks_per_group / 2 :
			READ_ONCE(g->windows_end) > from)
			continue;
		count = take_past_windows(s, nr, i ? 0 : from);
		if (count)
			return count;
	}
	return 0;
}

/* The disk is nearly full, so the group's windows give way. */
static int take_anything(struct search *s, u32 nr)
{
	struct allocfs_sb *sbi = ALLOCFS_SB(s->inode->i_sb);
	struct allocfs_group *g = &sbi->groups[nr];
	int count;

	mutex_lock(&g->lock);
	g->windows_end = 0;
	count = take_run(s, nr, 0, allocfs_group_size(sbi, nr));
	mutex_unlock(&g->lock);
	return count;
}

static int take_from_any_group(struct search *s, bool spare_windows)
{
	struct allocfs_sb *sbi = ALLOCFS_SB(s->inode->i_sb);
	u32 i, first = READ_ONCE(sbi->roomy_block_group);

	for (i = 0; i < sbi->group_count; i++) {
		u32 nr = (first + i) % sbi->group_count;
		int count = spare_windows ? take_past_windows(s, nr, 0) :
					    take_anything(s, nr);

		if (count > 0 && nr != first)
			WRITE_ONCE(sbi->roomy_block_group, nr);
		if (count)
			return count;
	}
	return 0;
}

static u32 window_span(const struct allocfs_grant *grant, u32 most)
{
	const struct inode *inode = grant->inode;
	u64 held = allocfs_blocks_held(inode) - grant->blocks;

	if (!S_ISREG(inode->i_mode))
		return most;
	return min_t(u64, held * WINDOW_GROWTH + grant->blocks,
		     WINDOW_MAX >> inode->i_blkbits);
}

static int take_near(struct search *s, u32 goal)
{
	struct super_block *sb = s->inode->i_sb;
	struct allocfs_sb *sbi = ALLOCFS_SB(sb);
	u32 nr = allocfs_inode_group(sbi, s->inode->i_ino), from = 0;
	u64 takes = U64_MAX;
	int count = 0;

	if (goal > sbi->first_block && goal < sbi->blocks) {
		nr = allocfs_block_group(sbi, goal);
		from = goal - allocfs_group_start(sbi, nr);
	}
	if (allocfs_to_bytes(sb, s->span) >= WINDOW_LARGE)
		count = take_from_quiet_group(s, nr, from);
	if (!count)
		count = take_past_windows(s, nr, from);
	if (!count)
		count = take_from_any_group(s, true);
	while (!count) {
		count = take_from_any_group(s, false);
		if (!count && !allocfs_takes_changed(sbi, &takes)) {
			allocfs_suspect(sb, "a promised block is not there");
			return -ENOSPC;
		}
	}
	return count;
}

/*
 * Take one run of up to @most blocks out of @grant, at @goal if that is not 0
 * and nothing better is known.  Returns its length.  Called with map_lock held
 * for writing.
 */
int allocfs_take_blocks(struct allocfs_grant *grant, u32 goal, u32 most,
			u32 *block)
{
	const struct allocfs_window *w = &ALLOCFS_I(grant->inode)->window;
	struct search s = { .inode = grant->inode,
			    .most = min(most, grant->blocks) };
	int count = 0;

	if (!s.most)
		return allocfs_corrupt(s.inode->i_sb,
				       "the map of inode %lu changed by itself",
				       s.inode->i_ino);
	if (w->end) {
		count = take_from_window(&s);
		if (!count) {
			goal = w->next;
			allocfs_close_window(s.inode);
		}
	}
	if (!count) {
		s.span = window_span(grant, s.most);
		count = take_near(&s, goal);
	}
	if (count > 0) {
		grant->blocks -= count;
		*block = s.block;
	}
	return count;
}

static int free_in_group(struct super_block *sb, u32 nr, u32 bit, u32 count)
{
	struct allocfs_group *g = &ALLOCFS_SB(sb)->groups[nr];
	struct buffer_head *bitmap = allocfs_meta_read(sb, g->block_bitmap);
	int err = 0;

	if (IS_ERR(bitmap))
		return PTR_ERR(bitmap);
	mutex_lock(&g->lock);
	if (find_next_zero_bit_le(bitmap->b_data, bit + count, bit) <
	    bit + count) {
		err = -EFSCORRUPTED;
	} else {
		change_bitmap(sb, g, bitmap, bit, count, false);
		g->first_free_block = min(g->first_free_block, bit);
	}
	mutex_unlock(&g->lock);
	brelse(bitmap);
	return err;
}

/*
 * Free blocks, and refund them only then, so that no promise is made on a block
 * that is still taken.  What cannot be freed stays charged until fixalloc runs.
 */
int allocfs_free_blocks(struct inode *inode, u32 block, u32 count)
{
	struct super_block *sb = inode->i_sb;
	struct allocfs_sb *sbi = ALLOCFS_SB(sb);
	int err = 0;

	if (count > allocfs_blocks_held(inode) ||
	    !allocfs_blocks_valid(sbi, block, count))
		err = -EFSCORRUPTED;
	while (count && !err) {
		u32 nr = allocfs_block_group(sbi, block);
		u32 bit = block - allocfs_group_start(sbi, nr);
		u32 n = min(count, sbi->blocks_per_group - bit);

		err = free_in_group(sb, nr, bit, n);
		if (err)
			break;
		allocfs_refund_blocks(inode, n);
		block += n;
		count -= n;
	}
	if (err)
		allocfs_report(sb,
			       "cannot free block %u of inode %lu: error %d",
			       block, inode->i_ino, err);
	return err;
}

/*
 * Discard the first free run at or after *@bit, if it is long enough.  The lock
 * makes writers wait for it, where marking it as taken could refuse them.
 */
static int trim_run(struct super_block *sb, u32 nr, u32 *bit, u32 end,
		    u32 shortest)
{
	struct allocfs_sb *sbi = ALLOCFS_SB(sb);
	struct allocfs_group *g = &sbi->groups[nr];
	struct buffer_head *bitmap = allocfs_meta_read(sb, g->block_bitmap);
	u32 first, block, count;
	int ret = 0;

	if (IS_ERR(bitmap))
		return PTR_ERR(bitmap);
	mutex_lock(&g->lock);
	first = find_next_zero_bit_le(bitmap->b_data, end, *bit);
	*bit = find_next_bit_le(bitmap->b_data, end, first);
	block = allocfs_group_start(sbi, nr) + first;
	count = *bit - first;
	if (count >= shortest && !allocfs_blocks_valid(sbi, block, count))
		ret = allocfs_corrupt(
			sb, "the block bitmap of group %u is damaged", nr);
	else if (count >= shortest)
		ret = sb_issue_discard(sb, block, count, GFP_NOFS, 0) ?: count;
	mutex_unlock(&g->lock);
	brelse(bitmap);
	return ret;
}

/* FITRIM.  Leaves the number of bytes discarded in range->len. */
int allocfs_trim(struct super_block *sb, struct fstrim_range *range)
{
	struct allocfs_sb *sbi = ALLOCFS_SB(sb);
	u64 block = range->start >> sb->s_blocksize_bits;
	u64 end = block + (range->len >> sb->s_blocksize_bits);
	u64 shortest = max(allocfs_to_blocks(sb, range->minlen), 1ULL);
	int ret;

	if (block >= sbi->blocks || end == block ||
	    shortest > sbi->blocks_per_group)
		return -EINVAL;
	block = max_t(u64, block, sbi->first_block);
	end = min_t(u64, end, sbi->blocks);
	range->len = 0;

	/* A crash must not bring back a file whose blocks are gone. */
	ret = allocfs_meta_flush(sb);
	while (ret >= 0 && block < end) {
		u32 nr = allocfs_block_group(sbi, block);
		u32 start = allocfs_group_start(sbi, nr), bit = block - start;

		if (fatal_signal_pending(current))
			return -EINTR;
		ret = trim_run(sb, nr, &bit,
			       min_t(u64, end - start, sbi->blocks_per_group),
			       shortest);
		range->len += allocfs_to_bytes(sb, max(ret, 0));
		block = start + bit;
		cond_resched();
	}
	return min(ret, 0);
}
