// SPDX-License-Identifier: GPL-2.0
/* Mounting, and the operations on a whole filesystem. */
#include <linux/statfs.h>

#include "internal.h"
#include "route.h"
#include "unwritten.h"

static void release(struct super_block *sb)
{
	struct allocfs_sb *sbi = ALLOCFS_SB(sb);

	allocfs_allocation_put(sbi->root);
	WARN_ON(!RB_EMPTY_ROOT(&sbi->loaded));
	free_percpu(sbi->touched);
	allocfs_drop_lost(sbi);
	allocfs_backlog_drop(sb);
	allocfs_drop_groups(sbi);
	brelse(sbi->super_bh);
	/* What never reached the disk must not pass for its contents. */
	invalidate_bdev(sb->s_bdev);
}

static int stop_writing(struct super_block *sb)
{
	int err = allocfs_mark_clean(sb);

	clear_bit(ALLOCFS_SB_IN_USE, &ALLOCFS_SB(sb)->flags);
	return err;
}

static void allocfs_put_super(struct super_block *sb)
{
	allocfs_punch_lost(sb);
	allocfs_quota_exit(sb);
	stop_writing(sb);
	release(sb);
}

static int allocfs_sync_fs(struct super_block *sb, int wait)
{
	struct allocfs_sb *sbi = ALLOCFS_SB(sb);
	int err;

	if (!test_bit(ALLOCFS_SB_IN_USE, &sbi->flags))
		return 0;
	atomic_inc(&sbi->syncs);
	atomic_inc(&sbi->flushes);
	if (!wait)
		return 0;
	if (allocfs_is_shut_down(sb))
		return -EIO;
	err = dquot_writeback_dquots(sb, -1);
	allocfs_store_records(sb, false);
	allocfs_store_super(sb);
	return allocfs_meta_flush_all(sb) ?: err;
}

/*
 * A snapshot of a frozen disk mounts as it is, unless deleted files are open or
 * writes have failed.
 */
static int allocfs_freeze_fs(struct super_block *sb)
{
	if (list_empty(&ALLOCFS_SB(sb)->orphans))
		return allocfs_mark_clean(sb);
	allocfs_store_orphans(sb);
	allocfs_store_records(sb, true);
	return allocfs_sync_fs(sb, 1);
}

/* A failure is reported, but must not leave the writers frozen. */
static int allocfs_unfreeze_fs(struct super_block *sb)
{
	allocfs_mark_in_use(sb);
	return 0;
}

static int allocfs_statfs(struct dentry *dentry, struct kstatfs *st)
{
	struct allocfs_allocation *a = allocfs_get_holder(d_inode(dentry));
	struct allocfs_counts counts = allocfs_account_read(&a->account);
	struct allocfs_sb *sbi = ALLOCFS_SB(dentry->d_sb);
	u64 reserve = a == sbi->root ? sbi->reserve : 0;

	st->f_type = ALLOCFS_SUPER_MAGIC;
	st->f_bsize = dentry->d_sb->s_blocksize;
	st->f_blocks = counts.size.blocks;
	st->f_bfree = allocfs_counts_avail(&counts, 0).blocks;
	st->f_bavail = allocfs_counts_avail(&counts, reserve).blocks;
	st->f_files = counts.size.inodes;
	st->f_ffree = allocfs_counts_avail(&counts, 0).inodes;
	st->f_namelen = ALLOCFS_NAME_MAX;
	st->f_fsid = uuid_to_fsid(sbi->super->uuid);
	allocfs_allocation_put(a);
	return 0;
}

static const struct super_operations allocfs_super_ops = {
	.alloc_inode = allocfs_alloc_inode,
	.free_inode = allocfs_release_inode,
	.write_inode = allocfs_write_inode,
	.evict_inode = allocfs_evict_inode,
	.put_super = allocfs_put_super,
	.sync_fs = allocfs_sync_fs,
	.freeze_fs = allocfs_freeze_fs,
	.unfreeze_fs = allocfs_unfreeze_fs,
	.statfs = allocfs_statfs,
	.show_options = allocfs_show_options,
#ifdef CONFIG_QUOTA
	.quota_read = allocfs_quota_read,
	.quota_write = allocfs_quota_write,
	.get_dquots = allocfs_get_dquots,
#endif
	ALLOCFS_COMPAT_SUPER_OPS
};

