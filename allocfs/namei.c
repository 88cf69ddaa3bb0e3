// SPDX-License-Identifier: GPL-2.0
/* Looking up, making and removing names. */
#include "dir.h"

#define ONE_INODE ALLOCFS_AMOUNT(0, 1)
#define INODE_AND_BLOCK ALLOCFS_AMOUNT(1, 1)

struct dentry *allocfs_lookup(struct inode *dir, struct dentry *dentry,
			      unsigned int flags)
{
	struct inode *inode = ERR_PTR(-ESTALE);
	struct allocfs_slot slot;
	u32 ino;
	int err;

	if (dentry->d_name.len > ALLOCFS_NAME_MAX)
		return ERR_PTR(-ENAMETOOLONG);
	err = allocfs_dir_find(dir, &dentry->d_name, &slot);
	if (err)
		return err == -ENOENT ? d_splice_alias(NULL, dentry) :
					ERR_PTR(err);
	ino = le32_to_cpu(slot.entry->ino);
	brelse(slot.bh);

	if (ino != dir->i_ino && ino != ALLOCFS_ROOT_INO)
		inode = allocfs_iget(dir->i_sb, ino);
	if (!IS_ERR(inode) && !inode->i_nlink) {
		iput(inode);
		inode = ERR_PTR(-ESTALE);
	}
	if (inode == ERR_PTR(-ESTALE))
		inode = ERR_PTR(allocfs_corrupt(
			dir->i_sb, "directory %lu has a bad entry for inode %u",
			dir->i_ino, ino));
	return d_splice_alias(inode, dentry);
}

/* The last step of a change to @inode: honour the sync and dirsync options. */
int allocfs_finish_change(struct inode *inode)
{
	if (S_ISDIR(inode->i_mode) ? !IS_DIRSYNC(inode) : !IS_SYNC(inode))
		return 0;
	atomic_inc(&ALLOCFS_SB(inode->i_sb)->flushes);
	return allocfs_meta_flush(inode->i_sb);
}

/* A directory gives up its blocks, and an allocation its size, right away. */
static void dismantle(struct inode *dir)
{
	bool is_allocation = allocfs_is_allocation(dir);

	if (is_allocation)
		allocfs_leave_pool(dir);
	i_size_write(dir, 0);
	allocfs_punch_past_end(dir);
	if (is_allocation)
		allocfs_allocation_remove(ALLOCFS_I(dir)->allocation);
}

/* Account for the loss of one of the inode's names. */
void allocfs_drop_name(struct inode *inode)
{
	inode_set_ctime_current(inode);
	if (S_ISDIR(inode->i_mode))
		clear_nlink(inode);
	else
		drop_nlink(inode);
	if (!inode->i_nlink)
		allocfs_set_orphan(inode, true);
	allocfs_store_inode(inode);
	if (S_ISDIR(inode->i_mode))
		dismantle(inode);
}

/* Give up a new inode that never got its name. */
void allocfs_discard_inode(struct inode *inode)
{
	allocfs_drop_name(inode);
	discard_new_inode(inode);
}

static struct inode *inherit(struct inode *inode, struct inode *dir,
			     const struct qstr *name)
{
	int err = allocfs_inherit_acl(inode, dir) ?:
			  allocfs_init_security(inode, dir, name);

	if (!err)
		return inode;
	allocfs_discard_inode(inode);
	return ERR_PTR(err);
}

/* A new inode, other than a directory, in the allocation that holds @dir. */
struct inode *allocfs_make_inode(struct mnt_idmap *idmap, struct inode *dir,
				 const struct qstr *name, umode_t mode,
				 dev_t rdev)
{
	struct inode *inode = allocfs_new_inode(
		idmap, dir, ALLOCFS_I(dir)->allocation, mode, rdev);

	return IS_ERR(inode) ? inode : inherit(inode, dir, name);
}

static int begin_name(struct inode *dir, const struct dentry *dentry,
		      struct allocfs_amount keep, struct allocfs_slot *slot)
{
	int err = allocfs_may_change(dir->i_sb) ?: dquot_initialize(dir);

	return err ?: allocfs_dir_room(dir, &dentry->d_name, keep, slot);
}

