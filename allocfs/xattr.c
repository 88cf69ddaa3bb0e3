// SPDX-License-Identifier: GPL-2.0
/*
 * Extended attributes on the disk.  They are read from the end of the inode,
 * where ext4 keeps some, and from one block, which other drivers may share
 * between inodes.  New ones always go to a block of the inode's own, and a
 * change rebuilds the whole area.
 */
#include <linux/sort.h>
#include <linux/xattr.h>

#include "internal.h"

#define END_MARK_SIZE sizeof(__le32)

/* Entries grow up from @first, values down from the end. */
struct area {
	void *base; /* what a value's offset counts from */
	unsigned int size;
	unsigned int first;
};

/* An inode's attributes, on their way to being rewritten. */
struct list {
	struct allocfs_xattr *attrs;
	unsigned int count;
};

static unsigned int entry_size(unsigned int name_len)
{
	return ALIGN(sizeof(struct allocfs_disk_xattr) + name_len, 4);
}

static int damaged(struct inode *inode)
{
	return allocfs_corrupt(inode->i_sb,
			       "the xattrs of inode %lu are damaged",
			       inode->i_ino);
}

/* Empty unless the magic number follows the inode's fields. */
static struct area inline_area(const struct inode *inode)
{
	struct allocfs_disk_inode *raw = ALLOCFS_I(inode)->raw;
	unsigned int extra = le16_to_cpu(READ_ONCE(raw->extra_size));
	unsigned int start = ALLOCFS_INODE_BASE + extra + sizeof(__le32);
	unsigned int end = ALLOCFS_SB(inode->i_sb)->inode_size;
	__le32 *base = (void *)raw + start;

	if (!extra || start + END_MARK_SIZE > end ||
	    le32_to_cpu(base[-1]) != ALLOCFS_XATTR_MAGIC)
		return (struct area){};
	return (struct area){ base, end - start, 0 };
}

bool allocfs_has_inline_xattrs(const struct inode *inode)
{
	return inline_area(inode).size;
}

static struct area block_area(const struct buffer_head *bh)
{
	if (!bh)
		return (struct area){};
	return (struct area){ bh->b_data, bh->b_size,
			      sizeof(struct allocfs_disk_xattr_header) };
}

static struct allocfs_disk_xattr_header *header_in(const struct buffer_head *bh)
{
	return (void *)bh->b_data;
}

/* NULL if the inode has no block. */
static struct buffer_head *read_block(struct inode *inode)
{
	const struct allocfs_disk_xattr_header *header;
	struct buffer_head *bh;

	if (!ALLOCFS_I(inode)->xattr_block)
		return NULL;
	bh = allocfs_read_owned(inode, ALLOCFS_I(inode)->xattr_block);
	if (IS_ERR(bh))
		return bh;
	header = header_in(bh);
	if (le32_to_cpu(header->magic) == ALLOCFS_XATTR_MAGIC &&
	    le32_to_cpu(header->blocks) == 1 && header->sharers)
		return bh;
	brelse(bh);
	return ERR_PTR(damaged(inode));
}

/* Stops at the first result from @actor that is not 0, and returns it. */
static int walk(struct inode *inode, struct area area,
		allocfs_xattr_actor *actor, void *data)
{
	unsigned int offset = area.first;
	int ret = 0;

	while (!ret && area.size) {
		const struct allocfs_disk_xattr *entry = area.base + offset;
		struct allocfs_xattr attr;
		u64 value;

		if (!*(const __le32 *)entry)
			break;
		attr.name_len = entry->name_len;
		offset += entry_size(attr.name_len);
		if (offset + END_MARK_SIZE > area.size)
			return damaged(inode);
		attr.size = le32_to_cpu(entry->value_size);
		value = attr.size ? le16_to_cpu(entry->value_offset) : 0;
		if (entry->value_ino || value + attr.size > area.size ||
		    memchr(entry->name, 0, attr.name_len))
			return damaged(inode);
		attr.space = entry->space;
		attr.name = entry->name;
		attr.value = area.base + value;
		ret = actor(&attr, data);
	}
	return ret;
}

