// SPDX-License-Identifier: GPL-2.0
/*
 * Finding the target of a call.  liballocfs puts every request to the ioctl as
 * one name in an open directory, and that needs no walk.  All else, every error
 * included, is left to the VFS.
 */
#include <linux/audit.h>
#include <linux/file.h>
#include <linux/mount.h>
#include <linux/namei.h>
#include <linux/uaccess.h>

#include "dir.h"

struct nearby {
	struct path dir;
	struct qstr name;
	char text[ALLOCFS_NAME_MAX + 1];
};

static bool may_search(const struct path *dir)
{
	return dir->dentry->d_sb->s_magic == ALLOCFS_SUPER_MAGIC &&
	       d_can_lookup(dir->dentry) &&
	       !inode_permission(mnt_idmap(dir->mnt), d_inode(dir->dentry),
				 MAY_EXEC);
}

/* If @name is one name in a directory of allocfs, get a reference to that. */
static bool get_nearby(int dfd, const char __user *name, struct nearby *n)
{
	struct file *file;
	long len;

	/* An audit's records come from the walk. */
	if (dfd < 0 || !audit_dummy_context())
		return false;
	len = strncpy_from_user(n->text, name, sizeof(n->text));
	if (len <= 0 || len == sizeof(n->text) || memchr(n->text, '/', len) ||
	    allocfs_is_dots(n->text, len))
		return false;
	file = fget_raw(dfd);
	if (!file)
		return false;
	n->dir = file->f_path;
	path_get(&n->dir);
	fput(file);
	if (!may_search(&n->dir)) {
		path_put(&n->dir);
		return false;
	}
	n->name = (struct qstr)QSTR_INIT(n->text, len);
	n->name.hash = full_name_hash(n->dir.dentry, n->text, len);
	return true;
}

/* Drops the directory if it gives NULL. */
static struct dentry *create_nearby(struct nearby *n)
{
	struct dentry *dentry;

	if (mnt_want_write(n->dir.mnt)) {
		path_put(&n->dir);
		return NULL;
	}
	inode_lock_nested(d_inode(n->dir.dentry), I_MUTEX_PARENT);
	dentry = allocfs_lookup_locked(&n->dir, &n->name);
	if (!IS_ERR(dentry) && d_is_negative(dentry))
		return dentry;
	done_path_create(&n->dir, IS_ERR(dentry) ? NULL : dentry);
	return NULL;
}

/* As user_path_create(), for a directory. */
struct dentry *allocfs_path_create(int dfd, const char __user *name,
				   struct path *dir)
{
	struct dentry *dentry;
	struct nearby n;

	dentry = get_nearby(dfd, name, &n) ? create_nearby(&n) : NULL;
	if (!dentry)
		return user_path_create(dfd, name, dir, LOOKUP_DIRECTORY);
	*dir = n.dir;
	return dentry;
}

/* Whether a walk would end at this cached @dentry. */
static bool is_final(const struct dentry *dentry)
{
	/* Pairs with the VFS, which sets the inode before the type. */
	unsigned int flags = smp_load_acquire(&dentry->d_flags);
	unsigned int type = flags & DCACHE_ENTRY_TYPE;

	return !(flags & DCACHE_MANAGED_DENTRY) && type != DCACHE_MISS_TYPE &&
	       type != DCACHE_SYMLINK_TYPE;
}

/* As user_path_at(), where @how may hold LOOKUP_FOLLOW and LOOKUP_EMPTY. */
int allocfs_path_at(int dfd, const char __user *name, unsigned int how,
		    struct path *path)
{
	struct dentry *dentry;
	struct nearby n;

	if (!get_nearby(dfd, name, &n))
		return user_path_at(dfd, name, how, path);
	dentry = d_lookup(n.dir.dentry, &n.name);
	if (dentry && is_final(dentry)) {
		dput(n.dir.dentry);
		*path = (struct path){ .mnt = n.dir.mnt, .dentry = dentry };
		return 0;
	}
	dput(dentry);
	path_put(&n.dir);
	return user_path_at(dfd, name, how, path);
}
