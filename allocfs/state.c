// SPDX-License-Identifier: GPL-2.0
/*
 * Whether the disk can be trusted: marking it as in use or clean, noticing a
 * crash or another writer, and what happens when damage is found.
 */
#include <linux/crc32.h>

#include "internal.h"
#include "unwritten.h"

static void say(const struct super_block *sb, const char *level,
		const struct va_format *message, const char *advice)
{
	if (___ratelimit(&ALLOCFS_SB(sb)->log_limit, "allocfs"))
		printk("%sallocfs (%s): %pV%s\n", level, sb->s_id, message,
		       advice);
}

void allocfs_message(const struct super_block *sb, const char *level,
		     const char *fmt, ...)
{
	va_list args;
	struct va_format message = { fmt, &args };

	va_start(args, fmt);
	say(sb, level, &message, "");
	va_end(args);
}

/* Say why a mount is refused, to the kernel log and to whoever asked. */
void allocfs_explain(struct super_block *sb, struct fs_context *fc,
		     const char *fmt, ...)
{
	va_list args;
	struct va_format message = { fmt, &args };

	va_start(args, fmt);
	pr_err("allocfs (%s): %pV\n", sb->s_id, &message);
	if (fc->log.log)
		errorfc(fc, "%pV", &message);
	va_end(args);
}

/* The counts are wrong, though the ext2 structure may be sound. */
void allocfs_suspect(struct super_block *sb, const char *fmt, ...)
{
	va_list args;
	struct va_format message = { fmt, &args };

	if (test_and_set_bit(ALLOCFS_SB_SUSPECT, &ALLOCFS_SB(sb)->flags))
		return;
	va_start(args, fmt);
	say(sb, KERN_WARNING, &message, "; run fixalloc");
	va_end(args);
}

static void change_state(struct super_block *sb, u16 clear, u16 set)
{
	struct allocfs_sb *sbi = ALLOCFS_SB(sb);

	lock_buffer(sbi->super_bh);
	sbi->super->state &= ~cpu_to_le16(clear);
	sbi->super->state |= cpu_to_le16(set);
	unlock_buffer(sbi->super_bh);
	allocfs_meta_dirty(sb, sbi->super_bh);
}

static void stop_changes(struct super_block *sb)
{
	if (!test_and_set_bit(ALLOCFS_SB_STOPPED, &ALLOCFS_SB(sb)->flags))
		pr_crit("allocfs (%s): now read-only\n", sb->s_id);
	/* Show it too, where that is safe: a thaw skips a read-only filesystem. */
	if (!down_write_trylock(&sb->s_umount))
		return;
	if (sb->s_writers.frozen == SB_UNFROZEN)
		sb->s_flags |= SB_RDONLY;
	up_write(&sb->s_umount);
}

static u16 error_policy(const struct allocfs_sb *sbi)
{
	return sbi->options.errors ?: le16_to_cpu(sbi->super->errors);
}

/* The disk is damaged.  Applies errors=, and may sleep. */
void allocfs_report(struct super_block *sb, const char *fmt, ...)
{
	struct allocfs_sb *sbi = ALLOCFS_SB(sb);
	u16 policy = error_policy(sbi);
	bool known = test_and_set_bit(ALLOCFS_SB_DAMAGED, &sbi->flags);
	va_list args;
	struct va_format message = { fmt, &args };

	set_bit(ALLOCFS_SB_SUSPECT, &sbi->flags);
	if (allocfs_is_shut_down(sb))
		return;
	va_start(args, fmt);
	say(sb, KERN_CRIT, &message, "; unmount and run fixalloc");
	va_end(args);
	if (!test_bit(ALLOCFS_SB_IN_USE, &sbi->flags))
		return;

	change_state(sb, 0, ALLOCFS_STATE_ERRORS);
	if (!known)
		allocfs_backlog_hurry(sb);
	if (policy == ALLOCFS_ERRORS_PANIC)
		panic("allocfs (%s): damage found, and errors=panic", sb->s_id);
	if (policy == ALLOCFS_ERRORS_RO)
		stop_changes(sb);
}

