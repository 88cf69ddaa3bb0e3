// SPDX-License-Identifier: GPL-2.0
/*
 * Making block maps safe for e2fsck.
 *
 * After a crash, an index block of a file that was never synced may hold
 * anything, such as the numbers of a synced file's blocks.  Left to itself,
 * e2fsck would "correct" those blocks in place as if they were index blocks,
 * clear a whole inode for a dozen bad pointers, delete files where it has no
 * room to copy, and stretch a file over whatever lies past its end.
 *
 * So a survey finds the blocks that are claimed twice, and a second walk drops
 * pointers that cannot be right and gives each further claimant a copy.  Nobody
 * can tell whose claim is true, so a disputed block is not written to while
 * there is room for a copy.  e2fsck sees to block counts and bitmaps.
 */
#include <sys/stat.h>

#include "fixalloc.h"

/* An index block with a few bad pointers has rotted; with more, never was one. */
#define FEW_BAD_POINTERS 8

enum {
	RESERVED, /* the filesystem's own blocks */
	CLAIMED,
	DISPUTED,
	KEPT, /* disputed, and now has an owner */
	GARBAGE, /* dropped, but must read the same on the second walk */
	NR_SETS
};

struct mender {
	struct fixalloc *fx;
	ext2fs_block_bitmap sets[NR_SETS];
	ext2fs_inode_bitmap flawed;
	bool trim, any_flawed, any_disputed;
	bool editing, flawed_turn;
	blk_t next_free;
	uint32_t circular; /* an inode whose map runs in circles, or 0 */
	int error;

	/* The inode in hand. */
	bool is_dir;
	uint64_t end; /* the first block of the file that it may not have */
	uint64_t visited, dropped, copied;
};

static bool in_set(const struct mender *m, int set, blk_t block)
{
	return ext2fs_test_block_bitmap2(m->sets[set], block);
}

/* Returns whether it was there already. */
static bool add_to_set(struct mender *m, int set, blk_t block)
{
	return ext2fs_mark_block_bitmap2(m->sets[set], block);
}

static bool is_on_disk(const struct mender *m, blk_t block)
{
	return block > m->fx->fs->super->s_first_data_block &&
	       block < m->fx->fs->super->s_blocks_count;
}

static bool is_legal(const struct mender *m, blk_t block)
{
	return is_on_disk(m, block) && !in_set(m, RESERVED, block);
}

static bool is_garbage(const struct mender *m, const __le32 *slots)
{
	unsigned int good = 0, bad = 0;

	for (unsigned int i = 0; i < m->fx->fs->blocksize / 4; i++) {
		if (is_legal(m, le32toh(slots[i])))
			good++;
		else if (slots[i])
			bad++;
	}
	return bad > FEW_BAD_POINTERS && bad > good;
}

static void claim(struct mender *m, blk_t block)
{
	if (add_to_set(m, CLAIMED, block)) {
		add_to_set(m, DISPUTED, block);
		m->any_disputed = true;
	}
}

static blk_t take_free_block(struct mender *m)
{
	while (is_on_disk(m, m->next_free)) {
		blk_t block = m->next_free++;

		if (!in_set(m, RESERVED, block) && !in_set(m, CLAIMED, block) &&
		    !in_set(m, GARBAGE, block))
			return block;
	}
	return 0;
}

/* Finds the block where these contents may stay.  0: there is none. */
static blk_t settle(struct mender *m, blk_t block, int depth, void *contents,
		    bool changed)
{
	blk_t copy = 0;

	if (in_set(m, DISPUTED, block)) {
		if (changed || in_set(m, KEPT, block))
			copy = take_free_block(m);
		if (!copy && add_to_set(m, KEPT, block)) {
			m->dropped++;
			return 0;
		}
	}
	if (copy) {
		m->copied++;
		if (!depth && read_blocks(m->fx, block, 1, contents))
			m->error = FAILED;
		block = copy;
	}
	if (!m->error && (copy || changed)) {
		/* An index block must not get there before its copies do. */
		if ((depth && m->copied && flush_disk(m->fx)) ||
		    write_block(m->fx, block, contents))
			m->error = FAILED;
	}
	return block;
}

static bool may_be_mapped(struct mender *m, blk_t block, int depth,
			  uint64_t first)
{
	/* More blocks than the disk has: the map runs in circles. */
	if (!is_legal(m, block) ||
	    m->visited >= m->fx->fs->super->s_blocks_count)
		return false;
	/* A split may have moved synced names to a directory's next block. */
	if (m->is_dir && first == m->end) {
		m->end += !depth;
		return true;
	}
	return first < m->end;
}