int allocfs_xattr_each(struct inode *inode, allocfs_xattr_actor *actor,
		       void *data)
{
	struct allocfs_inode *ai = ALLOCFS_I(inode);
	struct buffer_head *bh = NULL;
	int ret;

	if (allocfs_is_shut_down(inode->i_sb))
		return -EIO;
	down_read(&ai->xattr_lock);
	ret = walk(inode, inline_area(inode), actor, data);
	if (!ret) {
		bh = read_block(inode);
		ret = PTR_ERR_OR_ZERO(bh);
	}
	if (!ret) {
		ret = walk(inode, block_area(bh), actor, data);
		brelse(bh);
	}
	up_read(&ai->xattr_lock);
	return ret;
}

/* The order that other drivers' searches of a block rely on. */
static int compare(const void *a, const void *b)
{
	const struct allocfs_xattr *x = a, *y = b;

	if (x->space != y->space)
		return x->space - y->space;
	if (x->name_len != y->name_len)
		return x->name_len - y->name_len;
	return memcmp(x->name, y->name, x->name_len);
}

struct query {
	struct allocfs_xattr
		attr; /* its size: the buffer's, then the value's */
	void *buffer;
};

static int copy_if_match(const struct allocfs_xattr *attr, void *data)
{
	struct query *q = data;

	if (compare(attr, &q->attr))
		return 0;
	if (q->attr.size && q->attr.size < attr->size)
		return -ERANGE;
	if (q->attr.size)
		memcpy(q->buffer, attr->value, attr->size);
	q->attr.size = attr->size;
	return 1;
}

int allocfs_xattr_get(struct inode *inode, u8 space, const char *name,
		      void *buffer, size_t size)
{
	struct query q = { { name, NULL, min_t(size_t, size, U32_MAX),
			     strlen(name), space },
			   buffer };
	int ret;

	if (strlen(name) > ALLOCFS_NAME_MAX)
		return -ERANGE;
	ret = allocfs_xattr_each(inode, copy_if_match, &q);
	return ret > 0 ? q.attr.size : ret ?: -ENODATA;
}

static int append(const struct allocfs_xattr *attr, void *data)
{
	struct list *list = data;

	list->attrs[list->count++] = *attr;
	return 0;
}

/* What is taken out is left just past the end of the list. */
static bool take_out(struct list *list, const struct allocfs_xattr *attr)
{
	unsigned int i;

	for (i = 0; i < list->count; i++) {
		if (!compare(&list->attrs[i], attr)) {
			list->count--;
			swap(list->attrs[i], list->attrs[list->count]);
			return true;
		}
	}
	return false;
}

/* Of an entry's name, and of its value as padded words. */
static __le32 entry_hash(const struct allocfs_xattr *attr, const __le32 *value)
{
	unsigned int i;
	u32 hash = 0;

	for (i = 0; i < attr->name_len; i++)
		hash = rol32(hash, 5) ^ (u8)attr->name[i];
	for (i = 0; i < DIV_ROUND_UP(attr->size, 4); i++)
		hash = rol32(hash, 16) ^ le32_to_cpu(value[i]);
	return cpu_to_le32(hash);
}

/* Lay out @list in the zeroed @area. */
static int pack(const struct list *list, struct area area)
{
	unsigned int i, offset = area.first, values = area.size;

	sort(list->attrs, list->count, sizeof(*list->attrs), compare, NULL);
	for (i = 0; i < list->count; i++) {
		const struct allocfs_xattr *attr = &list->attrs[i];
		struct allocfs_disk_xattr *entry = area.base + offset;

		offset += entry_size(attr->name_len);
		if (offset + END_MARK_SIZE + ALIGN(attr->size, 4) > values)
			return -ENOSPC;
		values -= ALIGN(attr->size, 4);
		memcpy(area.base + values, attr->value, attr->size);
		memcpy(entry->name, attr->name, attr->name_len);
		entry->name_len = attr->name_len;
		entry->space = attr->space;
		entry->value_offset = cpu_to_le16(attr->size ? values : 0);
		entry->value_size = cpu_to_le32(attr->size);
		entry->hash = entry_hash(attr, area.base + values);
	}
	return 0;
}

