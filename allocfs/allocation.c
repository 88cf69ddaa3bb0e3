// SPDX-License-Identifier: GPL-2.0
/*
 * What mkalloc and lsalloc do once their target is found: who may, and what
 * changes.  The system calls, the ioctls and the route over NFS all end here.
 */
#include <linux/fsnotify.h>

#include "dir.h"
#include "trace.h"

int allocfs_check_request(const struct allocfs_request *request,
			  unsigned int flags)
{
	if ((flags & ~(ALLOCFS_EXCL | ALLOCFS_EXPIRES)) || !request->size ||
	    request->zero || request->expires > S64_MAX)
		return -EINVAL;
	return 0;
}

/* Anything that no disk could hold becomes just too much for this one. */
struct allocfs_amount
allocfs_request_size(const struct super_block *sb,
		     const struct allocfs_request *request)
{
	return ALLOCFS_AMOUNT(
		min_t(u64, allocfs_to_blocks(sb, request->size), 1ULL << 32),
		min_t(u64, request->inodes, 1ULL << 32));
}

static kuid_t caller(struct mnt_idmap *idmap)
{
	return mapped_fsuid(idmap, &init_user_ns);
}

/* Make @a a child of @parent, which is charged @held for it already. */
static int open_in(struct allocfs_allocation *a,
		   struct allocfs_allocation *parent,
		   struct allocfs_amount size, struct allocfs_amount held)
{
	int err = allocfs_account_open(&a->account, &parent->account, size,
				       held, allocfs_kept_from_caller(parent));

	if (err == -ENOSPC)
		allocfs_note(refuse, parent, 0, size);
	if (err)
		return err;
	allocfs_note(charge, parent, 0,
		     allocfs_amount_sub(allocfs_account_read(&a->account).size,
					held));
	allocfs_allocation_get(parent);
	return 0;
}

/* The allocation for a directory that is about to be made in the locked @dir. */
struct allocfs_allocation *
allocfs_allocate(struct mnt_idmap *idmap, struct inode *dir,
		 const struct allocfs_request *request)
{
	const struct allocfs_counts empty = {};
	struct allocfs_allocation *a =
		allocfs_allocation_new(dir->i_sb, &empty);
	int err;

	if (IS_ERR(a))
		return a;
	a->maker = caller(idmap);
	a->expires = request->expires;
	err = open_in(a, ALLOCFS_I(dir)->allocation,
		      allocfs_request_size(dir->i_sb, request), empty.used);
	if (!err)
		return a;
	allocfs_allocation_put(a);
	return ERR_PTR(err);
}

/* Called with map_lock, and with the pool charged if @pooled. */
static int convert_locked(struct inode *inode, kuid_t maker,
			  struct allocfs_amount size, bool pooled, bool force)
{
	struct allocfs_amount held = { allocfs_blocks_held(inode), 1 };
	struct allocfs_counts counts = { .used = { held.blocks - pooled, 1 } };
	struct allocfs_inode *ai = ALLOCFS_I(inode);
	struct allocfs_allocation *a;
	int err = 0;

	a = allocfs_allocation_new(inode->i_sb, &counts);
	if (IS_ERR(a))
		return PTR_ERR(a);
	a->maker = maker;
	a->pooled = pooled;
	if (force)
		allocfs_account_force_open(
			&a->account,
			&allocfs_allocation_get(ai->allocation)->account, size,
			held);
	else
		err = open_in(a, ai->allocation, size, held);
	if (!err) {
		/* This makes sure that the inode's extra fields are in order. */
		allocfs_store_inode(inode);
		allocfs_allocation_bind(a, inode->i_ino, ai->bh, ai->raw);
		allocfs_set_holder(inode, a);
		allocfs_store_record(a);
	}
	allocfs_allocation_put(a);
	return err;
}

/*
 * Make the locked plain directory @inode an allocation that holds nothing but
 * itself.  @force is for repair, and checks no limit.
 */
int allocfs_convert(struct inode *inode, kuid_t maker,
		    struct allocfs_amount size, bool force)
{
	struct allocfs_account *pool = &ALLOCFS_SB(inode->i_sb)->pool;
	int err = dquot_initialize(inode);
	bool pooled;

	err = err ?: allocfs_xattr_unshare(inode);
	err = err ?: allocfs_xattr_vacate(inode);
	if (err)
		return err;

	down_write(&ALLOCFS_I(inode)->map_lock);
	pooled = allocfs_charge_pool(inode->i_sb);
	err = convert_locked(inode, maker, size, pooled, force);
	if (err && pooled)
		allocfs_account_refund(pool, ALLOCFS_AMOUNT(1, 0));
	up_write(&ALLOCFS_I(inode)->map_lock);
	return err;
}

static int resize(struct allocfs_allocation *a, struct allocfs_amount size)
{
	/* Our caller holds the directory's lock, so the parent cannot change. */
	struct allocfs_allocation *parent =
		allocfs_allocation_of(a->account.parent);
	struct allocfs_amount before = allocfs_account_read(&a->account).size;
	int err = allocfs_account_resize(&a->account, size,
					 allocfs_kept_from_caller(parent));

	if (err == -ENOSPC)
		allocfs_note(refuse, parent, a->ino,
			     allocfs_amount_sub(size, before));
	if (err)
		return err;
	size = allocfs_account_read(&a->account).size;
	if (!allocfs_amount_within(size, before))
		allocfs_note(charge, parent, a->ino,
			     allocfs_amount_sub(size, before));
	if (!allocfs_amount_within(before, size))
		allocfs_note(refund, parent, a->ino,
			     allocfs_amount_sub(before, size));
	return 0;
}

