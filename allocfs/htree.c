// SPDX-License-Identifier: GPL-2.0
/*
 * The hash tree of an indexed directory: a root in block 0, at most one level
 * of index blocks, and leaves that are ordinary directory blocks.
 */
#include <linux/sort.h>

#include "dir.h"

#define ROOT_TABLE_OFFSET \
	(ALLOCFS_INDEX_INFO_OFFSET + sizeof(struct allocfs_disk_index_info))
/* An index block passes for a block with one unused entry. */
#define NODE_TABLE_OFFSET sizeof(struct allocfs_disk_dirent)
#define BLOCK_MASK 0x0fffffff
/* One name needs at most a new level, a new index block and a few splits. */
#define MAX_ATTEMPTS 8

struct leaf_item {
	u32 hash;
	u16 offset;
	u16 size;
};

static int damaged(struct inode *dir)
{
	return allocfs_corrupt(
		dir->i_sb, "the index of directory %lu is damaged", dir->i_ino);
}

static struct allocfs_disk_index_info *info_in(const struct buffer_head *root)
{
	return (void *)root->b_data + ALLOCFS_INDEX_INFO_OFFSET;
}

static unsigned int table_limit(const struct allocfs_index_table *t)
{
	return (t->bh->b_data + t->bh->b_size - (char *)t->entries) /
	       sizeof(*t->entries);
}

static void set_count(struct inode *dir, struct allocfs_index_table *t,
		      unsigned int count)
{
	t->count = count;
	t->entries->limit = cpu_to_le16(table_limit(t));
	t->entries->count = cpu_to_le16(count);
	allocfs_meta_dirty(dir->i_sb, t->bh);
}

static u32 block_at(const struct allocfs_index_table *t)
{
	return le32_to_cpu(t->entries[t->at].block) & BLOCK_MASK;
}

static int read_table(struct inode *dir, u32 index,
		      struct allocfs_index_table *t)
{
	struct buffer_head *bh = allocfs_dir_read(dir, index);

	if (IS_ERR(bh))
		return PTR_ERR(bh);
	brelse(t->bh);
	t->bh = bh;
	t->entries = (void *)bh->b_data +
		     (index ? NODE_TABLE_OFFSET : ROOT_TABLE_OFFSET);
	t->count = le16_to_cpu(t->entries->count);
	t->at = 0;
	if (le16_to_cpu(t->entries->limit) != table_limit(t) || !t->count ||
	    t->count > table_limit(t))
		return damaged(dir);
	return 0;
}

/* Whatever the result, end with allocfs_index_close(). */
int allocfs_index_open(struct inode *dir, struct allocfs_index_path *path)
{
	const struct allocfs_disk_index_info *info;
	int err;

	*path = (struct allocfs_index_path){
		.hasher = ALLOCFS_SB(dir->i_sb)->hasher
	};
	err = read_table(dir, 0, &path->table[0]);
	if (err)
		return err;
	info = info_in(path->table[0].bh);
	path->hasher.version = info->hash_version;
	path->levels = info->levels + 1;
	if (info->zero || info->length != sizeof(*info) || (info->flags & 1) ||
	    path->hasher.version > ALLOCFS_HASH_TEA ||
	    path->levels > ALLOCFS_INDEX_LEVELS)
		return damaged(dir);
	return 0;
}

void allocfs_index_close(struct allocfs_index_path *path)
{
	unsigned int level;

	for (level = 0; level < ALLOCFS_INDEX_LEVELS; level++)
		brelse(path->table[level].bh);
}

/* Choose the last entry whose hash is no greater than @hash. */
static void search(struct allocfs_index_table *t, u32 hash)
{
	unsigned int end = t->count;

	for (t->at = 0; end - t->at > 1;) {
		unsigned int middle = (t->at + end) / 2;

		if (le32_to_cpu(t->entries[middle].hash) <= hash)
			t->at = middle;
		else
			end = middle;
	}
}

