// SPDX-License-Identifier: GPL-2.0
/*
 * A directory as a whole.  Adding a name takes two steps, so that an operation
 * can do all that might fail before it changes anything: find room, then fill it.
 */
#include "dir.h"

int allocfs_dir_init(struct inode *inode, const struct inode *above)
{
	struct buffer_head *bh;
	u32 block;
	int err = allocfs_map_first(inode, &block);

	if (err)
		return err;
	bh = allocfs_meta_new(inode->i_sb, block);
	if (IS_ERR(bh))
		return PTR_ERR(bh);
	allocfs_block_start(inode, bh, above->i_ino);
	allocfs_meta_dirty(inode->i_sb, bh);
	brelse(bh);
	inode->i_size = i_blocksize(inode);
	return 0;
}

/* Starts where the last search ended, since names tend to be used in order. */
static int find_linear(struct inode *dir, const struct qstr *name,
		       struct allocfs_slot *slot)
{
	u32 i, blocks = allocfs_dir_blocks(dir);
	u32 first = READ_ONCE(ALLOCFS_I(dir)->dir_hint);

	for (i = 0; i < blocks; i++) {
		u32 index = (first + i) % blocks;
		int err = allocfs_block_find(dir, index, name, slot);

		if (!err && index != first)
			WRITE_ONCE(ALLOCFS_I(dir)->dir_hint, index);
		if (err != -ENOENT)
			return err;
		cond_resched();
	}
	return -ENOENT;
}

int allocfs_dir_find(struct inode *dir, const struct qstr *name,
		     struct allocfs_slot *slot)
{
	if (!dir->i_size)
		return -ENOENT;
	if (allocfs_is_dots(name->name, name->len))
		return allocfs_block_find(dir, 0, name, slot);
	if (allocfs_is_indexed(dir))
		return allocfs_index_find(dir, name, slot);
	return find_linear(dir, name, slot);
}

/* Find the entry that the dentry cache says is there. */
int allocfs_dir_find_inode(struct inode *dir, const struct qstr *name,
			   const struct inode *inode, struct allocfs_slot *slot)
{
	int err = allocfs_dir_find(dir, name, slot);

	if (err && err != -ENOENT)
		return err;
	if (!err && le32_to_cpu(slot->entry->ino) == inode->i_ino &&
	    inode->i_nlink)
		return 0;
	if (!err)
		brelse(slot->bh);
	slot->bh = NULL;
	return allocfs_corrupt(dir->i_sb,
			       "directory %lu has a wrong entry for inode %lu",
			       dir->i_ino, inode->i_ino);
}

static int room_linear(struct inode *dir, const struct qstr *name,
		       struct allocfs_amount keep, struct allocfs_slot *slot)
{
	u32 index, blocks = allocfs_dir_blocks(dir);
	/* readdir takes such a directory in hash order, so entries may move. */
	bool may_index = ALLOCFS_SB(dir->i_sb)->has_index && blocks == 1;
	struct buffer_head *bh;

	/* On a disk without dir_index, an old index is about to go stale. */
	ALLOCFS_I(dir)->flags &= ~FS_INDEX_FL;
	for (index = blocks; index--;) {
		int err = allocfs_block_room(dir, index, name->len, may_index,
					     slot);

		if (err != -ENOENT)
			return err;
		cond_resched();
	}
	if (may_index)
		return allocfs_index_create(dir, name, keep) ?:
			       allocfs_index_room(dir, name, keep, slot);

	bh = allocfs_dir_grow(dir, keep);
	if (IS_ERR(bh))
		return PTR_ERR(bh);
	*slot = (struct allocfs_slot){ bh, (void *)bh->b_data };
	return 0;
}

/*
 * Find room for @name.  The directory grows only if that leaves @keep available
 * in its allocation, for the rest of the caller's operation.
 */
int allocfs_dir_room(struct inode *dir, const struct qstr *name,
		     struct allocfs_amount keep, struct allocfs_slot *slot)
{
	if (!dir->i_nlink)
		return -ENOENT;
	if (allocfs_is_indexed(dir))
		return allocfs_index_room(dir, name, keep, slot);
	return room_linear(dir, name, keep, slot);
}

static int check_block_empty(struct inode *dir, u32 index)
{
	struct buffer_head *bh = allocfs_dir_read(dir, index);
	struct allocfs_disk_dirent *entry;
	unsigned int offset;

	if (IS_ERR(bh))
		return PTR_ERR(bh);
	allocfs_for_each_entry(entry, offset, dir, bh)
		if (entry->ino &&
		    (!entry->name_len ||
		     !allocfs_is_dots(entry->name, entry->name_len)))
			break;
	brelse(bh);
	return IS_ERR_OR_NULL(entry) ? PTR_ERR(entry) : -ENOTEMPTY;
}

int allocfs_dir_check_empty(struct inode *dir)
{
	u32 index;
	int err = 0;

	for (index = 0; !err && index < allocfs_dir_blocks(dir); index++) {
		err = check_block_empty(dir, index);
		cond_resched();
	}
	return err;
}

void allocfs_dir_changed(struct inode *dir)
{
	inode_set_mtime_to_ts(dir, inode_set_ctime_current(dir));
	allocfs_store_inode(dir);
}