/* Give the new @inode, or pass on the error that it stands for. */
static int end_name(struct inode *dir, struct dentry *dentry,
		    struct allocfs_slot *slot, struct inode *inode)
{
	if (IS_ERR(inode)) {
		brelse(slot->bh);
		return PTR_ERR(inode);
	}
	allocfs_store_inode(inode);
	allocfs_slot_fill(dir, slot, &dentry->d_name, inode);
	brelse(slot->bh);
	if (S_ISDIR(inode->i_mode))
		inc_nlink(dir);
	allocfs_dir_changed(dir);
	d_instantiate_new(dentry, inode);
	return allocfs_finish_change(dir);
}

int allocfs_mknod(struct mnt_idmap *idmap, struct inode *dir,
		  struct dentry *dentry, umode_t mode, dev_t rdev)
{
	struct allocfs_slot slot;
	int err = begin_name(dir, dentry, ONE_INODE, &slot);

	if (err)
		return err;
	return end_name(
		dir, dentry, &slot,
		allocfs_make_inode(idmap, dir, &dentry->d_name, mode, rdev));
}

int allocfs_create(struct mnt_idmap *idmap, struct inode *dir,
		   struct dentry *dentry, umode_t mode, bool excl)
{
	return allocfs_mknod(idmap, dir, dentry, mode, 0);
}

int allocfs_tmpfile(struct mnt_idmap *idmap, struct inode *dir,
		    struct file *file, umode_t mode)
{
	/* The directory is not locked, and may be becoming an allocation. */
	struct allocfs_allocation *a = allocfs_get_holder(dir);
	struct inode *inode = allocfs_new_inode(idmap, dir, a, mode, 0);

	allocfs_allocation_put(a);
	if (!IS_ERR(inode))
		inode = inherit(inode, dir, NULL);
	if (IS_ERR(inode))
		return PTR_ERR(inode);
	d_tmpfile(file, inode);
	allocfs_set_orphan(inode, true);
	allocfs_store_inode(inode);
	unlock_new_inode(inode);
	return finish_open_simple(file, 0);
}

static int write_target(struct inode *inode, const char *target, size_t len)
{
	struct buffer_head *bh;
	struct allocfs_run run;
	int err;

	inode->i_size = len;
	allocfs_set_operations(inode);
	if (!allocfs_has_map(inode)) {
		memcpy(ALLOCFS_I(inode)->map, target, len);
		return 0;
	}
	err = allocfs_map_some(inode, 0, 1, &run);
	if (err)
		return err;
	bh = allocfs_meta_new(inode->i_sb, run.block);
	if (IS_ERR(bh))
		return PTR_ERR(bh);
	memcpy(bh->b_data, target, len);
	allocfs_meta_dirty(inode->i_sb, bh);
	brelse(bh);
	return 0;
}

int allocfs_symlink(struct mnt_idmap *idmap, struct inode *dir,
		    struct dentry *dentry, const char *target)
{
	size_t len = strlen(target);
	bool is_long = len >= sizeof_field(struct allocfs_inode, map);
	struct allocfs_slot slot;
	struct inode *inode;
	int err;

	if (len >= i_blocksize(dir))
		return -ENAMETOOLONG;
	err = begin_name(dir, dentry, is_long ? INODE_AND_BLOCK : ONE_INODE,
			 &slot);
	if (err)
		return err;
	inode = allocfs_make_inode(idmap, dir, &dentry->d_name, S_IFLNK | 0777,
				   0);
	err = IS_ERR(inode) ? 0 : write_target(inode, target, len);
	if (err) {
		allocfs_discard_inode(inode);
		inode = ERR_PTR(err);
	}
	return end_name(dir, dentry, &slot, inode);
}

/* With @own, the directory is that new allocation's, and takes charge of it. */
static struct inode *make_directory(struct mnt_idmap *idmap, struct inode *dir,
				    const struct qstr *name, umode_t mode,
				    struct allocfs_allocation *own)
{
	struct inode *inode =
		allocfs_new_inode(idmap, dir, own ?: ALLOCFS_I(dir)->allocation,
				  S_IFDIR | mode, 0);
	int err;