/* Follow the entry chosen at @level.  Block 0 is nobody's child. */
static int descend(struct inode *dir, struct allocfs_index_path *path,
		   unsigned int level)
{
	u32 index = block_at(&path->table[level]);

	if (!index)
		return damaged(dir);
	if (level + 1 == path->levels)
		return 0;
	return read_table(dir, index, &path->table[level + 1]);
}

/* Go to the first leaf that can hold @hash. */
int allocfs_index_seek(struct inode *dir, struct allocfs_index_path *path,
		       u32 hash)
{
	unsigned int level;
	int err = 0;

	for (level = 0; !err && level < path->levels; level++) {
		search(&path->table[level], hash);
		err = descend(dir, path, level);
	}
	return err;
}

u32 allocfs_index_leaf(const struct allocfs_index_path *path)
{
	return block_at(&path->table[path->levels - 1]);
}

/* Go to the next leaf, and give the hash it starts at.  -ENOENT at the end. */
int allocfs_index_next(struct inode *dir, struct allocfs_index_path *path,
		       u32 *hash)
{
	unsigned int level = path->levels;
	struct allocfs_index_table *t;
	int err = 0;

	do {
		if (!level--)
			return -ENOENT;
		t = &path->table[level];
	} while (t->at + 1 == t->count);
	*hash = le32_to_cpu(t->entries[++t->at].hash);
	/* A damaged index can name one leaf over and over. */
	if (++path->steps >= allocfs_dir_blocks(dir))
		return damaged(dir);
	for (; !err && level < path->levels; level++)
		err = descend(dir, path, level);
	return err;
}

static int seek_name(struct inode *dir, const struct qstr *name,
		     struct allocfs_index_path *path, u32 *hash)
{
	int err = allocfs_index_open(dir, path);

	if (err)
		return err;
	*hash = allocfs_hash_name(&path->hasher, name->name, name->len).major;
	return allocfs_index_seek(dir, path, *hash);
}

int allocfs_index_find(struct inode *dir, const struct qstr *name,
		       struct allocfs_slot *slot)
{
	struct allocfs_index_path path;
	u32 hash, next;
	int err = seek_name(dir, name, &path, &hash);

	while (!err) {
		err = allocfs_block_find(dir, allocfs_index_leaf(&path), name,
					 slot);
		if (err != -ENOENT)
			break;
		err = allocfs_index_next(dir, &path, &next);
		if (!err && (next & ~1) != hash)
			err = -ENOENT;
	}
	allocfs_index_close(&path);
	return err;
}

/* Point to the directory's last block, just after the chosen entry. */
static void insert_last_block(struct inode *dir, struct allocfs_index_table *t,
			      u32 hash)
{
	struct allocfs_disk_index_entry *entry = &t->entries[t->at + 1];

	lock_buffer(t->bh);
	memmove(entry + 1, entry, (t->count - t->at - 1) * sizeof(*entry));
	entry->hash = cpu_to_le32(hash);
	entry->block = cpu_to_le32(allocfs_dir_blocks(dir) - 1);
	set_count(dir, t, t->count + 1);
	unlock_buffer(t->bh);
}

/*
 * Entries are about to leave their block for the last one, @bh.  If a sync has
 * promised them, the new copy must be on the disk before the old one goes.
 * e2fsck drops the duplicates that a crash in between leaves.  If this fails, the
 * last block is given back.
 */
static int secure_last_block(struct inode *dir, struct buffer_head *bh)
{
	int err;

	if (!allocfs_acknowledged(dir))
		return 0;
	err = allocfs_meta_write(dir->i_sb, bh) ?:
		      allocfs_map_write(dir, allocfs_dir_blocks(dir) - 1);
	if (err) {
		i_size_write(dir, dir->i_size - bh->b_size);
		allocfs_punch_past_end(dir);
	}
	return err;
}

/* Make room in the full table above the leaves: a new level, or a split. */
static int grow_index(struct inode *dir, struct allocfs_index_path *path,
		      struct allocfs_amount keep)
{
	struct allocfs_index_table *root = &path->table[0], node;
	struct allocfs_index_table *full = &path->table[path->levels - 1];
	unsigned int stay = full == root ? 0 : full->count / 2;

