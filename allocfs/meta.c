// SPDX-License-Identifier: GPL-2.0
/*
 * Every metadata block is read, made and forgotten through this file, and
 * written through flush.c.  They live in the block device's page cache.
 */
#include <linux/memcontrol.h>
#include <linux/sched/mm.h>

#include "internal.h"

/*
 * Metadata is shared, and pinned until it is written.  Charged to whichever job
 * touched it first, it could get that job killed, or outlive its cgroup.
 */
static struct mem_cgroup *root_cgroup __ro_after_init;

void __init allocfs_meta_init(void)
{
	struct mem_cgroup *own = get_mem_cgroup_from_mm(current->mm), *cgroup;

	for (cgroup = own; cgroup; cgroup = parent_mem_cgroup(cgroup))
		root_cgroup = cgroup;
	mem_cgroup_put(own);
}

/* Inodes and descriptors pin their buffers, so none is taken as movable. */
static struct buffer_head *get_buffer(struct super_block *sb, u32 block)
{
	struct mem_cgroup *payer = set_active_memcg(root_cgroup);
	struct buffer_head *bh =
		getblk_unmovable(sb->s_bdev, block, sb->s_blocksize);

	set_active_memcg(payer);
	/* A tool's failed write to the device must not cost us our changes. */
	if (bh && unlikely(!buffer_uptodate(bh)) &&
	    !list_empty(&bh->b_assoc_buffers))
		set_buffer_uptodate(bh);
	return bh;
}

static void read_ahead(struct super_block *sb, u32 block, u32 count)
{
	struct blk_plug plug;

	blk_start_plug(&plug);
	for (; count; block++, count--) {
		struct buffer_head *bh = get_buffer(sb, block);

		if (!bh)
			break;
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
	erase = erase && (buffer_req(bh) || !buffer_uptodate(bh));
	if (erase)
		fill_with_zeros(bh);
	allocfs_meta_cancel(sb, bh, erase);
	brelse(bh);
}
