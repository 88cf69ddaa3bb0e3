// SPDX-License-Identifier: GPL-2.0
/* What fixalloc needs to repair a mounted filesystem: setalloc, and a pause. */
#include <linux/file.h>
#include <linux/mount.h>

#include "internal.h"

#define SET_COUNTS                                                  \
	(ALLOCFS_SET_SIZE | ALLOCFS_SET_USED | ALLOCFS_SET_INODES | \
	 ALLOCFS_SET_IUSED | ALLOCFS_SET_CHILDREN)
#define SET_ANYTHING (SET_COUNTS | ALLOCFS_SET_PARENT | ALLOCFS_SET_POOL_USED)
#define SET_NOT_ON_ROOT \
	(ALLOCFS_SET_SIZE | ALLOCFS_SET_INODES | ALLOCFS_SET_PARENT)

/* A struct allocfs_state in blocks, with ALLOCFS_UNSET for what stays. */
struct settings {
	struct allocfs_amount size;
	struct allocfs_amount used;
	u64 children;
	u64 pool_used;
};

static bool pick(u64 *to, u64 wanted, u64 value, u64 least)
{
	*to = wanted ? value : ALLOCFS_UNSET;
	return !wanted || (value >= least && value <= U32_MAX);
}

static bool read_settings(const struct super_block *sb,
			  const struct allocfs_state *state, struct settings *s)
{
	u64 mask = state->mask;

	return pick(&s->size.blocks, mask & ALLOCFS_SET_SIZE,
		    allocfs_to_blocks(sb, state->size), 1) &&
	       pick(&s->size.inodes, mask & ALLOCFS_SET_INODES, state->inodes,
		    1) &&
	       pick(&s->used.blocks, mask & ALLOCFS_SET_USED,
		    allocfs_to_blocks(sb, state->used), 0) &&
	       pick(&s->used.inodes, mask & ALLOCFS_SET_IUSED, state->iused,
		    0) &&
	       pick(&s->children, mask & ALLOCFS_SET_CHILDREN, state->children,
		    0) &&
	       pick(&s->pool_used, mask & ALLOCFS_SET_POOL_USED,
		    state->pool_used, 0);
}

static bool mask_applies(const struct inode *inode, u64 mask)
{
	if (inode->i_ino == ALLOCFS_ROOT_INO)
		return !(mask & SET_NOT_ON_ROOT);
	if (mask & ALLOCFS_SET_POOL_USED)
		return false;
	return !(mask & SET_COUNTS) || allocfs_is_allocation(inode) ||
	       (S_ISDIR(inode->i_mode) && (mask & ALLOCFS_SET_SIZE));
}

static int move_allocation(struct allocfs_allocation *a,
			   struct allocfs_allocation *to)
{
	struct allocfs_account *from = a->account.parent;
	int err = allocfs_account_force_move(from, &to->account,
					     ALLOCFS_AMOUNT(0, 0), &a->account);

	if (!err) {
		allocfs_allocation_get(to);
		allocfs_allocation_put(allocfs_allocation_of(from));
	}
	return err;
}

static int move_inode(struct inode *inode, struct allocfs_allocation *to)
{
	struct allocfs_inode *ai = ALLOCFS_I(inode);
	int err;

	if (ai->allocation == to)
		return 0;
	err = allocfs_xattr_unshare(inode);
	if (err)
		return err;
	down_write(&ai->map_lock);
	allocfs_account_force_move(
		&ai->allocation->account, &to->account,
		ALLOCFS_AMOUNT(allocfs_blocks_held(inode), 1), NULL);
	allocfs_set_holder(inode, to);
	up_write(&ai->map_lock);
	return 0;
}

static int set_parent(struct inode *inode, u64 parent)
{
	struct allocfs_allocation *to =
		allocfs_allocation_load(inode->i_sb, parent);
	int err;

	if (IS_ERR(to))
		return to == ERR_PTR(-ENOENT) ? -EINVAL : PTR_ERR(to);
	if (allocfs_is_allocation(inode))
		err = move_allocation(ALLOCFS_I(inode)->allocation, to);
	else
		err = move_inode(inode, to);
	allocfs_allocation_put(to);
	if (!err)
		allocfs_store_inode(inode);
	return err;
}

static int set_counts(struct inode *inode, const struct settings *s)
{
	const struct allocfs_amount unset = { ALLOCFS_UNSET, ALLOCFS_UNSET };

	if (!allocfs_is_allocation(inode)) {
		int err = allocfs_convert(inode, current_fsuid(),
					  ALLOCFS_AMOUNT(s->size.blocks, 0),
					  true);

		if (err)
			return err;
	}
	allocfs_account_force(&ALLOCFS_I(inode)->allocation->account, s->size,
			      s->used, s->children);
	allocfs_account_force(&ALLOCFS_SB(inode->i_sb)->pool, unset,
			      ALLOCFS_AMOUNT(s->pool_used, ALLOCFS_UNSET),
			      ALLOCFS_UNSET);
	allocfs_store_record(ALLOCFS_I(inode)->allocation);
	return 0;
}