/* Give up the inode's share of @bh, which it no longer points to. */
static int release_block(struct inode *inode, struct buffer_head *bh)
{
	struct allocfs_disk_xattr_header *header = header_in(bh);
	bool last;
	int err;

	lock_buffer(bh);
	last = le32_to_cpu(header->sharers) == 1;
	if (!last) {
		le32_add_cpu(&header->sharers, -1);
		/* Under the lock, or it could undo the last sharer's forget. */
		allocfs_meta_dirty(inode->i_sb, bh);
	}
	unlock_buffer(bh);

	down_write(&ALLOCFS_I(inode)->map_lock);
	if (last) {
		allocfs_meta_forget(inode->i_sb, bh->b_blocknr, false);
		err = allocfs_free_blocks(inode, bh->b_blocknr, 1);
	} else {
		err = allocfs_refund_share(inode);
	}
	up_write(&ALLOCFS_I(inode)->map_lock);
	return err;
}

static struct buffer_head *take_block(struct inode *inode)
{
	struct buffer_head *bh = NULL;
	struct allocfs_grant grant;
	u32 block;
	int ret;

	allocfs_need_xattrs(inode->i_sb);
	down_write(&ALLOCFS_I(inode)->map_lock);
	ret = allocfs_charge_blocks(&grant, inode, 1, 1);
	if (!ret) {
		ret = allocfs_take_blocks(&grant, 0, 1, &block);
		allocfs_settle(&grant);
	}
	if (ret > 0)
		bh = allocfs_meta_new(inode->i_sb, block);
	if (IS_ERR(bh))
		allocfs_free_blocks(inode, block, 1);
	up_write(&ALLOCFS_I(inode)->map_lock);
	return bh ?: ERR_PTR(ret);
}

static bool is_shared(const struct buffer_head *bh)
{
	return bh && le32_to_cpu(READ_ONCE(header_in(bh)->sharers)) > 1;
}

/* Make @image the contents of the inode's block, which is @old now; or none. */
static int replace_block(struct inode *inode, struct buffer_head *old,
			 const void *image)
{
	struct buffer_head *bh = NULL;
	int err = 0;

	if (image) {
		bh = old && !is_shared(old) ? old : take_block(inode);
		if (IS_ERR(bh))
			return PTR_ERR(bh);
		lock_buffer(bh);
		memcpy(bh->b_data, image, bh->b_size);
		unlock_buffer(bh);
		allocfs_meta_dirty(inode->i_sb, bh);
	}
	if (bh == old)
		return 0;
	ALLOCFS_I(inode)->xattr_block = bh ? bh->b_blocknr : 0;
	brelse(bh);
	if (old) {
		allocfs_store_inode(inode);
		err = release_block(inode, old);
	}
	allocfs_store_inode(inode);
	return err;
}

/* Both areas, read for a change.  Values still point into the old ones. */
struct edit {
	struct inode *inode;
	struct buffer_head *bh;
	struct list inside;
	struct list block;
	bool inside_changed;
	bool block_changed;
};

static int begin_edit(struct edit *e, struct inode *inode)
{
	/* An inode is no larger than a block, and one attribute may be added. */
	unsigned int most = i_blocksize(inode) / entry_size(0);
	struct buffer_head *bh;

	*e = (struct edit){ inode };
	down_write(&ALLOCFS_I(inode)->xattr_lock);
	bh = read_block(inode);
	if (IS_ERR(bh))
		return PTR_ERR(bh);
	e->bh = bh;
	if (!bh && !allocfs_has_inline_xattrs(inode))
		most = 1;
	e->inside.attrs =
		kmalloc_array(most, sizeof(*e->inside.attrs), GFP_NOFS);
	e->block.attrs =
		kmalloc_array(2 * most, sizeof(*e->block.attrs), GFP_NOFS);
	if (!e->inside.attrs || !e->block.attrs)
		return -ENOMEM;
	return walk(inode, inline_area(inode), append, &e->inside) ?:
		       walk(inode, block_area(bh), append, &e->block);
}

/* A hash of 0 tells other drivers never to share the block. */
static int pack_block(const struct edit *e, void *image)
{
	struct allocfs_disk_xattr_header *header = image;

	header->magic = cpu_to_le32(ALLOCFS_XATTR_MAGIC);
	header->sharers = cpu_to_le32(1);
	header->blocks = cpu_to_le32(1);
	return pack(&e->block, (struct area){ image, i_blocksize(e->inode),
					      sizeof(*header) });
}

static void replace_inside(const struct edit *e, const void *image)
{
	struct buffer_head *bh = ALLOCFS_I(e->inode)->bh;
	struct area area = inline_area(e->inode);

	if (!area.size)
		return;
	lock_buffer(bh);
	memcpy(area.base, image, area.size);
	if (!e->inside.count)
		((__le32 *)area.base)[-1] = 0;
	unlock_buffer(bh);
	allocfs_meta_dirty(e->inode->i_sb, bh);
}

