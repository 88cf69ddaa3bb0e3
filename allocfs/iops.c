// SPDX-License-Identifier: GPL-2.0
/* An inode's attributes and flags, and the operations of each kind of inode. */
#include <linux/fiemap.h>
#include <linux/fileattr.h>
#include <linux/posix_acl.h>

#include "dir.h"

/* chattr(1) stores these on ext2, and they have no effect. */
#define INERT_FLAGS (FS_SECRM_FL | FS_UNRM_FL | FS_COMPR_FL | FS_DAX_FL)
#define INHERITED_FLAGS                                            \
	(INERT_FLAGS | FS_SYNC_FL | FS_NODUMP_FL | FS_NOATIME_FL | \
	 FS_DIRSYNC_FL)
#define SETTABLE_FLAGS \
	(INHERITED_FLAGS | FS_IMMUTABLE_FL | FS_APPEND_FL | FS_TOPDIR_FL)
#define VISIBLE_FLAGS (SETTABLE_FLAGS | FS_INDEX_FL)

static u32 flags_that_suit(umode_t mode, u32 flags)
{
	if (S_ISDIR(mode))
		return flags;
	if (S_ISREG(mode))
		return flags & ~(FS_DIRSYNC_FL | FS_TOPDIR_FL);
	return flags & (FS_NODUMP_FL | FS_NOATIME_FL);
}

u32 allocfs_inherit_flags(const struct inode *dir, umode_t mode)
{
	return flags_that_suit(mode, ALLOCFS_I(dir)->flags & INHERITED_FLAGS);
}

void allocfs_apply_flags(struct inode *inode)
{
	u32 flags = ALLOCFS_I(inode)->flags;

	inode_set_flags(inode,
			(flags & FS_SYNC_FL ? S_SYNC : 0) |
				(flags & FS_DIRSYNC_FL ? S_DIRSYNC : 0) |
				(flags & FS_NOATIME_FL ? S_NOATIME : 0) |
				(flags & FS_APPEND_FL ? S_APPEND : 0) |
				(flags & FS_IMMUTABLE_FL ? S_IMMUTABLE : 0),
			S_SYNC | S_DIRSYNC | S_NOATIME | S_APPEND |
				S_IMMUTABLE);
}

static int allocfs_fileattr_get(struct dentry *dentry, struct fileattr *fa)
{
	fileattr_fill_flags(fa,
			    ALLOCFS_I(d_inode(dentry))->flags & VISIBLE_FLAGS);
	return 0;
}

static int allocfs_fileattr_set(struct mnt_idmap *idmap, struct dentry *dentry,
				struct fileattr *fa)
{
	struct inode *inode = d_inode(dentry);
	struct allocfs_inode *ai = ALLOCFS_I(inode);
	u32 flags = fa->flags & SETTABLE_FLAGS;
	int err;

	if (fileattr_has_fsx(fa) || (fa->flags & ~VISIBLE_FLAGS) ||
	    flags != flags_that_suit(inode->i_mode, flags))
		return -EOPNOTSUPP;
	if (IS_NOQUOTA(inode) ||
	    (IS_IMMUTABLE(inode) && (flags & FS_IMMUTABLE_FL) &&
	     flags != (ai->flags & SETTABLE_FLAGS)))
		return -EPERM;
	err = allocfs_may_change(inode->i_sb);
	if (err)
		return err;
	/* Clean pages fault before they are written, and are refused then. */
	if (S_ISREG(inode->i_mode) && (flags & FS_IMMUTABLE_FL)) {
		inode_dio_wait(inode);
		err = filemap_write_and_wait(inode->i_mapping);
		if (err)
			return err;
	}
	ai->flags = (ai->flags & ~SETTABLE_FLAGS) | flags;
	allocfs_apply_flags(inode);
	inode_set_ctime_current(inode);
	allocfs_store_inode(inode);
	return allocfs_finish_change(inode);
}

static int allocfs_getattr(struct mnt_idmap *idmap, const struct path *path,
			   struct kstat *stat, u32 mask, unsigned int flags)
{
	/* These have the same values as their FS_*_FL flags. */
	const u32 attributes = STATX_ATTR_APPEND | STATX_ATTR_COMPRESSED |
			       STATX_ATTR_IMMUTABLE | STATX_ATTR_NODUMP;
	struct inode *inode = d_inode(path->dentry);
	const struct allocfs_inode *ai = ALLOCFS_I(inode);

	generic_fillattr(idmap, mask, inode, stat);
	stat->attributes |= ai->flags & attributes;
	stat->attributes_mask |= attributes;
	if ((mask & STATX_BTIME) && ai->btime.tv_sec) {
		stat->result_mask |= STATX_BTIME;
		stat->btime = ai->btime;
	}
	if ((mask & STATX_DIOALIGN) && S_ISREG(inode->i_mode)) {
		struct block_device *bdev = inode->i_sb->s_bdev;

		stat->result_mask |= STATX_DIOALIGN;
		stat->dio_mem_align = bdev_dma_alignment(bdev) + 1;
		stat->dio_offset_align = bdev_logical_block_size(bdev);
	}
	return 0;
}

static int change_owner_and_size(struct mnt_idmap *idmap, struct inode *inode,
				 struct iattr *attr)
{
	int err = 0;

	if (is_quota_modification(idmap, inode, attr))
		err = dquot_initialize(inode);
	if (!err && (i_uid_needs_update(idmap, attr, inode) ||
		     i_gid_needs_update(idmap, attr, inode)))
		err = dquot_transfer(idmap, inode, attr);
	if (err || !(attr->ia_valid & ATTR_SIZE) ||
	    attr->ia_size == inode->i_size)
		return err;
	if (!S_ISREG(inode->i_mode))
		return -EINVAL;
	err = allocfs_set_size(inode, attr->ia_size);
	if (inode->i_size == attr->ia_size)
		inode_set_mtime_to_ts(inode, inode_set_ctime_current(inode));
	return err;
}

