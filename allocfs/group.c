// SPDX-License-Identifier: GPL-2.0
/* Block groups: their descriptors, and where their fixed metadata lies. */
#include "internal.h"

static bool is_power_of(u32 n, u32 base)
{
	while (n % base == 0)
		n /= base;
	return n == 1;
}

static bool has_super_copy(const struct allocfs_sb *sbi, u32 group)
{
	const struct allocfs_disk_super *super = sbi->super;

	if (group == 0)
		return true;
	if (le32_to_cpu(super->compat) & ALLOCFS_COMPAT_SPARSE_SUPER2)
		return group == le32_to_cpu(super->backup_groups[0]) ||
		       group == le32_to_cpu(super->backup_groups[1]);
	if (!(le32_to_cpu(super->ro_compat) & ALLOCFS_RO_COMPAT_SPARSE_SUPER))
		return true;
	return is_power_of(group, 3) || is_power_of(group, 5) ||
	       is_power_of(group, 7);
}

static bool overlap(u64 a, u32 a_count, u64 b, u32 b_count)
{
	return a < b + b_count && b < a + a_count;
}

static bool layout_valid(const struct allocfs_sb *sbi, u32 nr)
{
	const struct allocfs_group *g = &sbi->groups[nr];
	u64 end = allocfs_group_start(sbi, nr) + allocfs_group_size(sbi, nr);

	return g->block_bitmap >= g->body && g->block_bitmap < end &&
	       g->inode_bitmap >= g->body && g->inode_bitmap < end &&
	       g->inode_table >= g->body &&
	       (u64)g->inode_table + sbi->table_blocks <= end &&
	       g->block_bitmap != g->inode_bitmap &&
	       !overlap(g->block_bitmap, 1, g->inode_table,
			sbi->table_blocks) &&
	       !overlap(g->inode_bitmap, 1, g->inode_table, sbi->table_blocks);
}

static bool counts_valid(const struct allocfs_sb *sbi, u32 nr)
{
	const struct allocfs_disk_group *desc = sbi->groups[nr].desc;

	return le16_to_cpu(desc->free_blocks) <= allocfs_group_size(sbi, nr) &&
	       le16_to_cpu(desc->free_inodes) <= sbi->inodes_per_group;
}

static int load_group(struct super_block *sb, u32 nr)
{
	const u32 per_block =
		sb->s_blocksize / sizeof(struct allocfs_disk_group);
	struct allocfs_sb *sbi = ALLOCFS_SB(sb);
	struct allocfs_group *g = &sbi->groups[nr];
	u64 body = allocfs_group_start(sbi, nr);
	struct buffer_head *bh;

	bh = allocfs_meta_read_ahead(
		sb, sbi->first_block + 1 + nr / per_block,
		min(DIV_ROUND_UP(sbi->group_count - nr, per_block), 64U));
	if (IS_ERR(bh))
		return PTR_ERR(bh);
	if (has_super_copy(sbi, nr))
		body += sbi->super_blocks;

	mutex_init(&g->lock);
	g->desc_bh = bh;
	g->desc = (struct allocfs_disk_group *)bh->b_data + nr % per_block;
	g->body = min_t(u64, body, U32_MAX);
	g->block_bitmap = le32_to_cpu(g->desc->block_bitmap);
	g->inode_bitmap = le32_to_cpu(g->desc->inode_bitmap);
	g->inode_table = le32_to_cpu(g->desc->inode_table);
	return layout_valid(sbi, nr) && counts_valid(sbi, nr) ? 0 :
								-EFSCORRUPTED;
}

int allocfs_load_groups(struct super_block *sb, struct fs_context *fc)
{
	struct allocfs_sb *sbi = ALLOCFS_SB(sb);
	u32 nr;

	sbi->groups = kvcalloc(sbi->group_count, sizeof(*sbi->groups),
			       GFP_KERNEL | __GFP_NOWARN);
	if (!sbi->groups)
		return -ENOMEM;
	for (nr = 0; nr < sbi->group_count; nr++) {
		int err = load_group(sb, nr);

		if (err == -EFSCORRUPTED)
			allocfs_explain(
				sb, fc,
				"the descriptor of group %u is damaged; run fixalloc",
				nr);
		if (err)
			return err;
		cond_resched();
	}
	return 0;
}

void allocfs_drop_groups(struct allocfs_sb *sbi)
{
	u32 nr;

	for (nr = 0; sbi->groups && nr < sbi->group_count; nr++)
		brelse(sbi->groups[nr].desc_bh);
	kvfree(sbi->groups);
}

/* Whether a file may own these blocks: on the disk, and no group's metadata. */
bool allocfs_blocks_valid(const struct allocfs_sb *sbi, u32 block, u32 count)
{
	u32 nr, last;

	if (block < sbi->first_block || (u64)block + count > sbi->blocks)
		return false;
	last = allocfs_block_group(sbi, block + count - 1);
	for (nr = allocfs_block_group(sbi, block); nr <= last; nr++) {
		const struct allocfs_group *g = &sbi->groups[nr];

		if (max(block, allocfs_group_start(sbi, nr)) < g->body ||
		    overlap(block, count, g->block_bitmap, 1) ||
		    overlap(block, count, g->inode_bitmap, 1) ||
		    overlap(block, count, g->inode_table, sbi->table_blocks))
			return false;
	}
	return true;
}

/* Exact only while nothing else runs. */
struct allocfs_amount allocfs_count_free(const struct allocfs_sb *sbi)
{
	struct allocfs_amount free = { 0, 0 };
	u32 nr;

	for (nr = 0; nr < sbi->group_count; nr++) {
		free.blocks += allocfs_free_blocks_in(&sbi->groups[nr]);
		free.inodes += allocfs_free_inodes_in(&sbi->groups[nr]);
	}
	return free;
}

/* The blocks that the groups' fixed metadata takes. */
u32 allocfs_count_overhead(const struct allocfs_sb *sbi)
{
	u32 nr, blocks = sbi->first_block;

	for (nr = 0; nr < sbi->group_count; nr++)
		blocks += sbi->groups[nr].body - allocfs_group_start(sbi, nr) +
			  2 + sbi->table_blocks;
	return blocks;
}

/*
 * Whoever holds a charge is owed a free bit, yet a pass over the groups can
 * miss it, if one is freed behind the search while another is taken ahead of
 * it.  So a search goes on until a whole pass has seen nobody take anything.
 * *@takes starts as U64_MAX.
 */
bool allocfs_takes_changed(struct allocfs_sb *sbi, u64 *takes)
{
	u64 before = *takes;
	u32 nr;

	*takes = 0;
	for (nr = 0; nr < sbi->group_count; nr++) {
		mutex_lock(&sbi->groups[nr].lock);
		*takes += sbi->groups[nr].takes;
		mutex_unlock(&sbi->groups[nr].lock);
	}
	return *takes != before;
}