	if (full != root && root->count == table_limit(root)) {
		allocfs_message(dir->i_sb, KERN_INFO,
				"the index of directory %lu is full",
				dir->i_ino);
		return allocfs_refuse(ALLOCFS_I(dir)->allocation, dir->i_ino,
				      keep);
	}
	keep.blocks++; /* for the leaf that this is all for */
	node.bh = allocfs_dir_grow(dir, keep);
	if (IS_ERR(node.bh))
		return PTR_ERR(node.bh);
	node.entries = (void *)node.bh->b_data + NODE_TABLE_OFFSET;
	memcpy(node.entries, full->entries + stay,
	       (full->count - stay) * sizeof(*node.entries));
	set_count(dir, &node, full->count - stay);
	brelse(node.bh);

	if (full == root) {
		root->entries->block = cpu_to_le32(allocfs_dir_blocks(dir) - 1);
		info_in(root->bh)->levels = 1;
		set_count(dir, root, 1);
	} else {
		insert_last_block(dir, root,
				  le32_to_cpu(full->entries[stay].hash));
		set_count(dir, full, stay);
	}
	return 0;
}

static int compare_items(const void *a, const void *b)
{
	const struct leaf_item *x = a, *y = b;

	return (x->hash > y->hash) - (x->hash < y->hash);
}

/* List the entries of @leaf in hash order.  Returns how many there are. */
static int list_leaf(struct inode *dir, const struct allocfs_hasher *hasher,
		     const struct buffer_head *leaf, struct leaf_item *items)
{
	struct allocfs_disk_dirent *entry;
	unsigned int offset;
	int count = 0;

	allocfs_for_each_entry(entry, offset, dir, leaf) {
		if (!entry->ino)
			continue;
		items[count].hash =
			allocfs_hash_name(hasher, entry->name, entry->name_len)
				.major;
		items[count].offset = offset;
		items[count++].size = allocfs_entry_size(entry->name_len);
	}
	if (entry)
		return PTR_ERR(entry);
	if (count < 2)
		return damaged(dir);
	sort(items, count, sizeof(*items), compare_items, NULL);
	return count;
}

/* The first item to move: about half of the bytes go, and at least one stays. */
static int choose_split(const struct leaf_item *items, int count,
			unsigned int block_size)
{
	unsigned int moved = items[--count].size;

	while (count > 1 && moved + items[count - 1].size <= block_size / 2)
		moved += items[--count].size;
	return count;
}

/* Remove the entries that @items list from @bh, a copy of their leaf or itself. */
static int drop_items(struct inode *dir, struct buffer_head *bh,
		      const struct leaf_item *items, int count)
{
	while (count--) {
		struct allocfs_disk_dirent *entry =
			(void *)bh->b_data + items[count].offset;

		entry->ino = 0;
	}
	return min(allocfs_block_pack(dir, bh), 0);
}

static int move_half(struct inode *dir, struct allocfs_index_path *path,
		     struct buffer_head *leaf, struct leaf_item *items,
		     struct allocfs_amount keep)
{
	int err, split, count = list_leaf(dir, &path->hasher, leaf, items);
	struct buffer_head *bh;

	if (count < 0)
		return count;
	split = choose_split(items, count, leaf->b_size);
	bh = allocfs_dir_grow(dir, keep);
	if (IS_ERR(bh))
		return PTR_ERR(bh);
	memcpy(bh->b_data, leaf->b_data, bh->b_size);
	err = drop_items(dir, bh, items, split) ?: secure_last_block(dir, bh);
	brelse(bh);
	if (err)
		return err;

	insert_last_block(dir, &path->table[path->levels - 1],
			  items[split].hash |
				  (items[split].hash == items[split - 1].hash));
	return drop_items(dir, leaf, items + split, count - split);
}

