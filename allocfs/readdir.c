// SPDX-License-Identifier: GPL-2.0
/*
 * Listing a directory.  Entries move when a leaf splits, so in a directory that
 * is indexed, or may become so, a position is a hash.  In any other it is a
 * byte offset.  Either way no state is kept between calls.
 */
#include <linux/compat.h>
#include <linux/sched/signal.h>
#include <linux/sort.h>

#include "dir.h"

/* Positions 0 and 1 are "." and "..". */
#define FIRST_NAME_POS 2

struct item {
	u64 pos;
	u32 index;
	u32 offset;
};

/* The entries of one leaf, and of those that carry on its last hash. */
struct batch {
	struct inode *dir;
	struct dir_context *ctx;
	const struct allocfs_hasher *hasher;
	bool narrow;
	struct item *items;
	size_t count;
	size_t room;
};

static bool in_hash_order(const struct inode *dir)
{
	return allocfs_is_indexed(dir) || (ALLOCFS_SB(dir->i_sb)->has_index &&
					   allocfs_dir_blocks(dir) <= 1);
}

/* Whether the reader has only 32 bits for a position. */
static bool is_narrow(const struct file *file)
{
	if (file->f_mode & (FMODE_32BITHASH | FMODE_64BITHASH))
		return file->f_mode & FMODE_32BITHASH;
	return BITS_PER_LONG == 32 || in_compat_syscall();
}

static loff_t end_pos(bool narrow)
{
	return narrow ? S32_MAX : S64_MAX;
}

static u64 pos_of(struct allocfs_hash hash, bool narrow)
{
	u64 pos = hash.major >> 1;

	return max_t(u64, narrow ? pos : pos << 32 | hash.minor,
		     FIRST_NAME_POS);
}

static u32 hash_at(u64 pos, bool narrow)
{
	return pos <= FIRST_NAME_POS ? 0 : (narrow ? pos : pos >> 32) << 1;
}

/* Returns 1 once the caller's buffer is full. */
static int emit(struct inode *dir, struct dir_context *ctx,
		const struct allocfs_disk_dirent *entry)
{
	const struct allocfs_sb *sbi = ALLOCFS_SB(dir->i_sb);
	u32 ino = le32_to_cpu(entry->ino);

	if (!entry->name_len || !allocfs_ino_valid(sbi, ino))
		return allocfs_corrupt(
			dir->i_sb, "directory %lu has a bad entry for inode %u",
			dir->i_ino, ino);
	return !dir_emit(ctx, entry->name, entry->name_len, ino,
			 sbi->has_file_types ? fs_ftype_to_dtype(entry->type) :
					       DT_UNKNOWN);
}

static int emit_block(struct inode *dir, struct dir_context *ctx)
{
	loff_t start = round_down(ctx->pos, i_blocksize(dir));
	struct buffer_head *bh = allocfs_dir_read(dir, start >> dir->i_blkbits);
	struct allocfs_disk_dirent *entry;
	unsigned int offset;
	int ret = 0;

	if (IS_ERR(bh))
		return PTR_ERR(bh);
	/* From the block's start, as the position may no longer be an entry's. */
	allocfs_for_each_entry(entry, offset, dir, bh) {
		if (!entry->ino || start + offset < ctx->pos)
			continue;
		ctx->pos = start + offset;
		ret = emit(dir, ctx, entry);
		if (ret)
			break;
	}
	if (!entry)
		ctx->pos = start + bh->b_size;
	brelse(bh);
	return IS_ERR(entry) ? PTR_ERR(entry) : ret;
}

static int list_linear(struct inode *dir, struct dir_context *ctx)
{
	int ret = 0;

	while (!ret && ctx->pos < dir->i_size) {
		ret = emit_block(dir, ctx);
		cond_resched();
	}
	return ret;
}

static int make_room(struct batch *b)
{
	size_t need = b->count +
		      i_blocksize(b->dir) / sizeof(struct allocfs_disk_dirent);
	struct item *items;

	if (need <= b->room)
		return 0;
	need = max(need, 2 * b->room);
	items = kvmalloc_array(need, sizeof(*items), GFP_KERNEL | __GFP_NOWARN);
	if (!items)
		return -ENOMEM;
	if (b->count)
		memcpy(items, b->items, b->count * sizeof(*items));
	kvfree(b->items);
	b->items = items;
	b->room = need;
	return 0;
}