/* A metadata write failed.  It will be tried again, so nothing is damaged yet. */
void allocfs_write_failed(struct super_block *sb, const char *fmt, ...)
{
	u16 policy = error_policy(ALLOCFS_SB(sb));
	va_list args;
	struct va_format message = { fmt, &args };

	va_start(args, fmt);
	if (policy == ALLOCFS_ERRORS_RO || policy == ALLOCFS_ERRORS_PANIC)
		allocfs_report(sb, "%pV", &message);
	else
		say(sb, KERN_ERR, &message, "; will try again");
	va_end(args);
}

/* From here on every operation fails, and the disk stays marked as in use. */
void allocfs_shut_down(struct super_block *sb)
{
	set_bit(ALLOCFS_SB_SUSPECT, &ALLOCFS_SB(sb)->flags);
	if (!test_and_set_bit(ALLOCFS_SB_SHUT_DOWN, &ALLOCFS_SB(sb)->flags))
		allocfs_message(sb, KERN_NOTICE, "shut down");
}

static u32 stamp_of(const struct allocfs_disk_super *super)
{
	return __crc32c_le(ALLOCFS_CRC_SEED, (const u8 *)super, sizeof(*super));
}

/* Why the counts on the disk cannot be trusted, or NULL. */
static const char *find_distrust(const struct allocfs_disk_super *super,
				 struct allocfs_disk_inode *root)
{
	const struct allocfs_disk_record *record = allocfs_record_in(root);
	u16 state = le16_to_cpu(super->state);

	if (state & ALLOCFS_STATE_ERRORS)
		return "the disk is marked as damaged";
	if (!(state & ALLOCFS_STATE_CLEAN) || super->last_orphan)
		return "the disk was not cleanly unmounted";
	if (!allocfs_has_record(root))
		return NULL;
	if (allocfs_check_record(root))
		return "the root allocation's record is damaged";
	if (!(le16_to_cpu(record->flags) & ALLOCFS_RECORD_CLEAN))
		return "the allocations' counts were not saved";
	if (le32_to_cpu(record->stamp) != stamp_of(super))
		return "another driver or tool has written to the disk";
	return NULL;
}

/* The blocks of the journal, the bad block list and the other reserved inodes. */
static int count_reserved_blocks(struct super_block *sb, u64 *blocks)
{
	u32 ino;

	for (ino = 1; ino < ALLOCFS_MIN_FIRST_INO; ino++) {
		struct buffer_head *bh;
		const struct allocfs_disk_inode *raw =
			allocfs_read_raw_inode(sb, ino, &bh);

		if (IS_ERR(raw))
			return PTR_ERR(raw);
		/* All but one of the resize inode's blocks count as descriptors. */
		if (ino == ALLOCFS_RESIZE_INO)
			*blocks += !!raw->sectors;
		else if (ino != ALLOCFS_ROOT_INO)
			*blocks += le32_to_cpu(raw->sectors) >>
				   (sb->s_blocksize_bits - SECTOR_SHIFT);
		brelse(bh);
	}
	return 0;
}

/* Plain ext2 is one root allocation, which uses whatever is not free. */
static struct allocfs_allocation *root_from_free_counts(struct super_block *sb)
{
	struct allocfs_sb *sbi = ALLOCFS_SB(sb);
	/* The root directory's first block is free of charge. */
	u64 overhead = allocfs_count_overhead(sbi) + 1;
	struct allocfs_counts counts = {};
	int err = count_reserved_blocks(sb, &overhead);

	if (err)
		return ERR_PTR(err);
	counts.size = allocfs_amount_sub(
		ALLOCFS_AMOUNT(sbi->blocks, sbi->inodes),
		ALLOCFS_AMOUNT(overhead, sbi->first_ino - 2));
	counts.used = allocfs_amount_sub(counts.size, allocfs_count_free(sbi));
	sbi->shared_once = true;
	return allocfs_allocation_new(sb, &counts);
}

static struct allocfs_allocation *read_root(struct super_block *sb,
					    struct fs_context *fc,
					    struct allocfs_disk_inode *raw)
{
	const struct allocfs_disk_record *record = allocfs_record_in(raw);
	int err = allocfs_has_record(raw) ? allocfs_check_record(raw) : -ENOENT;
	struct allocfs_sb *sbi = ALLOCFS_SB(sb);
	struct allocfs_counts pool = {};

