// SPDX-License-Identifier: GPL-2.0
/* lsalloc and mkalloc as virtual xattrs, for NFS, which carries no ioctls. */
#include <linux/xattr.h>

#include "internal.h"

#define INFO_NAME (ALLOCFS_XATTR_INFO + XATTR_USER_PREFIX_LEN)
#define REQUEST_NAME (ALLOCFS_XATTR_REQUEST + XATTR_USER_PREFIX_LEN)
#define NUMBER_SIZE sizeof("18446744073709551615")
#define REQUEST_FIELDS 4

/* @name is what follows "user.". */
bool allocfs_is_remote_name(const char *name)
{
	return str_has_prefix(name, INFO_NAME) || !strcmp(name, REQUEST_NAME);
}

/*
 * The file server asks for the length and then for the value, and the numbers
 * may change in between, so the value is padded to a length that does not.
 */
static int format(const struct allocfs_info *info, char *buffer, size_t size)
{
	const u64 field[] = { info->flags,	info->ino,     info->parent,
			      info->size,	info->used,    info->avail,
			      info->inodes,	info->iused,   info->peak,
			      info->denied,	info->expires, info->children,
			      info->block_size, info->maker };
	char text[ARRAY_SIZE(field) * NUMBER_SIZE];
	size_t i;

	if (size && size < sizeof(text) - 1)
		return -ERANGE;
	for (i = 0; size && i < ARRAY_SIZE(field); i++) {
		snprintf(text + i * NUMBER_SIZE, NUMBER_SIZE, "%020llu",
			 field[i]);
		text[(i + 1) * NUMBER_SIZE - 1] = ' ';
	}
	if (size)
		memcpy(buffer, text, sizeof(text) - 1);
	return sizeof(text) - 1;
}

int allocfs_remote_get(struct inode *inode, const char *name, void *buffer,
		       size_t size)
{
	struct allocfs_allocation *a;
	struct allocfs_info info;

	if (!str_has_prefix(name, INFO_NAME))
		return -ENODATA;
	a = allocfs_get_holder(inode);
	allocfs_describe(&nop_mnt_idmap, a, inode, &info);
	allocfs_allocation_put(a);
	return format(&info, buffer, size);
}

static int parse(const void *value, size_t size,
		 struct allocfs_request *request, unsigned int *flags)
{
	char text[REQUEST_FIELDS * NUMBER_SIZE], *rest = text;
	u64 field[REQUEST_FIELDS];
	unsigned int i;

	if (!value || size >= sizeof(text) || memchr(value, 0, size))
		return -EINVAL;
	memcpy(text, value, size);
	text[size] = 0;
	for (i = 0; i < REQUEST_FIELDS; i++)
		if (!rest || kstrtou64(strsep(&rest, " "), 10, &field[i]))
			return -EINVAL;
	if (rest || field[0] > UINT_MAX)
		return -EINVAL;
	*flags = field[0];
	*request = (struct allocfs_request){ field[1], field[2], field[3] };
	return allocfs_check_request(request, *flags);
}

int allocfs_remote_set(struct mnt_idmap *idmap, struct dentry *dentry,
		       const char *name, const void *value, size_t size)
{
	struct allocfs_request request;
	unsigned int flags;
	int err;

	/* A local caller has mkalloc, which also checks its mount and sandbox. */
	if (strcmp(name, REQUEST_NAME) || !(current->flags & PF_KTHREAD))
		return -EPERM;
	err = parse(value, size, &request, &flags);
	if (err)
		return err;
	if (!d_is_dir(dentry) ||
	    ((flags & ALLOCFS_EXCL) && allocfs_is_allocation(d_inode(dentry))))
		return -EEXIST;
	err = allocfs_reallocate(idmap, dentry, &request, flags);
	if (err)
		return err == -EBUSY ? -EFBIG : err;
	/* The server takes an xattr to be on the disk once it is set. */
	return allocfs_meta_write(dentry->d_sb, ALLOCFS_I(d_inode(dentry))->bh);
}