/* Owning an allocation gives no say over its size: a job owns its own. */
static bool has_say(struct mnt_idmap *idmap, struct inode *above,
		    struct inode *inode)
{
	if (allocfs_is_allocation(inode) ?
		    uid_eq(caller(idmap), ALLOCFS_I(inode)->allocation->maker) :
		    inode_owner_or_capable(idmap, inode))
		return true;
	return inode_owner_or_capable(idmap, above);
}

/*
 * Whether the allocation @inode may move between two directories.  The owner of
 * the second gains a say, which only those who have one can give.  The refusal
 * is the one that makes mv copy the files instead.
 */
int allocfs_check_handover(struct mnt_idmap *idmap, struct inode *inode,
			   struct inode *from, const struct inode *to)
{
	if (uid_eq(to->i_uid, from->i_uid) ||
	    uid_eq(to->i_uid, GLOBAL_ROOT_UID) ||
	    uid_eq(to->i_uid, ALLOCFS_I(inode)->allocation->maker))
		return 0;
	return has_say(idmap, from, inode) ? 0 : -EXDEV;
}

static int may_reallocate(struct mnt_idmap *idmap, struct inode *above,
			  struct inode *inode)
{
	int err = inode_permission(idmap, above, MAY_WRITE | MAY_EXEC);

	if (err)
		return err;
	if (IS_IMMUTABLE(inode) || IS_APPEND(inode))
		return -EPERM;
	if (!fsuidgid_has_mapping(inode->i_sb, idmap))
		return -EOVERFLOW;
	return has_say(idmap, above, inode) ? 0 : -EPERM;
}

/*
 * Resize an allocation, or make one of an empty directory.  Called with its
 * i_rwsem, which keeps it empty and in its place, and with write access.
 */
int allocfs_reallocate(struct mnt_idmap *idmap, struct dentry *dentry,
		       const struct allocfs_request *request,
		       unsigned int flags)
{
	struct inode *inode = d_inode(dentry);
	struct allocfs_amount size = allocfs_request_size(inode->i_sb, request);
	struct dentry *above;
	int err;

	if (inode->i_ino == ALLOCFS_ROOT_INO)
		return -EINVAL;
	if (!inode->i_nlink || IS_ROOT(dentry))
		return -ENOENT;
	above = dget_parent(dentry);
	err = allocfs_may_change(inode->i_sb) ?:
		      may_reallocate(idmap, d_inode(above), inode);
	dput(above);
	if (err)
		return err;

	if (allocfs_is_allocation(inode))
		err = resize(ALLOCFS_I(inode)->allocation, size);
	else
		err = allocfs_dir_check_empty(inode) ?:
			      allocfs_convert(inode, caller(idmap), size,
					      false);
	if (err)
		return err;
	if (flags & ALLOCFS_EXPIRES)
		WRITE_ONCE(ALLOCFS_I(inode)->allocation->expires,
			   request->expires);
	allocfs_store_record(ALLOCFS_I(inode)->allocation);
	inode_set_ctime_current(inode);
	allocfs_store_inode(inode);
	fsnotify_xattr(dentry);
	return allocfs_finish_change(inode);
}

/* Fill in the state of @a, which holds @inode.  The path is the caller's job. */
void allocfs_describe(struct mnt_idmap *idmap, struct allocfs_allocation *a,
		      const struct inode *inode, struct allocfs_info *info)
{
	struct allocfs_counts c = allocfs_account_read(&a->account);
	vfsuid_t maker = make_vfsuid(idmap, &init_user_ns, a->maker);
	const struct super_block *sb = a->sb;

	info->flags = c.fixed_inodes ? ALLOCFS_INFO_FIXED_INODES : 0;
	if (READ_ONCE(a->removed))
		info->flags |= ALLOCFS_INFO_REMOVED;
	else if (a->ino == inode->i_ino)
		info->flags |= ALLOCFS_INFO_SELF;
	if (a->ino == ALLOCFS_ROOT_INO)
		info->flags |= ALLOCFS_INFO_ROOT;

	/* A removed allocation shrinks with what it still holds. */
	if (!c.size.blocks)
		c.size = c.used;
	info->ino = a->ino;
	info->parent = allocfs_parent_ino(a);
	info->size = allocfs_to_bytes(sb, c.size.blocks);
	info->used = allocfs_to_bytes(sb, c.used.blocks);
	info->avail = allocfs_to_bytes(
		sb,
		allocfs_counts_avail(&c, allocfs_kept_from_caller(a)).blocks);
	info->inodes = c.size.inodes;
	info->iused = c.used.inodes;
	info->peak = allocfs_to_bytes(sb, c.peak);
	info->denied = c.denied;
	info->expires = READ_ONCE(a->expires);
	info->children = c.children;
	info->block_size = sb->s_blocksize;
	info->maker = from_kuid_munged(current_user_ns(), AS_KUIDT(maker));
	info->zero = 0;
}