	if (err == -EOPNOTSUPP) {
		allocfs_explain(
			sb, fc,
			"format version %u is not known to this release; upgrade allocfs",
			le16_to_cpu(record->version));
		return ERR_PTR(-EINVAL);
	}
	if (!err) {
		pool.size.blocks = le32_to_cpu(record->pool_size);
		pool.used.blocks = le32_to_cpu(record->pool_used);
		sbi->shared_once =
			le16_to_cpu(record->flags) & ALLOCFS_RECORD_SHARED_ONCE;
	}
	allocfs_account_init(&sbi->pool, &sbi->tree_lock, &pool);
	return err ? root_from_free_counts(sb) :
		     allocfs_allocation_decode(sb, record);
}

/* The pool starts short on a full disk, and shrinks when quota files borrow. */
void allocfs_top_up_pool(struct super_block *sb)
{
	struct allocfs_sb *sbi = ALLOCFS_SB(sb);
	u64 has = allocfs_account_read(&sbi->pool).size.blocks;
	u64 full = sbi->blocks >> ALLOCFS_POOL_SHIFT;

	/* Xattrs in the way of the root's record may need the last free block. */
	if (!allocfs_has_record(sbi->root->raw) &&
	    allocfs_has_inline_xattrs(d_inode(sb->s_root)))
		return;
	if (has < full)
		allocfs_account_shift(&sbi->root->account, &sbi->pool,
				      full - has);
}

int allocfs_load_root(struct super_block *sb, struct fs_context *fc)
{
	struct allocfs_sb *sbi = ALLOCFS_SB(sb);
	struct allocfs_allocation *root;
	struct allocfs_disk_inode *raw;
	struct buffer_head *bh;

	raw = allocfs_read_raw_inode(sb, ALLOCFS_ROOT_INO, &bh);
	if (IS_ERR(raw))
		return PTR_ERR(raw);
	root = read_root(sb, fc, raw);
	if (!IS_ERR(root)) {
		allocfs_allocation_bind(root, ALLOCFS_ROOT_INO, bh, raw);
		sbi->root = root;
		sbi->distrust = find_distrust(sbi->super, raw);
		if (sbi->distrust)
			set_bit(ALLOCFS_SB_SUSPECT, &sbi->flags);
	}
	brelse(bh);
	return PTR_ERR_OR_ZERO(root);
}

/* Bring the superblock's summary of free space up to date. */
void allocfs_store_super(struct super_block *sb)
{
	struct allocfs_sb *sbi = ALLOCFS_SB(sb);
	struct allocfs_amount free = allocfs_count_free(sbi);

	if (le32_to_cpu(sbi->super->free_blocks) == free.blocks &&
	    le32_to_cpu(sbi->super->free_inodes) == free.inodes)
		return;
	lock_buffer(sbi->super_bh);
	sbi->super->free_blocks = cpu_to_le32(free.blocks);
	sbi->super->free_inodes = cpu_to_le32(free.inodes);
	unlock_buffer(sbi->super_bh);
	allocfs_meta_dirty(sb, sbi->super_bh);
}

/* Call before the first xattr block is made. */
void allocfs_need_xattrs(struct super_block *sb)
{
	struct allocfs_sb *sbi = ALLOCFS_SB(sb);

	if (le32_to_cpu(sbi->super->compat) & ALLOCFS_COMPAT_XATTR)
		return;
	lock_buffer(sbi->super_bh);
	sbi->super->compat |= cpu_to_le32(ALLOCFS_COMPAT_XATTR);
	unlock_buffer(sbi->super_bh);
	allocfs_meta_write(sb, sbi->super_bh);
}

/* Until this has worked, a crash could leave a changed disk that says "clean". */
static int write_mark(struct super_block *sb)
{
	struct allocfs_sb *sbi = ALLOCFS_SB(sb);
	int err;

	if (!test_bit(ALLOCFS_SB_UNMARKED, &sbi->flags))
		return 0;
	err = allocfs_meta_write(sb, sbi->super_bh) ?:
		      allocfs_meta_write(sb, sbi->root->bh);
	if (!err)
		clear_bit(ALLOCFS_SB_UNMARKED, &sbi->flags);
	return err;
}

