// SPDX-License-Identifier: GPL-2.0
/* Loading and unloading, and the cache of inodes. */
#include <linux/module.h>
#ifdef CONFIG_ALLOCFS_SYSCALLS
#include <linux/allocfs_calls.h>
#endif

#include "internal.h"

static struct kmem_cache *inode_cache;

static struct file_system_type allocfs_type = {
	.owner = THIS_MODULE,
	.name = "allocfs",
	.init_fs_context = allocfs_init_fs_context,
	.parameters = allocfs_parameters,
	.kill_sb = allocfs_kill_super,
	.fs_flags = FS_REQUIRES_DEV | FS_ALLOW_IDMAP,
};

#ifdef CONFIG_ALLOCFS_SYSCALLS
static const struct allocfs_calls calls = {
	.owner = THIS_MODULE,
	.mkalloc = allocfs_mkalloc,
	.lsalloc = allocfs_lsalloc,
	.setalloc = allocfs_setalloc,
};
#else
#define allocfs_register_calls(calls) 0
#define allocfs_unregister_calls(calls)
#endif

struct inode *allocfs_alloc_inode(struct super_block *sb)
{
	struct allocfs_inode *ai = alloc_inode_sb(sb, inode_cache, GFP_NOFS);

	if (!ai)
		return NULL;
	memset(ai, 0, offsetof(struct allocfs_inode, vfs));
	spin_lock_init(&ai->lock);
	init_rwsem(&ai->map_lock);
	init_rwsem(&ai->xattr_lock);
	xa_init_flags(&ai->fresh, XA_FLAGS_LOCK_IRQ);
	INIT_LIST_HEAD(&ai->orphan);
	return &ai->vfs;
}

void allocfs_release_inode(struct inode *inode)
{
	kmem_cache_free(inode_cache, ALLOCFS_I(inode));
}

static void construct_inode(void *object)
{
	struct allocfs_inode *ai = object;

	inode_init_once(&ai->vfs);
}

static void destroy_inode_cache(void)
{
	/* Inodes are released after a grace period. */
	rcu_barrier();
	kmem_cache_destroy(inode_cache);
}

static int __init allocfs_init(void)
{
	int err;

	/* readlink(2) copies a short symlink straight out of the map. */
	inode_cache = kmem_cache_create_usercopy(
		"allocfs_inode", sizeof(struct allocfs_inode), 0,
		SLAB_RECLAIM_ACCOUNT | SLAB_ACCOUNT,
		offsetof(struct allocfs_inode, map),
		sizeof_field(struct allocfs_inode, map), construct_inode);
	if (!inode_cache)
		return -ENOMEM;
	allocfs_meta_init();
	err = allocfs_flush_init();
	if (err)
		goto destroy;
	err = register_filesystem(&allocfs_type);
	if (err)
		goto stop_flush;
	err = allocfs_register_calls(&calls);
	if (!err)
		return 0;

	unregister_filesystem(&allocfs_type);
stop_flush:
	allocfs_flush_exit();
destroy:
	destroy_inode_cache();
	return err;
}

static void __exit allocfs_exit(void)
{
	allocfs_unregister_calls(&calls);
	unregister_filesystem(&allocfs_type);
	allocfs_flush_exit();
	destroy_inode_cache();
}

module_init(allocfs_init);
module_exit(allocfs_exit);

MODULE_ALIAS_FS("allocfs");
MODULE_DESCRIPTION("ext2-format filesystem with nested space allocations");
MODULE_LICENSE("GPL");
