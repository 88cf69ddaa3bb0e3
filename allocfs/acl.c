// SPDX-License-Identifier: GPL-2.0
/* POSIX ACLs, which ext2 keeps as xattrs in a compact form of its own. */
#include <linux/fs.h>
#include <linux/posix_acl.h>

#include "internal.h"

#define SHORT_ENTRY offsetof(struct allocfs_disk_acl_entry, id)

static u8 space_of(int type)
{
	return type == ACL_TYPE_ACCESS ? ALLOCFS_XATTR_ACL_ACCESS :
					 ALLOCFS_XATTR_ACL_DEFAULT;
}

static size_t entry_size(u16 tag)
{
	if (tag == ACL_USER || tag == ACL_GROUP)
		return sizeof(struct allocfs_disk_acl_entry);
	return SHORT_ENTRY;
}

/* @acl has room for as many entries as @size could hold. */
static bool decode(struct posix_acl *acl, const void *value, size_t size)
{
	size_t offset = sizeof(__le32);

	if (size < offset || le32_to_cpup(value) != ALLOCFS_ACL_VERSION)
		return false;
	for (acl->a_count = 0; offset + SHORT_ENTRY <= size;) {
		const struct allocfs_disk_acl_entry *disk = value + offset;
		struct posix_acl_entry *entry = &acl->a_entries[acl->a_count++];

		entry->e_tag = le16_to_cpu(disk->tag);
		entry->e_perm = le16_to_cpu(disk->perm);
		offset += entry_size(entry->e_tag);
		if (offset > size)
			return false;
		if (entry->e_tag == ACL_USER)
			entry->e_uid =
				make_kuid(&init_user_ns, le32_to_cpu(disk->id));
		else if (entry->e_tag == ACL_GROUP)
			entry->e_gid =
				make_kgid(&init_user_ns, le32_to_cpu(disk->id));
	}
	return offset == size &&
	       (!acl->a_count || !posix_acl_valid(&init_user_ns, acl));
}

static size_t encode(const struct posix_acl *acl, void *value)
{
	size_t offset = sizeof(__le32);
	unsigned int i;

	*(__le32 *)value = cpu_to_le32(ALLOCFS_ACL_VERSION);
	for (i = 0; i < acl->a_count; i++) {
		const struct posix_acl_entry *entry = &acl->a_entries[i];
		struct allocfs_disk_acl_entry *disk = value + offset;

		disk->tag = cpu_to_le16(entry->e_tag);
		disk->perm = cpu_to_le16(entry->e_perm);
		if (entry->e_tag == ACL_USER)
			disk->id = cpu_to_le32(
				from_kuid(&init_user_ns, entry->e_uid));
		else if (entry->e_tag == ACL_GROUP)
			disk->id = cpu_to_le32(
				from_kgid(&init_user_ns, entry->e_gid));
		offset += entry_size(entry->e_tag);
	}
	return offset;
}

static struct posix_acl *from_value(struct inode *inode, const void *value,
				    size_t size)
{
	struct posix_acl *acl = posix_acl_alloc(size / SHORT_ENTRY, GFP_NOFS);
	bool valid;

	if (!acl)
		return ERR_PTR(-ENOMEM);
	valid = decode(acl, value, size);
	if (valid && acl->a_count)
		return acl;
	posix_acl_release(acl);
	if (valid)
		return NULL;
	return ERR_PTR(allocfs_corrupt(
		inode->i_sb, "an ACL of inode %lu is damaged", inode->i_ino));
}

struct posix_acl *allocfs_get_acl(struct inode *inode, int type, bool rcu)
{
	struct posix_acl *acl = NULL;
	void *value;
	int size;

	if (rcu)
		return ERR_PTR(-ECHILD);
	value = kmalloc(i_blocksize(inode), GFP_NOFS);
	if (!value)
		return ERR_PTR(-ENOMEM);
	size = allocfs_xattr_get(inode, space_of(type), "", value,
				 i_blocksize(inode));
	if (size >= 0)
		acl = from_value(inode, value, size);
	else if (size != -ENODATA)
		acl = ERR_PTR(size);
	kfree(value);
	return acl;
}

static int store_acl(struct inode *inode, struct posix_acl *acl, int type)
{
	void *value = NULL;
	size_t size = 0;
	int err;

	if (acl) {
		value = kmalloc_array(acl->a_count + 1,
				      sizeof(struct allocfs_disk_acl_entry),
				      GFP_NOFS);
		if (!value)
			return -ENOMEM;
		size = encode(acl, value);
	}
	err = allocfs_xattr_set(inode, space_of(type), "", value, size, 0);
	kfree(value);
	if (!err)
		set_cached_acl(inode, type, acl);
	return err;
}

int allocfs_set_acl(struct mnt_idmap *idmap, allocfs_acl_target *target,
		    struct posix_acl *acl, int type)
{
	struct inode *inode = allocfs_acl_inode(target);
	umode_t mode = inode->i_mode;
	int err = 0;

	if (type == ACL_TYPE_DEFAULT && !S_ISDIR(mode))
		return acl ? -EACCES : 0;
	if (type == ACL_TYPE_ACCESS && acl)
		err = posix_acl_update_mode(idmap, inode, &mode, &acl);
	err = err ?: store_acl(inode, acl, type);
	if (err)
		return err;
	inode->i_mode = mode;
	allocfs_store_inode(inode);
	return allocfs_finish_change(inode);
}

/* Applies the directory's default ACL to a new inode, or else the umask. */
int allocfs_inherit_acl(struct inode *inode, struct inode *dir)
{
	struct posix_acl *inherited, *access;
	int err = posix_acl_create(dir, &inode->i_mode, &inherited, &access);

	if (err)
		return err;
	cache_no_acl(inode);
	if (inherited)
		err = store_acl(inode, inherited, ACL_TYPE_DEFAULT);
	if (access && !err)
		err = store_acl(inode, access, ACL_TYPE_ACCESS);
	posix_acl_release(inherited);
	posix_acl_release(access);
	return err;
}