static int gather(struct batch *b, u32 index)
{
	struct allocfs_disk_dirent *entry;
	struct buffer_head *bh;
	unsigned int offset;
	int err = make_room(b);

	if (err)
		return err;
	bh = allocfs_dir_read(b->dir, index);
	if (IS_ERR(bh))
		return PTR_ERR(bh);
	allocfs_for_each_entry(entry, offset, b->dir, bh) {
		u64 pos;

		if (!entry->ino ||
		    (entry->name_len &&
		     allocfs_is_dots(entry->name, entry->name_len)))
			continue;
		pos = pos_of(allocfs_hash_name(b->hasher, entry->name,
					       entry->name_len),
			     b->narrow);
		if (pos >= b->ctx->pos)
			b->items[b->count++] =
				(struct item){ pos, index, offset };
	}
	brelse(bh);
	return PTR_ERR_OR_ZERO(entry);
}

static int compare_items(const void *a, const void *b)
{
	const struct item *x = a, *y = b;

	return (x->pos > y->pos) - (x->pos < y->pos);
}

static int emit_batch(struct batch *b)
{
	struct buffer_head *bh = NULL;
	int ret = 0;
	size_t i;

	sort(b->items, b->count, sizeof(*b->items), compare_items, NULL);
	for (i = 0; !ret && i < b->count; i++) {
		const struct item *item = &b->items[i];
		const struct allocfs_disk_dirent *entry;

		if (!i || item->index != item[-1].index) {
			brelse(bh);
			bh = allocfs_dir_read(b->dir, item->index);
			if (IS_ERR(bh))
				return PTR_ERR(bh);
		}
		entry = allocfs_entry_at(b->dir, bh, item->offset);
		b->ctx->pos = item->pos;
		ret = IS_ERR(entry) ? PTR_ERR(entry) :
				      emit(b->dir, b->ctx, entry);
		/* Past it, in case what comes next is an error. */
		b->ctx->pos += !ret;
	}
	brelse(bh);
	b->count = 0;
	return ret;
}

static int list_leaves(struct batch *b, struct allocfs_index_path *path)
{
	int ret = allocfs_index_seek(b->dir, path,
				     hash_at(b->ctx->pos, b->narrow));

	b->hasher = &path->hasher;
	while (!ret) {
		u32 hash;

		ret = gather(b, allocfs_index_leaf(path)) ?:
			      allocfs_index_next(b->dir, path, &hash);
		if (ret == -ENOENT)
			return emit_batch(b);
		if (!ret && !(hash & 1))
			ret = emit_batch(b);
		cond_resched();
	}
	return ret;
}

static int list_by_hash(struct file *file, struct dir_context *ctx)
{
	struct batch b = { .dir = file_inode(file),
			   .ctx = ctx,
			   .narrow = is_narrow(file) };
	struct allocfs_index_path path;
	int ret;

	if (ctx->pos >= end_pos(b.narrow) || !dir_emit_dots(file, ctx))
		return 0;
	if (allocfs_is_indexed(b.dir)) {
		ret = allocfs_index_open(b.dir, &path) ?:
							 list_leaves(&b, &path);
		allocfs_index_close(&path);
	} else {
		b.hasher = &ALLOCFS_SB(b.dir->i_sb)->hasher;
		ret = gather(&b, 0) ?: emit_batch(&b);
	}
	kvfree(b.items);
	if (!ret)
		ctx->pos = end_pos(b.narrow);
	return ret;
}

static int allocfs_readdir(struct file *file, struct dir_context *ctx)
{
	struct inode *dir = file_inode(file);
	int ret = in_hash_order(dir) ? list_by_hash(file, ctx) :
				       list_linear(dir, ctx);

	return min(ret, 0);
}

static loff_t allocfs_dir_llseek(struct file *file, loff_t pos, int whence)
{
	loff_t end = end_pos(is_narrow(file));

	if (!in_hash_order(file_inode(file)))
		return generic_file_llseek(file, pos, whence);
	return generic_file_llseek_size(file, pos, whence, end, end);
}

const struct file_operations allocfs_dir_fops = {
	.llseek = allocfs_dir_llseek,
	.read = generic_read_dir,
	.iterate_shared = allocfs_readdir,
	.fsync = allocfs_fsync,
	.release = allocfs_dir_release,
	.unlocked_ioctl = allocfs_ioctl,
	.compat_ioctl = allocfs_compat_ioctl,
};
