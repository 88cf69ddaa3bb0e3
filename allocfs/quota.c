// SPDX-License-Identifier: GPL-2.0
/*
 * Per-user and per-group disk quotas, kept in ordinary files of the root
 * allocation.  While they are on, the kernel reaches them as metadata.
 */
#include <linux/path.h>

#include "internal.h"
#include "unwritten.h"

struct dquot __rcu **allocfs_get_dquots(struct inode *inode)
{
	return ALLOCFS_I(inode)->dquots;
}

ssize_t allocfs_quota_read(struct super_block *sb, int type, char *data,
			   size_t len, loff_t pos)
{
	struct inode *inode = sb_dqopt(sb)->files[type];
	loff_t size = i_size_read(inode);
	size_t done, n;

	len = pos < size ? min_t(u64, len, size - pos) : 0;
	for (done = 0; done < len; done += n, pos += n) {
		size_t offset = pos & (sb->s_blocksize - 1);
		struct buffer_head *bh;
		struct allocfs_run run;
		int err = allocfs_map_find(inode, pos >> inode->i_blkbits, 1,
					   &run);

		if (err)
			return err;
		n = min(len - done, (size_t)sb->s_blocksize - offset);
		if (!run.block) {
			memset(data + done, 0, n);
			continue;
		}
		bh = allocfs_meta_read(sb, run.block);
		if (IS_ERR(bh))
			return PTR_ERR(bh);
		memcpy(data + done, bh->b_data + offset, n);
		brelse(bh);
	}
	return len;
}

static struct buffer_head *block_to_write(struct inode *inode, u32 index)
{
	struct allocfs_run run;
	int err = allocfs_map_find(inode, index, 1, &run);

	if (err)
		return ERR_PTR(err);
	if (run.block)
		return allocfs_meta_read(inode->i_sb, run.block);
	err = allocfs_map_some(inode, index, 1, &run);
	return err ? ERR_PTR(err) : allocfs_meta_new(inode->i_sb, run.block);
}

ssize_t allocfs_quota_write(struct super_block *sb, int type, const char *data,
			    size_t len, loff_t pos)
{
	struct inode *inode = sb_dqopt(sb)->files[type];
	size_t done, n;

	if (pos + len > sb->s_maxbytes)
		return -EFBIG;
	for (done = 0; done < len; done += n, pos += n) {
		struct buffer_head *bh =
			block_to_write(inode, pos >> inode->i_blkbits);
		size_t offset = pos & (sb->s_blocksize - 1);

		if (IS_ERR(bh))
			return PTR_ERR(bh);
		n = min(len - done, (size_t)sb->s_blocksize - offset);
		lock_buffer(bh);
		memcpy(bh->b_data + offset, data + done, n);
		unlock_buffer(bh);
		allocfs_meta_dirty(sb, bh);
		brelse(bh);
		if (pos + n > inode->i_size)
			i_size_write(inode, pos + n);
		inode_set_mtime_to_ts(inode, inode_set_ctime_current(inode));
		allocfs_store_inode(inode);
	}
	return len;
}

/*
 * A quota file is immutable while in use, which also keeps it in its
 * allocation.  The flag is not stored, so a crash does not leave it behind.
 */
static int allocfs_quota_on(struct super_block *sb, int type, int format,
			    const struct path *path)
{
	struct inode *inode = d_inode(path->dentry);
	bool in_root;
	int err;

	if (inode->i_sb != sb)
		return -EXDEV;
	if (!S_ISREG(inode->i_mode))
		return -EACCES;
	inode_lock(inode);
	in_root = ALLOCFS_I(inode)->allocation == ALLOCFS_SB(sb)->root;
	if (in_root)
		inode_set_flags(inode, S_IMMUTABLE | S_NOATIME,
				S_IMMUTABLE | S_NOATIME);
	inode_unlock(inode);
	if (!in_root) {
		allocfs_message(sb, KERN_ERR,
				"a quota file must be in the root allocation");
		return -EINVAL;
	}

	err = dquot_quota_on(sb, type, format, path);
	if (err && !IS_NOQUOTA(inode)) {
		inode_lock(inode);
		allocfs_apply_flags(inode);
		inode_unlock(inode);
	}
	return err;
}

/* Give up on block @index of a former quota file, if it is still unwritten. */
static bool abandon_block(struct inode *inode, u32 index, u32 block)
{
	struct buffer_head *bh = sb_find_get_block(inode->i_sb, block);
	bool waiting = bh && !list_empty(&bh->b_assoc_buffers);

	brelse(bh);
	if (!waiting)
		return false;
	allocfs_meta_forget(inode->i_sb, block, false);
	allocfs_note_fresh(inode, index, index + 1);
	allocfs_note_failure(inode, index, index + 1);
	return true;
}

/*
 * The file is an ordinary one again, so its blocks may be written or freed
 * without regard to our buffers.  No retry of those must land on them.
 */
static void abandon_buffers(struct inode *inode)
{
	u32 end = allocfs_to_blocks(inode->i_sb, inode->i_size), index;
	struct allocfs_run run;
	bool lost = false;

	if (!allocfs_backlog_write(inode->i_sb))
		return;
	for (index = 0; index < end; index++) {
		if (allocfs_map_find(inode, index, 1, &run)) {
			allocfs_shut_down(inode->i_sb);
			return;
		}
		lost |= run.block && abandon_block(inode, index, run.block);
		cond_resched();
	}
	if (lost)
		allocfs_report(inode->i_sb, "quota file %lu has lost writes",
			       inode->i_ino);
}

static int allocfs_quota_off(struct super_block *sb, int type)
{
	struct inode *inode = sb_dqopt(sb)->files[type];
	int err;

	inode = inode ? igrab(inode) : NULL;
	err = dquot_quota_off(sb, type);
	if (inode && !err) {
		inode_lock(inode);
		abandon_buffers(inode);
		allocfs_apply_flags(inode);
		inode_unlock(inode);
	}
	iput(inode);
	return err;
}

static const struct quotactl_ops quotactl_ops = {
	.quota_on = allocfs_quota_on,
	.quota_off = allocfs_quota_off,
	.quota_sync = dquot_quota_sync,
	.get_state = dquot_get_state,
	.set_info = dquot_set_dqinfo,
	.get_dqblk = dquot_get_dqblk,
	.get_nextdqblk = dquot_get_next_dqblk,
	.set_dqblk = dquot_set_dqblk,
};

void allocfs_quota_init(struct super_block *sb)
{
	sb->dq_op = &dquot_operations;
	sb->s_qcop = &quotactl_ops;
	sb->s_quota_types = QTYPE_MASK_USR | QTYPE_MASK_GRP;
}

void allocfs_quota_exit(struct super_block *sb)
{
	allocfs_quota_off(sb, USRQUOTA);
	allocfs_quota_off(sb, GRPQUOTA);
}