static void describe_to_vfs(struct super_block *sb)
{
	const struct allocfs_sb *sbi = ALLOCFS_SB(sb);
	u64 most =
		allocfs_to_bytes(sb, allocfs_max_file_blocks(sbi->slot_bits));

	sb->s_magic = ALLOCFS_SUPER_MAGIC;
	sb->s_flags |= SB_POSIXACL | SB_NOSEC;
	sb->s_maxbytes = min_t(u64, most, MAX_LFS_FILESIZE);
	sb->s_max_links = ALLOCFS_LINK_MAX;
	sb->s_time_gran = 1;
	sb->s_time_min = S32_MIN;
	sb->s_time_max = S32_MAX + (3LL << 32);
	sb->s_op = &allocfs_super_ops;
	sb->s_xattr = allocfs_xattr_handlers;
	sb->s_export_op = &allocfs_export_ops;
	super_set_uuid(sb, sbi->super->uuid, sizeof(sbi->super->uuid));
	allocfs_quota_init(sb);
}

static int open_root(struct super_block *sb, struct fs_context *fc)
{
	struct inode *inode = allocfs_iget(sb, ALLOCFS_ROOT_INO);

	if (IS_ERR(inode) || !S_ISDIR(inode->i_mode)) {
		allocfs_explain(sb, fc,
				"cannot read the root directory; run fixalloc");
		if (IS_ERR(inode))
			return inode == ERR_PTR(-ESTALE) ? -EFSCORRUPTED :
							   PTR_ERR(inode);
		iput(inode);
		return -EFSCORRUPTED;
	}
	sb->s_root = d_make_root(inode);
	return sb->s_root ? 0 : -ENOMEM;
}

int allocfs_fill_super(struct super_block *sb, struct fs_context *fc)
{
	struct allocfs_sb *sbi = kzalloc(sizeof(*sbi), GFP_KERNEL);
	int err;

	if (!sbi)
		return -ENOMEM;
	sb->s_fs_info = sbi;
	sbi->options = *(struct allocfs_options *)fc->fs_private;
	ratelimit_state_init(&sbi->log_limit, 5 * HZ, 50);
	spin_lock_init(&sbi->tree_lock);
	allocfs_init_lost(sbi);
	allocfs_backlog_init(sb);
	spin_lock_init(&sbi->orphans_lock);
	INIT_LIST_HEAD(&sbi->orphans);

	err = allocfs_init_records(sbi);
	/* What a tool left dirty in the device's cache must not land on data. */
	err = err ?: sync_blockdev(sb->s_bdev);
	err = err ?: allocfs_read_super(sb, fc);
	err = err ?: allocfs_load_groups(sb, fc);
	err = err ?: allocfs_load_root(sb, fc);
	if (!err) {
		describe_to_vfs(sb);
		err = open_root(sb, fc);
	}
	if (err) {
		release(sb);
		return err;
	}
	allocfs_top_up_pool(sb);
	/* With a root in place, put_super cleans up after a failure. */
	return sb_rdonly(sb) ? 0 : allocfs_start_writing(sb, fc);
}

static int become_read_only(struct super_block *sb)
{
	int err = sync_filesystem(sb);

	if (err)
		return err;
	allocfs_punch_lost(sb);
	err = dquot_suspend(sb, -1);
	/* If this fails the disk still says "in use", which is safe. */
	if (!err)
		stop_writing(sb);
	return err;
}

/* SysRq-u does not wait for writers, so the disk cannot be called clean. */
static int force_read_only(struct super_block *sb)
{
	set_bit(ALLOCFS_SB_STOPPED, &ALLOCFS_SB(sb)->flags);
	return sync_filesystem(sb);
}

int allocfs_reconfigure(struct fs_context *fc)
{
	struct super_block *sb = fc->root->d_sb;
	bool rdonly = fc->sb_flags_mask & SB_RDONLY ? fc->sb_flags & SB_RDONLY :
						      sb_rdonly(sb);
	int err = 0;

	if (rdonly && !sb_rdonly(sb) && !allocfs_is_shut_down(sb)) {
		err = fc->sb_flags & SB_FORCE ? force_read_only(sb) :
						become_read_only(sb);
	} else if (!rdonly && sb_rdonly(sb)) {
		err = allocfs_start_writing(sb, fc);
		if (!err) {
			clear_bit(ALLOCFS_SB_STOPPED, &ALLOCFS_SB(sb)->flags);
			/* The quota code will not resume on a read-only disk. */
			sb->s_flags &= ~SB_RDONLY;
			dquot_resume(sb, -1);
		}
	}
	if (!err)
		ALLOCFS_SB(sb)->options =
			*(struct allocfs_options *)fc->fs_private;
	return err;
}

void allocfs_kill_super(struct super_block *sb)
{
	struct allocfs_sb *sbi = ALLOCFS_SB(sb);

	/* Even after errors=remount-ro, writes that were accepted must go out. */
	if (sbi && test_bit(ALLOCFS_SB_IN_USE, &sbi->flags))
		sb->s_flags &= ~SB_RDONLY;
	kill_block_super(sb);
	kfree(sbi);
}
