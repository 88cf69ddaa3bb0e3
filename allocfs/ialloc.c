// SPDX-License-Identifier: GPL-2.0
/* The inode bitmaps.  An inode is charged for before a bitmap is looked at. */
#include <linux/random.h>

#include "internal.h"

static void count_inode(struct super_block *sb, struct allocfs_group *g,
			struct buffer_head *bitmap, umode_t mode, int change)
{
	le16_add_cpu(&g->desc->free_inodes, -change);
	if (S_ISDIR(mode))
		le16_add_cpu(&g->desc->directories, change);
	allocfs_summary_dirty(sb, bitmap);
	allocfs_summary_dirty(sb, g->desc_bh);
}

/* Sets *@ino if group @nr has a free inode. */
static int take_from_group(struct super_block *sb, u32 nr, umode_t mode,
			   u32 *ino)
{
	struct allocfs_sb *sbi = ALLOCFS_SB(sb);
	struct allocfs_group *g = &sbi->groups[nr];
	struct buffer_head *bitmap;
	int err = 0;

	if (!allocfs_free_inodes_in(g))
		return 0;
	bitmap = allocfs_meta_read(sb, g->inode_bitmap);
	if (IS_ERR(bitmap))
		return PTR_ERR(bitmap);

	mutex_lock(&g->lock);
	if (allocfs_free_inodes_in(g)) {
		u32 bit = find_next_zero_bit_le(bitmap->b_data,
						sbi->inodes_per_group,
						g->first_free_inode);
		u32 found = nr * sbi->inodes_per_group + bit + 1;

		if (bit < sbi->inodes_per_group && found >= sbi->first_ino) {
			__set_bit_le(bit, bitmap->b_data);
			count_inode(sb, g, bitmap, mode, 1);
			g->first_free_inode = bit + 1;
			g->takes++;
			*ino = found;
		} else {
			err = allocfs_corrupt(
				sb, "the inode bitmap of group %u is damaged",
				nr);
		}
	}
	mutex_unlock(&g->lock);
	brelse(bitmap);
	return err;
}

static int take_from_any_group(struct super_block *sb, umode_t mode, u32 *ino)
{
	struct allocfs_sb *sbi = ALLOCFS_SB(sb);
	u32 i, first = READ_ONCE(sbi->roomy_inode_group);

	for (i = 0; i < sbi->group_count; i++) {
		u32 nr = (first + i) % sbi->group_count;
		int err = take_from_group(sb, nr, mode, ino);

		if (*ino && nr != first)
			WRITE_ONCE(sbi->roomy_inode_group, nr);
		if (*ino || err)
			return err;
	}
	return 0;
}

/* An inode goes beside its directory; a directory, where its files will fit. */
static int take_inode(struct inode *dir, umode_t mode, u32 *ino)
{
	struct super_block *sb = dir->i_sb;
	struct allocfs_sb *sbi = ALLOCFS_SB(sb);
	u32 nr = allocfs_inode_group(sbi, dir->i_ino);
	u64 takes = U64_MAX;
	int err;

	if (S_ISDIR(mode) && allocfs_free_blocks_in(&sbi->groups[nr]) <
				     sbi->blocks_per_group / 16)
		nr = READ_ONCE(sbi->roomy_block_group);
	*ino = 0;
	err = take_from_group(sb, nr, mode, ino);
	while (!err && !*ino) {
		err = take_from_any_group(sb, mode, ino);
		if (!err && !*ino && !allocfs_takes_changed(sbi, &takes)) {
			allocfs_suspect(sb, "a promised inode is not there");
			return -ENOSPC;
		}
	}
	return err;
}

static int give_back(struct super_block *sb, u32 ino, umode_t mode)
{
	struct allocfs_sb *sbi = ALLOCFS_SB(sb);
	struct allocfs_group *g = &sbi->groups[allocfs_inode_group(sbi, ino)];
	struct buffer_head *bitmap = allocfs_meta_read(sb, g->inode_bitmap);
	u32 bit = (ino - 1) % sbi->inodes_per_group;
	int err = PTR_ERR_OR_ZERO(bitmap);

	if (!err) {
		mutex_lock(&g->lock);
		if (__test_and_clear_bit_le(bit, bitmap->b_data)) {
			count_inode(sb, g, bitmap, mode, -1);
			g->first_free_inode = min(g->first_free_inode, bit);
		} else {
			err = -EFSCORRUPTED;
		}
		mutex_unlock(&g->lock);
		brelse(bitmap);
	}
	if (err)
		allocfs_report(sb, "cannot free inode %u: error %d", ino, err);
	return err;
}