static int commit(const struct edit *e)
{
	unsigned int size = i_blocksize(e->inode);
	struct area inside = inline_area(e->inode);
	void *image = kzalloc(size + inside.size, GFP_NOFS);
	int err = 0;

	if (!image)
		return -ENOMEM;
	inside.base = image + size;
	if (e->inside_changed)
		err = pack(&e->inside, inside);
	if (!err && e->block_changed)
		err = pack_block(e, image) ?:
					     replace_block(e->inode, e->bh,
						   e->block.count ? image : NULL);
	if (!err && e->inside_changed)
		replace_inside(e, inside.base);
	kfree(image);
	return err;
}

/* Write the changes out unless @err is set, and clean up either way. */
static int end_edit(struct edit *e, int err)
{
	if (!err && (e->inside_changed || e->block_changed))
		err = commit(e);
	kfree(e->inside.attrs);
	kfree(e->block.attrs);
	brelse(e->bh);
	up_write(&ALLOCFS_I(e->inode)->xattr_lock);
	return err;
}

static int edit_one(struct edit *e, const struct allocfs_xattr *attr, int flags)
{
	bool existed;

	e->inside_changed = take_out(&e->inside, attr);
	e->block_changed = take_out(&e->block, attr);
	existed = e->inside_changed || e->block_changed;
	if (flags & (existed ? XATTR_CREATE : XATTR_REPLACE))
		return existed ? -EEXIST : -ENODATA;
	if (!attr->value)
		return 0;
	/* One that fits where it was, as an ACL does after chmod, needs no block. */
	if (e->inside_changed &&
	    attr->size <= e->inside.attrs[e->inside.count].size)
		return append(attr, &e->inside);
	e->block_changed = true;
	return append(attr, &e->block);
}

/* A @value of NULL removes.  Called with i_rwsem, or on a new inode. */
int allocfs_xattr_set(struct inode *inode, u8 space, const char *name,
		      const void *value, size_t size, int flags)
{
	struct allocfs_xattr attr = { name, value, size, strlen(name), space };
	struct edit e;
	int err;

	if (strlen(name) > ALLOCFS_NAME_MAX)
		return -ERANGE;
	if (size > i_blocksize(inode))
		return -ENOSPC;
	err = allocfs_may_change(inode->i_sb) ?: dquot_initialize(inode);
	if (err)
		return err;
	err = end_edit(&e, begin_edit(&e, inode) ?: edit_one(&e, &attr, flags));
	if (!err) {
		inode_set_ctime_current(inode);
		allocfs_store_inode(inode);
	}
	return err;
}

/* Move the attributes out of the inode, to make way for a record. */
int allocfs_xattr_vacate(struct inode *inode)
{
	struct edit e;
	int err;

	if (!allocfs_has_inline_xattrs(inode) ||
	    allocfs_has_record(ALLOCFS_I(inode)->raw))
		return 0;
	err = begin_edit(&e, inode);
	e.inside_changed = true;
	e.block_changed = e.inside.count;
	while (!err && e.inside.count)
		append(&e.inside.attrs[--e.inside.count], &e.block);
	return end_edit(&e, err);
}

/* Before an inode leaves the root: see ALLOCFS_RECORD_SHARED_ONCE. */
int allocfs_xattr_unshare(struct inode *inode)
{
	struct edit e;
	int err;

	if (!ALLOCFS_SB(inode->i_sb)->shared_once ||
	    !ALLOCFS_I(inode)->xattr_block)
		return 0;
	err = dquot_initialize(inode);
	if (err)
		return err;
	err = begin_edit(&e, inode);
	e.block_changed = is_shared(e.bh);
	return end_edit(&e, err);
}

/* For an inode that is being freed. */
int allocfs_xattr_drop(struct inode *inode)
{
	struct buffer_head *bh = read_block(inode);
	int err = PTR_ERR_OR_ZERO(bh);

	if (!err) {
		err = replace_block(inode, bh, NULL);
		brelse(bh);
	}
	if (err)
		allocfs_report(inode->i_sb,
			       "cannot free the xattrs of inode %lu: error %d",
			       inode->i_ino, err);
	return err;
}
