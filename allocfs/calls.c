// SPDX-License-Identifier: GPL-2.0
/* The arguments of mkalloc, lsalloc and wait: user memory, flags and paths. */
#include <linux/fs_struct.h>
#include <linux/mount.h>
#include <linux/namei.h>
#include <linux/sched/signal.h>
#include <linux/security.h>
#include <linux/uaccess.h>

#include "internal.h"

/* The races that mkalloc sits out before it believes that its path is gone. */
#define MAX_RACES 16
/* Most paths fit in this, and clearing a page for one is a tenth of lsalloc. */
#define BRIEF_PATH 256

static int check_size(size_t size, size_t least)
{
	if (size > PAGE_SIZE)
		return -E2BIG;
	return size < least ? -EINVAL : 0;
}

/* Read a structure that has @size bytes in user space, and @known here. */
int allocfs_copy_in(void *to, size_t known, size_t least,
		    const void __user *data, size_t size)
{
	return check_size(size, least) ?:
		       copy_struct_from_user(to, known, data, size);
}

/* Takes over the reference to @path if it fails. */
static int require_allocfs(const struct path *path)
{
	if (path->dentry->d_sb->s_magic == ALLOCFS_SUPER_MAGIC)
		return 0;
	path_put(path);
	return -EOPNOTSUPP;
}

/* vfs_mkdir() leaves this hook to the system call. */
static int ask_security(const struct path *dir, struct dentry *dentry,
			const struct allocfs_request *request)
{
	return security_path_mkdir(dir, dentry, request->mode & S_IALLUGO);
}

static int make_new(int dfd, const char __user *name,
		    struct allocfs_request *request)
{
	struct path dir;
	struct dentry *dentry = allocfs_path_create(dfd, name, &dir);
	int err = -EOPNOTSUPP;

	if (IS_ERR(dentry))
		return PTR_ERR(dentry);
	if (dir.dentry->d_sb->s_magic == ALLOCFS_SUPER_MAGIC)
		err = ask_security(&dir, dentry, request);
	if (!err) {
		dentry->d_fsdata = request;
		err = vfs_mkdir(mnt_idmap(dir.mnt), d_inode(dir.dentry), dentry,
				request->mode & S_IALLUGO);
		dentry->d_fsdata = NULL;
	}
	done_path_create(&dir, dentry);
	return err;
}

static int change_directory(const struct path *path,
			    const struct allocfs_request *request,
			    unsigned int flags)
{
	struct inode *inode = d_inode(path->dentry);
	struct path above = { .mnt = path->mnt };
	int err;

	/* The directory above, which has the say, is not on this mount. */
	if (path->dentry == path->mnt->mnt_root)
		return inode->i_ino == ALLOCFS_ROOT_INO ? -EINVAL : -EPERM;
	err = mnt_want_write(path->mnt);
	if (err)
		return err;
	inode_lock(inode);
	above.dentry = dget_parent(path->dentry);
	err = ask_security(&above, path->dentry, request) ?:
		      allocfs_reallocate(mnt_idmap(path->mnt), path->dentry,
					 request, flags);
	inode_unlock(inode);
	dput(above.dentry);
	mnt_drop_write(path->mnt);
	return err;
}

/* A trailing slash makes lookup follow the last symlink, whatever the flags. */
static unsigned int never_follow_last(const char __user *name)
{
	long size = strnlen_user(name, PATH_MAX);
	char last = 0;

	if (size > 1 && !get_user(last, name + size - 2) && last == '/')
		return LOOKUP_NO_SYMLINKS;
	return 0;
}

static int change_existing(int dfd, const char __user *name,
			   const struct allocfs_request *request,
			   unsigned int flags)
{
	struct path path;
	int err = user_path_at(dfd, name, never_follow_last(name), &path) ?:
			  require_allocfs(&path);

	if (err)
		return err == -ENOTDIR || (err != -EOPNOTSUPP &&
					   (flags & ALLOCFS_EXCL)) ?
			       -EEXIST :
			       err;
	if ((flags & ALLOCFS_EXCL) || !d_is_dir(path.dentry))
		err = -EEXIST;
	else
		err = change_directory(&path, request, flags);
	path_put(&path);
	return err;
}

long allocfs_mkalloc(int dfd, const char __user *name, const void __user *data,
		     size_t size, unsigned int flags)
{
	struct allocfs_request request;
	unsigned int races = 0;
	int err =
		allocfs_copy_in(&request, sizeof(request), ALLOCFS_REQUEST_SIZE_VER0, data, size) ?:
			allocfs_check_request(&request, flags);

	if (err)
		return err;
	if (!(flags & ALLOCFS_EXPIRES))
		request.expires = 0;
	/* What was in the way may be removed before it can be locked. */
	do {
		err = make_new(dfd, name, &request);
		if (err != -EEXIST)
			return err;
		err = change_existing(dfd, name, &request, flags);
	} while (err == -ENOENT && ++races < MAX_RACES);
	return err;
}

static int look_up(int dfd, const char __user *name, unsigned int flags,
		   struct path *path)
{
	unsigned int how = flags & AT_SYMLINK_NOFOLLOW ? 0 : LOOKUP_FOLLOW;