static int allocfs_setattr(struct mnt_idmap *idmap, struct dentry *dentry,
			   struct iattr *attr)
{
	struct inode *inode = d_inode(dentry);
	umode_t before = inode->i_mode;
	int err = allocfs_may_change(inode->i_sb);

	if (err)
		return err;
	if (IS_IMMUTABLE(inode))
		return -EPERM;
	err = setattr_prepare(idmap, dentry, attr) ?:
		      change_owner_and_size(idmap, inode, attr);
	if (err)
		return err;
	setattr_copy(idmap, inode, attr);
	if (attr->ia_valid & ATTR_MODE)
		err = posix_acl_chmod(idmap, allocfs_acl_target_of(dentry),
				      inode->i_mode);
	/* The ACL is unchanged, so the mode must not claim otherwise. */
	if (err)
		inode->i_mode =
			(inode->i_mode & ~S_IRWXUGO) | (before & S_IRWXUGO);
	allocfs_store_inode(inode);
	return err ?: allocfs_finish_change(inode);
}

/* The one extent that FIEMAP_FLAG_XATTR shows. */
static int xattr_begin(struct inode *inode, loff_t pos, loff_t length,
		       unsigned int flags, struct iomap *iomap,
		       struct iomap *srcmap)
{
	u32 block = READ_ONCE(ALLOCFS_I(inode)->xattr_block);

	if (!block || pos >= i_blocksize(inode))
		return -ENOENT;
	iomap->type = IOMAP_MAPPED;
	iomap->addr = allocfs_to_bytes(inode->i_sb, block);
	iomap->offset = 0;
	iomap->length = i_blocksize(inode);
	return 0;
}

static const struct iomap_ops xattr_ops = { .iomap_begin = xattr_begin };

static int allocfs_fiemap(struct inode *inode, struct fiemap_extent_info *info,
			  u64 start, u64 length)
{
	const struct iomap_ops *ops = &allocfs_read_ops;

	if (info->fi_flags & FIEMAP_FLAG_XATTR) {
		info->fi_flags &= ~FIEMAP_FLAG_XATTR;
		ops = &xattr_ops;
	}
	return iomap_fiemap(inode, info, start, length, ops);
}

static const char *allocfs_get_link(struct dentry *dentry, struct inode *inode,
				    struct delayed_call *done)
{
	struct buffer_head *bh;
	struct allocfs_run run;
	char *target;
	int err;

	if (!dentry)
		return ERR_PTR(-ECHILD);
	err = allocfs_map_find(inode, 0, 1, &run);
	if (err)
		return ERR_PTR(err);
	/* A hole is block 0, which is refused like any other invalid block. */
	bh = allocfs_read_owned(inode, run.block);
	if (IS_ERR(bh))
		return ERR_CAST(bh);
	target = kmemdup_nul(bh->b_data, inode->i_size, GFP_KERNEL);
	brelse(bh);
	if (!target)
		return ERR_PTR(-ENOMEM);
	if (strlen(target) != inode->i_size) {
		kfree(target);
		return ERR_PTR(allocfs_corrupt(
			inode->i_sb, "symlink %lu is damaged", inode->i_ino));
	}
	set_delayed_call(done, kfree_link, target);
	return target;
}

#define COMMON_OPS                                              \
	.getattr = allocfs_getattr, .setattr = allocfs_setattr, \
	.listxattr = allocfs_listxattr

static const struct inode_operations file_iops = {
	COMMON_OPS,
	ALLOCFS_ACL_OPS,
	.fiemap = allocfs_fiemap,
	.fileattr_get = allocfs_fileattr_get,
	.fileattr_set = allocfs_fileattr_set,
};

static const struct inode_operations dir_iops = {
	COMMON_OPS,
	ALLOCFS_ACL_OPS,
	.lookup = allocfs_lookup,
	.create = allocfs_create,
	.link = allocfs_link,
	.unlink = allocfs_unlink,
	.symlink = allocfs_symlink,
	.mkdir = allocfs_mkdir,
	.rmdir = allocfs_rmdir,
	.mknod = allocfs_mknod,
	.rename = allocfs_rename,
	.tmpfile = allocfs_tmpfile,
	.fiemap = allocfs_fiemap,
	.fileattr_get = allocfs_fileattr_get,
	.fileattr_set = allocfs_fileattr_set,
};

/* The VFS reads a short symlink from i_link, and never calls get_link. */
static const struct inode_operations symlink_iops = {
	COMMON_OPS,
	.get_link = allocfs_get_link,
};

static const struct inode_operations special_iops = {
	COMMON_OPS,
	ALLOCFS_ACL_OPS,
};

/* A new symlink needs this again, once its size is set. */
void allocfs_set_operations(struct inode *inode)
{
	switch (inode->i_mode & S_IFMT) {
	case S_IFREG:
		inode->i_op = &file_iops;
		inode->i_fop = &allocfs_file_fops;
		inode->i_mapping->a_ops = &allocfs_aops;
		allocfs_use_large_folios(inode->i_mapping);
		break;
	case S_IFDIR:
		inode->i_op = &dir_iops;
		inode->i_fop = &allocfs_dir_fops;
		break;
	case S_IFLNK:
		inode->i_op = &symlink_iops;
		inode->i_link = allocfs_has_map(inode) ?
					NULL :
					(char *)ALLOCFS_I(inode)->map;
		break;
	default:
		inode->i_op = &special_iops;
		init_special_inode(inode, inode->i_mode, inode->i_rdev);
	}
}