/* Give @inode a number and its place on the disk, and enter it in the cache. */
static int place_inode(struct inode *inode, struct inode *dir)
{
	struct allocfs_inode *ai = ALLOCFS_I(inode);
	struct super_block *sb = inode->i_sb;
	struct allocfs_disk_inode *raw;
	struct buffer_head *bh;
	u32 ino;
	int err = take_inode(dir, inode->i_mode, &ino);

	if (err)
		return err;
	raw = allocfs_read_raw_inode(sb, ino, &bh);
	if (IS_ERR(raw)) {
		give_back(sb, ino, inode->i_mode);
		return PTR_ERR(raw);
	}
	inode->i_ino = ino;
	if (raw->links || insert_inode_locked(inode)) {
		brelse(bh);
		return allocfs_corrupt(sb, "inode %u is both free and in use",
				       ino);
	}
	memset(raw, 0, ALLOCFS_SB(sb)->inode_size);
	raw->extra_size = cpu_to_le16(ALLOCFS_EXTRA_PLAIN);
	ai->bh = bh;
	ai->raw = raw;
	return 0;
}

static void init_inode(struct mnt_idmap *idmap, struct inode *inode,
		       const struct inode *dir, umode_t mode, dev_t rdev)
{
	struct allocfs_inode *ai = ALLOCFS_I(inode);

	inode_init_owner(idmap, inode, dir, mode);
	if (ALLOCFS_SB(dir->i_sb)->options.grpid &&
	    !gid_eq(inode->i_gid, dir->i_gid)) {
		inode->i_gid = dir->i_gid;
		/* The caller need not be in that group. */
		inode->i_mode &= ~S_ISGID;
	}
	inode->i_rdev = rdev;
	inode->i_generation = get_random_u32();
	ai->btime = simple_inode_init_ts(inode);
	ai->flags = allocfs_inherit_flags(dir, mode);
	allocfs_apply_flags(inode);
	allocfs_note_birth(inode);
}

/*
 * Make an inode, locked as new and charged to @a.  The caller stores it, or
 * gives it up with allocfs_discard_inode().
 */
struct inode *allocfs_new_inode(struct mnt_idmap *idmap, struct inode *dir,
				struct allocfs_allocation *a, umode_t mode,
				dev_t rdev)
{
	struct inode *inode = new_inode(dir->i_sb);
	int err;

	if (!inode)
		return ERR_PTR(-ENOMEM);
	init_inode(idmap, inode, dir, mode, rdev);
	err = allocfs_may_change(dir->i_sb) ?: dquot_initialize(inode);
	if (err)
		goto put;
	err = dquot_alloc_inode(inode);
	if (err)
		goto put;
	err = allocfs_charge_inode(a);
	if (err)
		goto free_quota;
	ALLOCFS_I(inode)->allocation = allocfs_allocation_get(a);
	err = place_inode(inode, dir);
	if (err)
		goto refund;
	allocfs_set_operations(inode);
	return inode;

refund:
	allocfs_refund(inode, ALLOCFS_AMOUNT(0, 1));
free_quota:
	dquot_free_inode(inode);
put:
	iput(inode);
	return ERR_PTR(err);
}

/* Free an inode that has no name and no blocks left. */
void allocfs_free_inode(struct inode *inode)
{
	struct allocfs_inode *ai = ALLOCFS_I(inode);
	/* e2fsck takes a small number for a link in a list of orphans. */
	u32 now = max_t(u32, ktime_get_real_seconds(),
			ALLOCFS_SB(inode->i_sb)->inodes);

	ai->raw->dtime = cpu_to_le32(now);
	allocfs_store_inode(inode);
	dquot_free_inode(inode);
	if (!give_back(inode->i_sb, inode->i_ino, inode->i_mode))
		allocfs_refund(inode, ALLOCFS_AMOUNT(0, 1));
}
