/* SPDX-License-Identifier: GPL-2.0 */
/* Directories.  The caller holds i_rwsem, for writing if anything changes. */
#ifndef ALLOCFS_DIR_H
#define ALLOCFS_DIR_H

#include "internal.h"

/* An entry, or room for one, in a block that the holder releases. */
struct allocfs_slot {
	struct buffer_head *bh;
	struct allocfs_disk_dirent *entry;
};

/* A way down the hash tree, to one leaf. */
#define ALLOCFS_INDEX_LEVELS 2
struct allocfs_index_path {
	struct allocfs_hasher hasher;
	unsigned int levels;
	u32 steps; /* taken from leaf to leaf */
	struct allocfs_index_table {
		struct buffer_head *bh;
		struct allocfs_disk_index_entry *entries;
		unsigned int count;
		unsigned int at;
	} table[ALLOCFS_INDEX_LEVELS];
};

static inline unsigned int allocfs_entry_size(unsigned int name_len)
{
	return ALIGN(sizeof(struct allocfs_disk_dirent) + name_len, 4);
}

static inline bool allocfs_is_indexed(const struct inode *dir)
{
	return ALLOCFS_SB(dir->i_sb)->has_index &&
	       (ALLOCFS_I(dir)->flags & FS_INDEX_FL);
}

static inline u32 allocfs_dir_blocks(const struct inode *dir)
{
	return dir->i_size >> dir->i_blkbits;
}

static inline bool allocfs_is_dots(const char *name, unsigned int len)
{
	return name[0] == '.' && (len == 1 || (len == 2 && name[1] == '.'));
}

struct allocfs_disk_dirent *allocfs_bad_entry(struct inode *dir,
					      const struct buffer_head *bh,
					      unsigned int offset);

/* The entry at @offset, checked to lie within its block. */
static inline struct allocfs_disk_dirent *
allocfs_entry_at(struct inode *dir, const struct buffer_head *bh,
		 unsigned int offset)
{
	struct allocfs_disk_dirent *entry = (void *)bh->b_data + offset;
	unsigned int length, room = bh->b_size - offset;

	if (unlikely(room < sizeof(*entry)))
		return allocfs_bad_entry(dir, bh, offset);
	length = le16_to_cpu(entry->length);
	if (unlikely(length % 4 || length > room ||
		     length < sizeof(*entry) + entry->name_len))
		return allocfs_bad_entry(dir, bh, offset);
	return entry;
}

/* Leaves @entry as NULL at the end of the block, or as an error. */
#define allocfs_for_each_entry(entry, offset, dir, bh)                   \
	for (offset = 0; !IS_ERR_OR_NULL(                                \
		     entry = offset < (bh)->b_size ?                     \
				     allocfs_entry_at(dir, bh, offset) : \
				     NULL);                              \
	     offset += le16_to_cpu(entry->length))

/* dirblock.c */
struct buffer_head *allocfs_dir_read(struct inode *dir, u32 index);
struct buffer_head *allocfs_dir_grow(struct inode *dir,
				     struct allocfs_amount keep);
int allocfs_block_find(struct inode *dir, u32 index, const struct qstr *name,
		       struct allocfs_slot *slot);
int allocfs_block_room(struct inode *dir, u32 index, unsigned int name_len,
		       bool may_pack, struct allocfs_slot *slot);
int allocfs_block_spare(struct inode *dir, const struct buffer_head *bh);
int allocfs_block_pack(struct inode *dir, struct buffer_head *bh);
void allocfs_block_start(struct inode *dir, struct buffer_head *bh, u32 above);
void allocfs_slot_fill(struct inode *dir, struct allocfs_slot *slot,
		       const struct qstr *name, const struct inode *inode);
void allocfs_slot_point(struct inode *dir, struct allocfs_slot *slot,
			const struct inode *inode);
void allocfs_slot_clear(struct inode *dir, struct allocfs_slot *slot);

/* dir.c */
int allocfs_dir_init(struct inode *inode, const struct inode *above);
int allocfs_dir_find(struct inode *dir, const struct qstr *name,
		     struct allocfs_slot *slot);
int allocfs_dir_find_inode(struct inode *dir, const struct qstr *name,
			   const struct inode *inode,
			   struct allocfs_slot *slot);
int allocfs_dir_room(struct inode *dir, const struct qstr *name,
		     struct allocfs_amount keep, struct allocfs_slot *slot);
int allocfs_dir_check_empty(struct inode *dir);
void allocfs_dir_changed(struct inode *dir);

/* htree.c */
int allocfs_index_open(struct inode *dir, struct allocfs_index_path *path);
int allocfs_index_seek(struct inode *dir, struct allocfs_index_path *path,
		       u32 hash);
u32 allocfs_index_leaf(const struct allocfs_index_path *path);
int allocfs_index_next(struct inode *dir, struct allocfs_index_path *path,
		       u32 *hash);
void allocfs_index_close(struct allocfs_index_path *path);
int allocfs_index_find(struct inode *dir, const struct qstr *name,
		       struct allocfs_slot *slot);
int allocfs_index_room(struct inode *dir, const struct qstr *name,
		       struct allocfs_amount keep, struct allocfs_slot *slot);
int allocfs_index_create(struct inode *dir, const struct qstr *name,
			 struct allocfs_amount keep);

/* readdir.c */
extern const struct file_operations allocfs_dir_fops;

#endif
