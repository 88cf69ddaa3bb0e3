// SPDX-License-Identifier: GPL-2.0
/* The entries within one block of a directory. */
#include "dir.h"

struct allocfs_disk_dirent *allocfs_bad_entry(struct inode *dir,
					      const struct buffer_head *bh,
					      unsigned int offset)
{
	return ERR_PTR(allocfs_corrupt(
		dir->i_sb, "directory %lu is damaged in block %llu, at byte %u",
		dir->i_ino, (u64)bh->b_blocknr, offset));
}

struct buffer_head *allocfs_dir_read(struct inode *dir, u32 index)
{
	struct allocfs_run run = {};
	int err = 0;

	if (index < allocfs_dir_blocks(dir))
		err = allocfs_map_find(dir, index,
				       min(allocfs_dir_blocks(dir) - index, 8U),
				       &run);
	if (!err && !run.block)
		err = allocfs_corrupt(dir->i_sb, "directory %lu lacks block %u",
				      dir->i_ino, index);
	if (err)
		return ERR_PTR(err);
	return allocfs_meta_read_ahead(dir->i_sb, run.block, run.count);
}

/* Refuse growth that would leave too little for the operation that wants it. */
static int check_growth(struct inode *dir, struct allocfs_amount keep)
{
	struct allocfs_allocation *a = ALLOCFS_I(dir)->allocation;
	u32 cost;
	int err = allocfs_map_cost(dir, allocfs_dir_blocks(dir), 1, &cost);

	if (err)
		return err;
	keep.blocks += cost;
	if (dir->i_size + i_blocksize(dir) > U32_MAX ||
	    !allocfs_amount_within(keep, allocfs_avail(a)))
		return allocfs_refuse(a, dir->i_ino, keep);
	return 0;
}

/* Add an empty block at the end, if @keep stays available afterwards. */
struct buffer_head *allocfs_dir_grow(struct inode *dir,
				     struct allocfs_amount keep)
{
	struct allocfs_disk_dirent *entry;
	struct buffer_head *bh;
	struct allocfs_run run;
	int err;

	err = check_growth(dir, keep) ?:
		      allocfs_map_some(dir, allocfs_dir_blocks(dir), 1, &run);
	if (err)
		return ERR_PTR(err);
	bh = allocfs_meta_new(dir->i_sb, run.block);
	if (IS_ERR(bh)) {
		allocfs_punch_past_end(dir);
		return bh;
	}
	entry = (void *)bh->b_data;
	entry->length = cpu_to_le16(bh->b_size);
	allocfs_meta_dirty(dir->i_sb, bh);
	i_size_write(dir, dir->i_size + bh->b_size);
	allocfs_store_inode(dir);
	return bh;
}

/* Hand @bh to @slot if @entry was found in it, and else release it. */
static int found_in(struct buffer_head *bh, struct allocfs_disk_dirent *entry,
		    struct allocfs_slot *slot)
{
	if (IS_ERR_OR_NULL(entry)) {
		brelse(bh);
		return entry ? PTR_ERR(entry) : -ENOENT;
	}
	*slot = (struct allocfs_slot){ bh, entry };
	return 0;
}

int allocfs_block_find(struct inode *dir, u32 index, const struct qstr *name,
		       struct allocfs_slot *slot)
{
	struct buffer_head *bh = allocfs_dir_read(dir, index);
	unsigned int offset, len = name->len;
	/* Names often share their start, and seldom their end. */
	char last = name->name[len - 1];
	struct allocfs_disk_dirent *entry;

	if (IS_ERR(bh))
		return PTR_ERR(bh);
	allocfs_for_each_entry(entry, offset, dir, bh)
		if (entry->name_len == len && entry->name[len - 1] == last &&
		    entry->ino && !memcmp(entry->name, name->name, len))
			break;
	return found_in(bh, entry, slot);
}

static unsigned int used_by(const struct allocfs_disk_dirent *entry)
{
	return entry->ino ? allocfs_entry_size(entry->name_len) : 0;
}

/* The bytes of @bh that no entry uses, or an error. */
int allocfs_block_spare(struct inode *dir, const struct buffer_head *bh)
{
	struct allocfs_disk_dirent *entry;
	unsigned int offset, used = 0;

	allocfs_for_each_entry(entry, offset, dir, bh)
		used += used_by(entry);
	return entry ? PTR_ERR(entry) : bh->b_size - used;
}

