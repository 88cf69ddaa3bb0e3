// SPDX-License-Identifier: GPL-2.0
/* File handles.  An inode finds its allocation without a path: see inode.c. */
#include <linux/exportfs.h>

#include "dir.h"

static struct inode *get_inode(struct super_block *sb, u64 ino, u32 generation)
{
	struct inode *inode = allocfs_iget(sb, ino);

	if (IS_ERR(inode) || inode->i_generation == generation)
		return inode;
	iput(inode);
	return ERR_PTR(-ESTALE);
}

static struct dentry *handle_to_dentry(struct super_block *sb, struct fid *fid,
				       int len, int type)
{
	return generic_fh_to_dentry(sb, fid, len, type, get_inode);
}

static struct dentry *handle_to_parent(struct super_block *sb, struct fid *fid,
				       int len, int type)
{
	return generic_fh_to_parent(sb, fid, len, type, get_inode);
}

static struct dentry *get_parent(struct dentry *child)
{
	struct allocfs_slot slot;
	u32 ino;
	int err = allocfs_dir_find(d_inode(child), &dotdot_name, &slot);

	if (err)
		return ERR_PTR(err);
	ino = le32_to_cpu(slot.entry->ino);
	brelse(slot.bh);
	return d_obtain_alias(allocfs_iget(child->d_sb, ino));
}

/* The server answers a client only once its change is on the disk. */
static int commit_metadata(struct inode *inode)
{
	WRITE_ONCE(ALLOCFS_I(inode)->synced, true);
	atomic_inc(&ALLOCFS_SB(inode->i_sb)->flushes);
	allocfs_store_inode(inode);
	return allocfs_meta_flush(inode->i_sb);
}

const struct export_operations allocfs_export_ops = {
	.encode_fh = generic_encode_ino32_fh,
	.fh_to_dentry = handle_to_dentry,
	.fh_to_parent = handle_to_parent,
	.get_parent = get_parent,
	.commit_metadata = commit_metadata,
};