static void withdraw_clean(struct super_block *sb)
{
	struct allocfs_sb *sbi = ALLOCFS_SB(sb);

	change_state(sb, ALLOCFS_STATE_CLEAN,
		     test_bit(ALLOCFS_SB_DAMAGED, &sbi->flags) ?
			     ALLOCFS_STATE_ERRORS :
			     0);
	allocfs_store_record(sbi->root);
	set_bit(ALLOCFS_SB_UNMARKED, &sbi->flags);
}

/* Withdraw the disk's claim to be clean, before anything else on it changes. */
int allocfs_mark_in_use(struct super_block *sb)
{
	if (!test_and_set_bit(ALLOCFS_SB_IN_USE, &ALLOCFS_SB(sb)->flags))
		withdraw_clean(sb);
	return write_mark(sb);
}

/* The slow part of allocfs_may_change(). */
int allocfs_clear_obstacles(struct super_block *sb)
{
	const unsigned long *flags = &ALLOCFS_SB(sb)->flags;
	int err;

	if (allocfs_is_shut_down(sb))
		return -EIO;
	if (test_bit(ALLOCFS_SB_STOPPED, flags))
		return -EROFS;
	err = write_mark(sb);
	if (!err && test_bit(ALLOCFS_SB_CONGESTED, flags))
		err = allocfs_backlog_write(sb);
	return err;
}

int allocfs_start_writing(struct super_block *sb, struct fs_context *fc)
{
	struct allocfs_sb *sbi = ALLOCFS_SB(sb);
	struct allocfs_disk_super *super = sbi->super;
	int err;

	if (test_bit(ALLOCFS_SB_SUSPECT, &sbi->flags)) {
		allocfs_explain(
			sb, fc,
			"%s; run fixalloc on /dev/%pg, or mount it read-only",
			sbi->distrust ?: "damage was found", sb->s_bdev);
		return -EFSCORRUPTED;
	}
	err = allocfs_xattr_vacate(d_inode(sb->s_root));
	if (err) {
		allocfs_explain(
			sb, fc,
			"cannot move the root directory's xattrs to a block (error %d); free a block or remove one of them",
			err);
		return err;
	}
	allocfs_top_up_pool(sb);

	lock_buffer(sbi->super_bh);
	super->mount_time = cpu_to_le32(ktime_get_real_seconds());
	le16_add_cpu(&super->mount_count, 1);
	super->ro_compat |= cpu_to_le32(ALLOCFS_RO_COMPAT_LARGE_FILE);
	if (sbi->hasher.is_signed)
		super->flags |= cpu_to_le32(ALLOCFS_SUPER_SIGNED_HASH);
	unlock_buffer(sbi->super_bh);
	return allocfs_mark_in_use(sb);
}

/*
 * Write everything out, and vouch for as much as is sound.  Nothing else may be
 * changing the filesystem.  The stamp matches only once the last write is done.
 */
int allocfs_mark_clean(struct super_block *sb)
{
	struct allocfs_sb *sbi = ALLOCFS_SB(sb);
	struct allocfs_disk_super *super = sbi->super;
	int err;

	if (!test_bit(ALLOCFS_SB_IN_USE, &sbi->flags))
		return 0;
	allocfs_store_records(sb, true);
	allocfs_store_super(sb);
	err = allocfs_meta_flush_all(sb);
	if (err || !list_empty(&sbi->orphans) || allocfs_any_lost(sb) ||
	    (le16_to_cpu(super->state) & ALLOCFS_STATE_ERRORS))
		return err;

	lock_buffer(sbi->super_bh);
	super->state |= cpu_to_le16(ALLOCFS_STATE_CLEAN);
	/* A second ago, so that a tool that writes right after us changes it. */
	super->write_time = cpu_to_le32(ktime_get_real_seconds() - 1);
	unlock_buffer(sbi->super_bh);
	if (!test_bit(ALLOCFS_SB_SUSPECT, &sbi->flags))
		allocfs_store_stamp(sb, stamp_of(super));
	err = allocfs_meta_write(sb, sbi->root->bh) ?:
		      allocfs_meta_write(sb, sbi->super_bh);
	if (err)
		withdraw_clean(sb);
	else
		clear_bit(ALLOCFS_SB_IN_USE, &sbi->flags);
	return err;
}