/* Move the entries together, in order.  Returns the last one's offset. */
int allocfs_block_pack(struct inode *dir, struct buffer_head *bh)
{
	struct allocfs_disk_dirent *entry, *last = (void *)bh->b_data;
	unsigned int offset, length, end = 0;

	/* Check first, so that a damaged block is left as e2fsck should find it. */
	allocfs_for_each_entry(entry, offset, dir, bh)
		;
	if (entry)
		return PTR_ERR(entry);

	/* Nothing may write the block out while its entries are on the move. */
	lock_buffer(bh);
	for (offset = 0; offset + sizeof(*entry) <= bh->b_size;
	     offset += length) {
		unsigned int size;

		entry = (void *)bh->b_data + offset;
		length = clamp_t(unsigned int, le16_to_cpu(entry->length),
				 sizeof(*entry), bh->b_size - offset);
		size = min(used_by(entry), length);
		if (!size)
			continue;
		last = memmove(bh->b_data + end, entry, size);
		last->length = cpu_to_le16(size);
		end += size;
	}
	memset(bh->b_data + end, 0, bh->b_size - end);
	offset = (char *)last - bh->b_data;
	last->length = cpu_to_le16(bh->b_size - offset);
	unlock_buffer(bh);
	allocfs_meta_dirty(dir->i_sb, bh);
	return offset;
}

/*
 * Find an entry with room for another behind it; -ENOENT if there is none.  With
 * @may_pack, gaps are merged where that makes room, which moves entries.
 */
int allocfs_block_room(struct inode *dir, u32 index, unsigned int name_len,
		       bool may_pack, struct allocfs_slot *slot)
{
	unsigned int offset, spare = 0, need = allocfs_entry_size(name_len);
	struct buffer_head *bh = allocfs_dir_read(dir, index);
	struct allocfs_disk_dirent *entry;

	if (IS_ERR(bh))
		return PTR_ERR(bh);
	allocfs_for_each_entry(entry, offset, dir, bh) {
		unsigned int gap = le16_to_cpu(entry->length) - used_by(entry);

		if (gap >= need)
			break;
		spare += gap;
	}
	if (!entry && may_pack && spare >= need) {
		int last = allocfs_block_pack(dir, bh);

		entry = last < 0 ? ERR_PTR(last) : (void *)bh->b_data + last;
	}
	return found_in(bh, entry, slot);
}

static u8 type_of(const struct inode *dir, umode_t mode)
{
	return ALLOCFS_SB(dir->i_sb)->has_file_types ? fs_umode_to_ftype(mode) :
						       0;
}

/* Make @bh hold just "." and "..". */
void allocfs_block_start(struct inode *dir, struct buffer_head *bh, u32 above)
{
	const unsigned int size = allocfs_entry_size(1);
	struct allocfs_disk_dirent *dot = (void *)bh->b_data;
	struct allocfs_disk_dirent *dotdot = (void *)bh->b_data + size;

	dot->ino = cpu_to_le32(dir->i_ino);
	dot->length = cpu_to_le16(size);
	dot->name_len = 1;
	dot->type = type_of(dir, S_IFDIR);
	memcpy(dot->name, ".\0\0", 4);
	dotdot->ino = cpu_to_le32(above);
	dotdot->length = cpu_to_le16(bh->b_size - size);
	dotdot->name_len = 2;
	dotdot->type = dot->type;
	memcpy(dotdot->name, "..\0", 4);
}

/* Make the entry in @slot name another inode. */
void allocfs_slot_point(struct inode *dir, struct allocfs_slot *slot,
			const struct inode *inode)
{
	slot->entry->type = type_of(dir, inode->i_mode);
	slot->entry->ino = cpu_to_le32(inode->i_ino);
	allocfs_meta_dirty(dir->i_sb, slot->bh);
}

/* Put a new entry in the room that was found for @name. */
void allocfs_slot_fill(struct inode *dir, struct allocfs_slot *slot,
		       const struct qstr *name, const struct inode *inode)
{
	struct allocfs_disk_dirent *before = slot->entry, *entry;
	unsigned int offset = (char *)before - slot->bh->b_data;
	unsigned int used = used_by(before),
		     need = allocfs_entry_size(name->len);
	unsigned int length = le16_to_cpu(before->length);

	/* Only a block that something else owns too can have changed since. */
	if (used + need > length || offset + length > slot->bh->b_size) {
		allocfs_bad_entry(dir, slot->bh, offset);
		return;
	}
	entry = (void *)before + used;
	memset((void *)entry + need - 4, 0, 4);
	memcpy(entry->name, name->name, name->len);
	entry->name_len = name->len;
	entry->length = cpu_to_le16(length - used);
	entry->type = type_of(dir, inode->i_mode);
	entry->ino = cpu_to_le32(inode->i_ino);
	/* Last, so that a write under way sees a whole block either way. */
	wmb();
	if (used)
		before->length = cpu_to_le16(used);
	allocfs_meta_dirty(dir->i_sb, slot->bh);
}

/* Remove the entry in @slot, and give its space to the one before. */
void allocfs_slot_clear(struct inode *dir, struct allocfs_slot *slot)
{
	struct allocfs_disk_dirent *entry;
	unsigned int offset;

	allocfs_for_each_entry(entry, offset, dir, slot->bh) {
		if (entry == slot->entry)
			break;
		if ((void *)entry + le16_to_cpu(entry->length) == slot->entry) {
			le16_add_cpu(&entry->length,
				     le16_to_cpu(slot->entry->length));
			break;
		}
	}
	slot->entry->ino = 0;
	allocfs_meta_dirty(dir->i_sb, slot->bh);
}