static bool walk_slots(struct mender *m, __le32 *slots, unsigned int nr,
		       int depth, uint64_t *first);

/* Returns what the pointer to this block should be. */
static blk_t walk_block(struct mender *m, blk_t block, int depth,
			uint64_t first)
{
	__le32 slots[MAX_BLOCK_SIZE / 4];
	bool changed = false;

	if (!may_be_mapped(m, block, depth, first)) {
		m->dropped++;
		return 0;
	}
	m->visited++;
	if (depth) {
		if (read_blocks(m->fx, block, 1, slots)) {
			m->error = FAILED;
			return block;
		}
		if (is_garbage(m, slots)) {
			add_to_set(m, GARBAGE, block);
			m->dropped++;
			return 0;
		}
		changed = walk_slots(m, slots, m->fx->fs->blocksize / 4,
				     depth - 1, &first);
	}
	if (m->editing)
		return settle(m, block, depth, slots, changed);
	claim(m, block);
	return block;
}

/* Advances *first over the part of the file that these slots map. */
static bool walk_slots(struct mender *m, __le32 *slots, unsigned int nr,
		       int depth, uint64_t *first)
{
	uint64_t span = 1ULL
			<< depth * (EXT2_BLOCK_SIZE_BITS(m->fx->fs->super) - 2);
	bool changed = false;

	for (unsigned int i = 0; i < nr && !m->error; i++, *first += span) {
		__le32 old = slots[i];

		if (old)
			slots[i] = htole32(
				walk_block(m, le32toh(old), depth, *first));
		changed |= slots[i] != old;
	}
	return changed;
}

static bool has_block_map(const struct fixalloc *fx,
			  const struct allocfs_disk_inode *inode)
{
	uint16_t mode = le16toh(inode->mode);

	if (le32toh(inode->flags) & (EXT4_EXTENTS_FL | EXT4_INLINE_DATA_FL))
		return false;
	if (S_ISLNK(mode))
		return le32toh(inode->size_low) >= sizeof(inode->map) &&
		       le32toh(inode->sectors) >
			       (inode->xattr_block ? fx->fs->blocksize / 512 :
						     0);
	return S_ISREG(mode) || S_ISDIR(mode);
}

static bool walk_map(struct mender *m, struct allocfs_disk_inode *inode)
{
	uint64_t size = le32toh(inode->size_low), first = 0;
	bool changed;

	m->visited = m->dropped = m->copied = 0;
	if (!has_block_map(m->fx, inode))
		return false;
	if (S_ISREG(le16toh(inode->mode)))
		size |= (uint64_t)le32toh(inode->size_high) << 32;
	m->is_dir = S_ISDIR(le16toh(inode->mode));
	m->end = m->trim ? ext2fs_div64_ceil(size, m->fx->fs->blocksize) :
			   UINT64_MAX;
	changed = walk_slots(m, inode->map, ALLOCFS_DIRECT_SLOTS, 0, &first);
	for (int depth = 1; depth <= ALLOCFS_MAP_DEPTH; depth++)
		changed |= walk_slots(
			m, &inode->map[ALLOCFS_DIRECT_SLOTS + depth - 1], 1,
			depth, &first);
	return changed;
}

/* A real xattr block stays where it is.  e2fsck drops a pointer to any other. */
static int survey_xattr_block(struct mender *m, blk_t block)
{
	__le32 words[MAX_BLOCK_SIZE / 4];

	if (!is_legal(m, block) || in_set(m, KEPT, block))
		return 0;
	if (read_blocks(m->fx, block, 1, words))
		return FAILED;
	if (le32toh(words[0]) == ALLOCFS_XATTR_MAGIC) {
		claim(m, block);
		add_to_set(m, KEPT, block);
	}
	return 0;
}

static int survey_inode(struct fixalloc *fx, uint32_t ino,
			const union inode *inode, void *data)
{
	struct allocfs_disk_inode base = inode->base;
	struct mender *m = data;

	walk_map(m, &base);
	if (m->visited >= fx->fs->super->s_blocks_count)
		m->circular = ino;
	if (m->dropped ||
	    (m->visited + !!base.xattr_block) * (fx->fs->blocksize / 512) !=
		    le32toh(base.sectors)) {
		ext2fs_mark_inode_bitmap2(m->flawed, ino);
		m->any_flawed = true;
	}
	return m->error ? m->error :
			  survey_xattr_block(m, le32toh(base.xattr_block));
}