static int split_leaf(struct inode *dir, struct allocfs_index_path *path,
		      struct allocfs_amount keep)
{
	const struct allocfs_index_table *t = &path->table[path->levels - 1];
	struct leaf_item *items;
	struct buffer_head *leaf;
	int err = -ENOMEM;

	if (t->count == table_limit(t))
		return grow_index(dir, path, keep);
	leaf = allocfs_dir_read(dir, allocfs_index_leaf(path));
	if (IS_ERR(leaf))
		return PTR_ERR(leaf);
	items = kmalloc_array(leaf->b_size / sizeof(struct allocfs_disk_dirent),
			      sizeof(*items), GFP_NOFS);
	if (items)
		err = move_half(dir, path, leaf, items, keep);
	kfree(items);
	brelse(leaf);
	return err;
}

int allocfs_index_room(struct inode *dir, const struct qstr *name,
		       struct allocfs_amount keep, struct allocfs_slot *slot)
{
	unsigned int attempt;

	for (attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
		struct allocfs_index_path path;
		bool again = false;
		u32 hash;
		int err = seek_name(dir, name, &path, &hash);

		err = err   ?:
			      allocfs_block_room(dir, allocfs_index_leaf(&path),
						 name->len, true, slot);
		if (err == -ENOENT) {
			err = split_leaf(dir, &path, keep);
			again = !err;
		}
		allocfs_index_close(&path);
		if (!again)
			return err;
	}
	return damaged(dir);
}

static void write_root(struct inode *dir, struct buffer_head *bh, u32 above)
{
	struct allocfs_index_table root = {
		.bh = bh,
		.entries = (void *)bh->b_data + ROOT_TABLE_OFFSET,
	};

	lock_buffer(bh);
	memset(bh->b_data, 0, bh->b_size);
	allocfs_block_start(dir, bh, above);
	info_in(bh)->hash_version = ALLOCFS_SB(dir->i_sb)->hasher.version;
	info_in(bh)->length = sizeof(struct allocfs_disk_index_info);
	root.entries->block = cpu_to_le32(1);
	set_count(dir, &root, 1);
	unlock_buffer(bh);
}

/* The leaf gains the room of "." and "..".  If that is too little, it splits. */
static struct buffer_head *grow_first_leaf(struct inode *dir,
					   const struct buffer_head *first,
					   const struct qstr *name,
					   struct allocfs_amount keep)
{
	int spare = allocfs_block_spare(dir, first);

	if (spare < 0)
		return ERR_PTR(spare);
	keep.blocks += spare + 2 * allocfs_entry_size(2) <
		       allocfs_entry_size(name->len);
	return allocfs_dir_grow(dir, keep);
}

/* Turn a directory of one block, too full for @name, into a root and a leaf. */
int allocfs_index_create(struct inode *dir, const struct qstr *name,
			 struct allocfs_amount keep)
{
	struct leaf_item dots[2] = {};
	struct allocfs_slot dotdot;
	struct buffer_head *leaf;
	u32 above;
	int err = allocfs_block_find(dir, 0, &dotdot_name, &dotdot);

	if (err)
		return err == -ENOENT ? damaged(dir) : err;
	leaf = grow_first_leaf(dir, dotdot.bh, name, keep);
	if (IS_ERR(leaf)) {
		brelse(dotdot.bh);
		return PTR_ERR(leaf);
	}
	above = le32_to_cpu(dotdot.entry->ino);
	memcpy(leaf->b_data, dotdot.bh->b_data, leaf->b_size);
	dots[1].offset = (char *)dotdot.entry - dotdot.bh->b_data;
	err = drop_items(dir, leaf, dots, ARRAY_SIZE(dots));
	if (!err) {
		ALLOCFS_I(dir)->flags |= FS_INDEX_FL;
		err = secure_last_block(dir, leaf);
		if (err)
			ALLOCFS_I(dir)->flags &= ~FS_INDEX_FL;
		else
			write_root(dir, dotdot.bh, above);
		allocfs_store_inode(dir);
	}
	brelse(leaf);
	brelse(dotdot.bh);
	return err;
}