/* During a pause, whoever holds the lock may be waiting for the pause to end. */
static int lock_target(struct inode *inode)
{
	unsigned long deadline = jiffies + HZ;

	if (!READ_ONCE(ALLOCFS_SB(inode->i_sb)->paused_by))
		return down_write_killable(&inode->i_rwsem);
	while (!inode_trylock(inode)) {
		if (time_after(jiffies, deadline))
			return -EBUSY;
		schedule_timeout_uninterruptible(1);
	}
	return 0;
}

static int set_state(struct inode *inode, const struct allocfs_state *state)
{
	struct settings settings;
	int err;

	if (!read_settings(inode->i_sb, state, &settings))
		return -EINVAL;
	err = lock_target(inode);
	if (err)
		return err;
	if (!inode->i_nlink)
		err = -ENOENT;
	else if (!mask_applies(inode, state->mask))
		err = -EINVAL;
	if (!err && (state->mask & ALLOCFS_SET_PARENT))
		err = set_parent(inode, state->parent);
	if (!err && (state->mask & ~ALLOCFS_SET_PARENT))
		err = set_counts(inode, &settings);
	inode_unlock(inode);
	return err;
}

/* Freeing a deleted inode waits out a pause, so it must not even be looked up. */
static int check_has_name(struct super_block *sb, u64 ino)
{
	const struct allocfs_disk_inode *raw;
	struct buffer_head *bh;
	int err;

	if (!allocfs_ino_valid(ALLOCFS_SB(sb), ino))
		return -ENOENT;
	raw = allocfs_read_raw_inode(sb, ino, &bh);
	if (IS_ERR(raw))
		return PTR_ERR(raw);
	err = raw->links ? 0 : -ENOENT;
	brelse(bh);
	return err;
}

static int set_on(struct file *file, const struct allocfs_state *state,
		  unsigned int flags)
{
	struct inode *inode = file_inode(file);
	int err;

	if (!(flags & ALLOCFS_BY_INO))
		return set_state(inode, state);
	err = check_has_name(inode->i_sb, state->ino);
	if (err)
		return err;
	inode = allocfs_iget(inode->i_sb, state->ino);
	if (IS_ERR(inode))
		return inode == ERR_PTR(-ESTALE) ? -ENOENT : PTR_ERR(inode);
	err = set_state(inode, state);
	iput(inode);
	return err;
}

static int set_with_access(struct file *file, const struct allocfs_state *state,
			   unsigned int flags)
{
	struct super_block *sb = file_inode(file)->i_sb;
	int err;

	if (sb->s_magic != ALLOCFS_SUPER_MAGIC)
		return -EOPNOTSUPP;
	err = allocfs_may_change(sb);
	if (err)
		return err;
	/* Whoever paused the filesystem is its only writer. */
	if (READ_ONCE(ALLOCFS_SB(sb)->paused_by) == file) {
		if (__mnt_is_readonly(file->f_path.mnt))
			return -EROFS;
		return allocfs_mark_in_use(sb) ?: set_on(file, state, flags);
	}
	err = mnt_want_write(file->f_path.mnt);
	if (err)
		return err;
	err = set_on(file, state, flags);
	mnt_drop_write(file->f_path.mnt);
	return err;
}

long allocfs_setalloc(int fd, const void __user *data, size_t size,
		      unsigned int flags)
{
	struct allocfs_state state;
	struct file *file;
	int err = allocfs_copy_in(&state, sizeof(state),
				  ALLOCFS_STATE_SIZE_VER0, data, size);

	if (err)
		return err;
	if ((flags & ~ALLOCFS_BY_INO) || (state.mask & ~SET_ANYTHING))
		return -EINVAL;
	file = fget_raw(fd);
	if (!file)
		return -EBADF;
	err = capable(CAP_SYS_ADMIN) ? set_with_access(file, &state, flags) :
				       -EPERM;
	fput(file);
	return err;
}

/* The pause lasts as long as @file, so it ends however its holder does. */
int allocfs_pause(struct file *file)
{
	struct super_block *sb = file_inode(file)->i_sb;
	int err;

	if (!capable(CAP_SYS_ADMIN))
		return -EPERM;
	if (!S_ISDIR(file_inode(file)->i_mode))
		return -ENOTDIR;
	err = allocfs_freeze(sb);
	if (!err)
		WRITE_ONCE(ALLOCFS_SB(sb)->paused_by, file);
	return err;
}

int allocfs_dir_release(struct inode *inode, struct file *file)
{
	struct allocfs_sb *sbi = ALLOCFS_SB(inode->i_sb);

	if (READ_ONCE(sbi->paused_by) == file) {
		WRITE_ONCE(sbi->paused_by, NULL);
		allocfs_thaw(inode->i_sb);
	}
	return 0;
}