static int edit_inode(struct fixalloc *fx, uint32_t ino, const union inode *,
		      void *data)
{
	struct mender *m = data;
	union inode inode;
	bool changed;

	if (!!ext2fs_test_inode_bitmap2(m->flawed, ino) != m->flawed_turn)
		return 0;
	if (read_inode(fx, ino, &inode))
		return FAILED;
	changed = walk_map(m, &inode.base);
	if (m->error || (m->copied && flush_disk(fx)))
		return FAILED;
	if (m->dropped || m->copied)
		report(fx, F_BLOCK_MAP, ino, m->dropped, m->copied);
	return changed ? write_inode(fx, ino, &inode) : 0;
}

static int keep_block(ext2_filsys fs, blk64_t *block, e2_blkcnt_t, blk64_t, int,
		      void *data)
{
	struct mender *m = data;

	if (m->visited++ >= 2ULL * fs->super->s_blocks_count)
		return BLOCK_ABORT;
	/* As a claim, so that damage here cannot cost a file its block. */
	if (is_legal(m, *block) && !add_to_set(m, KEPT, *block))
		claim(m, *block);
	return 0;
}

static void reserve_metadata(struct mender *m)
{
	static const ext2_ino_t inos[] = { EXT2_BAD_INO, EXT2_RESIZE_INO,
					   EXT2_JOURNAL_INO };
	ext2_filsys fs = m->fx->fs;

	for (dgrp_t group = 0; group < fs->group_desc_count; group++) {
		ext2fs_reserve_super_and_bgd(fs, group, m->sets[RESERVED]);
		add_to_set(m, RESERVED, ext2fs_block_bitmap_loc(fs, group));
		add_to_set(m, RESERVED, ext2fs_inode_bitmap_loc(fs, group));
		ext2fs_mark_block_bitmap_range2(
			m->sets[RESERVED], ext2fs_inode_table_loc(fs, group),
			fs->inode_blocks_per_group);
	}
	for (size_t i = 0; i < sizeof(inos) / sizeof(*inos); i++)
		ext2fs_block_iterate3(fs, inos[i], BLOCK_FLAG_READ_ONLY, NULL,
				      keep_block, m);
}

static int mend(struct mender *m)
{
	struct fixalloc *fx = m->fx;

	/* Maps that add up go first: with no room to copy, the first one wins. */
	m->editing = true;
	if (m->any_disputed && for_each_inode(fx, SCAN_LINKED, edit_inode, m))
		return FAILED;
	m->flawed_turn = true;
	if (m->any_flawed && for_each_inode(fx, SCAN_LINKED, edit_inode, m))
		return FAILED;
	return flush_disk(fx);
}

static int report_circles(struct mender *m)
{
	if (!m->circular)
		return 0;
	return damaged(m->fx, "inode", m->circular,
		       "has a block map that runs in circles");
}

static int survey_and(int (*then)(struct mender *), struct fixalloc *fx,
		      bool trim)
{
	struct mender m = {
		.fx = fx,
		.trim = trim,
		.next_free = fx->fs->super->s_first_data_block + 1,
	};
	errcode_t error;
	int ret;

	error = ext2fs_allocate_inode_bitmap(fx->fs, "flawed", &m.flawed);
	for (int i = 0; i < NR_SETS && !error; i++)
		error = ext2fs_allocate_block_bitmap(fx->fs, "set", &m.sets[i]);
	if (error) {
		ret = fail(fx, error, "cannot survey the blocks");
	} else {
		reserve_metadata(&m);
		ret = for_each_inode(fx, SCAN_LINKED, survey_inode, &m) ?
			      FAILED :
			      then(&m);
	}
	for (int i = 0; i < NR_SETS; i++)
		ext2fs_free_block_bitmap(m.sets[i]);
	ext2fs_free_inode_bitmap(m.flawed);
	return ret;
}

/* With trim, what lies past a file's end is an unfinished write, and goes. */
int mend_block_maps(struct fixalloc *fx, bool trim)
{
	return survey_and(mend, fx, trim);
}

/* e2fsck would follow such a map for hours.  This writes nothing. */
int refuse_circles(struct fixalloc *fx)
{
	if (ext2fs_check_desc(fx->fs))
		return 0;
	return survey_and(report_circles, fx, false);
}