	if (IS_ERR(inode)) {
		if (own)
			allocfs_account_close(&own->account);
		return inode;
	}
	set_nlink(inode, 2);
	if (own)
		allocfs_allocation_bind(own, inode->i_ino, ALLOCFS_I(inode)->bh,
					ALLOCFS_I(inode)->raw);
	err = allocfs_dir_init(inode, dir);
	if (err) {
		allocfs_discard_inode(inode);
		return ERR_PTR(err);
	}
	/* Before the inode, so that the disk never shows a plain directory. */
	if (own)
		allocfs_store_record(own);
	return inherit(inode, dir, name);
}

/* mkalloc comes through vfs_mkdir(), with its request in the locked dentry. */
int allocfs_mkdir(struct mnt_idmap *idmap, struct inode *dir,
		  struct dentry *dentry, umode_t mode)
{
	const struct allocfs_request *request = dentry->d_fsdata;
	struct allocfs_amount keep = INODE_AND_BLOCK;
	struct allocfs_allocation *own = NULL;
	struct allocfs_slot slot;
	struct inode *inode;
	int err;

	if (request) {
		keep = allocfs_request_size(dir->i_sb, request);
		keep.inodes = keep.inodes ?: 1;
	}
	err = begin_name(dir, dentry, keep, &slot);
	if (err)
		return err;
	if (request)
		own = allocfs_allocate(idmap, dir, request);
	if (IS_ERR(own))
		return end_name(dir, dentry, &slot, ERR_CAST(own));
	inode = make_directory(idmap, dir, &dentry->d_name, mode, own);
	allocfs_allocation_put(own);
	return end_name(dir, dentry, &slot, inode);
}

int allocfs_link(struct dentry *old, struct inode *dir, struct dentry *dentry)
{
	struct inode *inode = d_inode(old);
	struct allocfs_slot slot;
	int err;

	if (ALLOCFS_I(inode)->allocation != ALLOCFS_I(dir)->allocation)
		return -EXDEV;
	err = begin_name(dir, dentry, ALLOCFS_AMOUNT(0, 0), &slot);
	if (err)
		return err;
	if (!inode->i_nlink)
		allocfs_set_orphan(inode, false);
	inc_nlink(inode);
	inode_set_ctime_current(inode);
	allocfs_store_inode(inode);
	allocfs_slot_fill(dir, &slot, &dentry->d_name, inode);
	brelse(slot.bh);
	allocfs_dir_changed(dir);
	ihold(inode);
	d_instantiate(dentry, inode);
	return allocfs_finish_change(dir);
}

/* A count that is already too low must not reach 0, and free a live directory. */
void allocfs_drop_subdir(struct inode *dir)
{
	if (dir->i_nlink > 2)
		drop_nlink(dir);
}

int allocfs_unlink(struct inode *dir, struct dentry *dentry)
{
	struct inode *inode = d_inode(dentry);
	struct allocfs_slot slot;
	int err;

	err = allocfs_may_change(dir->i_sb) ?: dquot_initialize(dir);
	err = err ?: dquot_initialize(inode);
	err = err ?: allocfs_dir_find_inode(dir, &dentry->d_name, inode, &slot);
	if (err)
		return err;
	allocfs_slot_clear(dir, &slot);
	brelse(slot.bh);
	if (S_ISDIR(inode->i_mode))
		allocfs_drop_subdir(dir);
	allocfs_dir_changed(dir);
	allocfs_drop_name(inode);
	return allocfs_finish_change(dir);
}

/*
 * Call with the lock of a directory that is being removed.  The VFS drops only
 * the dentries below it that are not in use.  One that a failed lookup still
 * holds would stay cached, and keep the directory's inode charged.
 */
void allocfs_forget_children(struct dentry *dentry)
{
	struct dentry *child;

	if (!allocfs_has_children(dentry))
		return;
	shrink_dcache_parent(dentry);
	spin_lock(&dentry->d_lock);
	allocfs_for_each_child(child, dentry) {
		spin_lock_nested(&child->d_lock, DENTRY_D_LOCK_NESTED);
		__d_drop(child);
		spin_unlock(&child->d_lock);
	}
	spin_unlock(&dentry->d_lock);
}

int allocfs_rmdir(struct inode *dir, struct dentry *dentry)
{
	int err = allocfs_dir_check_empty(d_inode(dentry));

	if (err)
		return err;
	allocfs_forget_children(dentry);
	return allocfs_unlink(dir, dentry);
}
