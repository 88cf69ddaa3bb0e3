// SPDX-License-Identifier: GPL-2.0
/* The name spaces of extended attributes, as the VFS sees them. */
#include <linux/fs.h>
#include <linux/security.h>
#include <linux/xattr.h>

#include "internal.h"

struct listing {
	char *buffer;
	size_t size;
	size_t used;
};

static bool is_virtual(const struct xattr_handler *handler, const char *name)
{
	return handler->flags == ALLOCFS_XATTR_USER &&
	       allocfs_is_remote_name(name);
}

static int handler_get(const struct xattr_handler *handler,
		       struct dentry *dentry, struct inode *inode,
		       const char *name, void *buffer, size_t size)
{
	if (is_virtual(handler, name))
		return allocfs_remote_get(inode, name, buffer, size);
	return allocfs_xattr_get(inode, handler->flags, name, buffer, size);
}

static int handler_set(const struct xattr_handler *handler,
		       struct mnt_idmap *idmap, struct dentry *dentry,
		       struct inode *inode, const char *name, const void *value,
		       size_t size, int flags)
{
	if (is_virtual(handler, name))
		return allocfs_remote_set(idmap, dentry, name, value, size);
	return allocfs_xattr_set(inode, handler->flags, name, value, size, flags) ?:
		       allocfs_finish_change(inode);
}

#define HANDLER(name, space)                       \
	static const struct xattr_handler name = { \
		.prefix = XATTR_##space##_PREFIX,  \
		.flags = ALLOCFS_XATTR_##space,    \
		.get = handler_get,                \
		.set = handler_set,                \
	}

HANDLER(user_handler, USER);
HANDLER(trusted_handler, TRUSTED);
HANDLER(security_handler, SECURITY);

const struct xattr_handler *allocfs_xattr_handlers[] = {
	&user_handler, &trusted_handler, &security_handler,
	ALLOCFS_ACL_HANDLERS NULL
};

/* NULL for what the caller is not to see. */
static const char *prefix_of(u8 space)
{
	switch (space) {
	case ALLOCFS_XATTR_USER:
		return XATTR_USER_PREFIX;
	case ALLOCFS_XATTR_ACL_ACCESS:
		return XATTR_NAME_POSIX_ACL_ACCESS;
	case ALLOCFS_XATTR_ACL_DEFAULT:
		return XATTR_NAME_POSIX_ACL_DEFAULT;
	case ALLOCFS_XATTR_TRUSTED:
		return capable(CAP_SYS_ADMIN) ? XATTR_TRUSTED_PREFIX : NULL;
	case ALLOCFS_XATTR_SECURITY:
		return XATTR_SECURITY_PREFIX;
	}
	return NULL;
}

static int list_one(const struct allocfs_xattr *attr, void *data)
{
	const char *prefix = prefix_of(attr->space);
	struct listing *l = data;
	size_t size;

	if (!prefix)
		return 0;
	size = strlen(prefix) + attr->name_len + 1;
	if (l->size && l->used + size > l->size)
		return -ERANGE;
	if (l->size)
		snprintf(l->buffer + l->used, size, "%s%.*s", prefix,
			 attr->name_len, attr->name);
	l->used += size;
	return 0;
}

ssize_t allocfs_listxattr(struct dentry *dentry, char *buffer, size_t size)
{
	struct listing l = { buffer, size };

	return allocfs_xattr_each(d_inode(dentry), list_one, &l) ?:
		       (ssize_t)l.used;
}

static int store_labels(struct inode *inode, const struct xattr *labels,
			void *unused)
{
	int err = 0;

	for (; !err && labels->name; labels++)
		err = allocfs_xattr_set(inode, ALLOCFS_XATTR_SECURITY,
					labels->name, labels->value,
					labels->value_len, 0);
	return err;
}

int allocfs_init_security(struct inode *inode, struct inode *dir,
			  const struct qstr *name)
{
	return security_inode_init_security(inode, dir, name, store_labels,
					    NULL);
}