	if (flags & ~(AT_SYMLINK_NOFOLLOW | AT_EMPTY_PATH))
		return -EINVAL;
	if (flags & AT_EMPTY_PATH)
		how |= LOOKUP_EMPTY;
	return allocfs_path_at(dfd, name, how, path) ?: require_allocfs(path);
}

/* The directory of @a, which holds @below.  It is cached if a path leads there. */
static struct dentry *directory_of(const struct allocfs_allocation *a,
				   struct dentry *below)
{
	struct dentry *dentry;
	struct inode *inode;

	if (READ_ONCE(a->removed))
		return NULL;
	if (d_inode(below)->i_ino == a->ino)
		return dget(below);
	if (a->ino == ALLOCFS_ROOT_INO)
		return dget(a->sb->s_root);
	inode = ilookup(a->sb, a->ino);
	dentry = inode ? d_find_alias(inode) : NULL;
	iput(inode);
	return dentry;
}

static bool is_in_sight(const struct path *path)
{
	struct path root;
	bool seen;

	if (!path->dentry || d_unlinked(path->dentry) ||
	    !is_subdir(path->dentry, path->mnt->mnt_root))
		return false;
	get_fs_root(current->fs, &root);
	seen = path_is_under(path, &root);
	path_put(&root);
	return seen;
}

static int put_text(const char *text, const struct allocfs_info *info)
{
	size_t size = strlen(text) + 1;

	if (size > info->path_size)
		return -ERANGE;
	return copy_to_user(u64_to_user_ptr(info->path), text, size) ? -EFAULT :
								       0;
}

static int put_path(const struct allocfs_allocation *a,
		    const struct path *below, struct allocfs_info *info)
{
	struct path path = { .mnt = below->mnt,
			     .dentry = directory_of(a, below->dentry) };
	const char *text = ERR_PTR(-ENOENT);
	char brief[BRIEF_PATH], *whole = NULL;
	int err;

	if (is_in_sight(&path))
		text = d_path(&path, brief, sizeof(brief));
	if (text == ERR_PTR(-ENAMETOOLONG)) {
		whole = kmalloc(PATH_MAX, GFP_KERNEL);
		text = whole ? d_path(&path, whole, PATH_MAX) : NULL;
	}
	dput(path.dentry);
	if (IS_ERR(text)) {
		info->flags |= ALLOCFS_INFO_NO_PATH;
		text = "";
	}
	err = text ? put_text(text, info) : -ENOMEM;
	kfree(whole);
	return err;
}

long allocfs_lsalloc(int dfd, const char __user *name, void __user *data,
		     size_t size, unsigned int flags)
{
	size_t known = min(size, sizeof(struct allocfs_info));
	struct allocfs_allocation *a;
	struct allocfs_info info;
	struct path path;
	int err = check_size(size, ALLOCFS_INFO_SIZE_VER0);

	if (err)
		return err;
	if (copy_from_user(&info, data, offsetof(struct allocfs_info, flags)))
		return -EFAULT;
	err = look_up(dfd, name, flags, &path);
	if (err)
		return err;

	a = allocfs_get_holder(d_inode(path.dentry));
	allocfs_describe(mnt_idmap(path.mnt), a, d_inode(path.dentry), &info);
	if (info.path)
		err = put_path(a, &path, &info);
	allocfs_allocation_put(a);
	path_put(&path);

	if (!err && (copy_to_user(data, &info, known) ||
		     (size > known && clear_user(data + known, size - known))))
		err = -EFAULT;
	return err;
}

static int wait_for_room(struct allocfs_allocation *a,
			 const struct allocfs_wait *wait)
{
	struct allocfs_amount want = { allocfs_to_blocks(a->sb, wait->size),
				       wait->inodes };
	long left = MAX_SCHEDULE_TIMEOUT;

	if (wait->timeout_ms < div_u64(MAX_SCHEDULE_TIMEOUT, HZ))
		left = DIV_ROUND_UP_ULL(wait->timeout_ms * HZ, MSEC_PER_SEC);
	left = wait_event_interruptible_timeout(
		a->account.room,
		allocfs_amount_within(want, allocfs_avail(a)) ||
			READ_ONCE(a->removed),
		left);
	if (!left)
		return -ETIMEDOUT;
	/* Being stopped and continued is no reason to give up. */
	if (left < 0)
		return wait->timeout_ms == ALLOCFS_WAIT_FOREVER ?
			       -ERESTARTNOHAND :
			       -EINTR;
	return READ_ONCE(a->removed) ? -ENOENT : 0;
}

long allocfs_wait(int dfd, const char __user *name, const void __user *data,
		  size_t size, unsigned int flags)
{
	struct allocfs_allocation *a;
	struct allocfs_wait wait;
	struct path path;
	int err =
		allocfs_copy_in(&wait, sizeof(wait), ALLOCFS_WAIT_SIZE_VER0, data, size) ?:
			look_up(dfd, name, flags, &path);

	if (err)
		return err;
	a = allocfs_get_holder(d_inode(path.dentry));
	err = wait_for_room(a, &wait);
	allocfs_allocation_put(a);
	path_put(&path);
	return err;
}
