// SPDX-License-Identifier: GPL-2.0
/*
 * Moving xattrs out of an inode, where the record is to go.  libext2fs can only
 * do that by first wiping them there, and a kill at that point would lose them.
 */
#include <stdlib.h>
#include <string.h>

#include "fixalloc.h"

#define MAX_XATTRS (MAX_BLOCK_SIZE / sizeof(struct allocfs_disk_xattr))

struct attribute {
	const struct allocfs_disk_xattr *entry;
	const uint8_t *value;
};

struct move {
	struct attribute attributes[2 * MAX_XATTRS];
	size_t nr;
	union inode inode;
	_Alignas(4) uint8_t old_block[MAX_BLOCK_SIZE];
	_Alignas(4) uint8_t new_block[MAX_BLOCK_SIZE];
};

static size_t inner_start(const union inode *inode)
{
	return ALLOCFS_INODE_BASE + le16toh(inode->base.extra_size);
}

static bool record_displaces_xattrs(const union inode *inode)
{
	size_t extra = le16toh(inode->base.extra_size);
	const __le32 *words;

	if (!extra || extra >= ALLOCFS_EXTRA_RECORD || extra % 4)
		return false;
	words = (const __le32 *)(inode->bytes + inner_start(inode));
	return le32toh(words[0]) == ALLOCFS_XATTR_MAGIC &&
	       extra + 8 <= ALLOCFS_EXTRA_RECORD && words[1];
}

/* Entries start at base + at.  Their values lie at an offset from base. */
static bool collect(struct move *move, const uint8_t *base, size_t at,
		    size_t size)
{
	while (at + 4 <= size && *(const __le32 *)(base + at)) {
		const struct allocfs_disk_xattr *entry = (void *)(base + at);

		at += EXT2_EXT_ATTR_LEN(entry->name_len);
		if (at > size || entry->value_ino ||
		    (uint64_t)le16toh(entry->value_offset) +
				    le32toh(entry->value_size) >
			    size)
			return false;
		move->attributes[move->nr++] = (struct attribute){
			entry, base + le16toh(entry->value_offset)
		};
	}
	return true;
}

/* The order in which Linux searches a block. */
static int by_name(const void *left, const void *right)
{
	const struct allocfs_disk_xattr *a =
		((const struct attribute *)left)->entry;
	const struct allocfs_disk_xattr *b =
		((const struct attribute *)right)->entry;

	if (a->space != b->space)
		return a->space - b->space;
	if (a->name_len != b->name_len)
		return a->name_len - b->name_len;
	return memcmp(a->name, b->name, a->name_len);
}

/* The block's own hash stays 0, which tells Linux never to share it. */
static bool lay_out(struct move *move, size_t block_size)
{
	struct allocfs_disk_xattr_header *header = (void *)move->new_block;
	size_t at = sizeof(*header), values = block_size;

	header->magic = htole32(ALLOCFS_XATTR_MAGIC);
	header->sharers = header->blocks = htole32(1);
	qsort(move->attributes, move->nr, sizeof(*move->attributes), by_name);
	for (size_t i = 0; i < move->nr; i++) {
		const struct attribute *from = &move->attributes[i];
		struct allocfs_disk_xattr *to = (void *)(move->new_block + at);
		size_t length = EXT2_EXT_ATTR_LEN(from->entry->name_len);
		size_t size = le32toh(from->entry->value_size);
		struct ext2_ext_attr_entry *hashed = (void *)to;

		if (at + length + 4 + EXT2_EXT_ATTR_SIZE(size) > values)
			return false;
		at += length;
		values -= EXT2_EXT_ATTR_SIZE(size);
		memcpy(to, from->entry, length);
		memcpy(move->new_block + values, from->value, size);
		to->value_offset = htole16(size ? values : 0);
		/* This one function wants the size in the CPU's byte order. */
		hashed->e_value_size = size;
		to->hash = htole32(ext2fs_ext_attr_hash_entry(
			hashed, move->new_block + values));
		to->value_size = htole32(size);
	}
	return true;
}

/* Returns 1 if there is something to move, with the new block laid out. */
static int prepare(struct fixalloc *fx, ext2_ino_t ino, struct move *move)
{
	size_t start, size = fx->fs->blocksize;
	blk_t old;

	memset(move, 0, sizeof(*move));
	if (read_inode(fx, ino, &move->inode))
		return FAILED;
	if (!record_displaces_xattrs(&move->inode))
		return 0;
	start = inner_start(&move->inode) + 4;
	old = le32toh(move->inode.base.xattr_block);
	if (old && read_blocks(fx, old, 1, move->old_block))
		return FAILED;
	if (!collect(move, move->inode.bytes + start, 0,
		     fx->fs->super->s_inode_size - start) ||
	    !collect(move, move->old_block,
		     sizeof(struct allocfs_disk_xattr_header), size))
		return fail(fx, 0, "inode %u has damaged xattrs; run e2fsck -f",
			    ino);
	if (!lay_out(move, size))
		return fail(
			fx, 0,
			"the xattrs of inode %u leave no room for an allocation record; remove some",
			ino);
	return 1;
}

/* Counts the block that make_record_room() will take, and changes nothing. */
int plan_record_room(struct fixalloc *fx, struct node *node)
{
	struct move move;
	int ret = prepare(fx, node->ino, &move);

	if (ret <= 0)
		return ret;
	node->blocks += !move.inode.base.xattr_block;
	return 0;
}

static int release_block(struct fixalloc *fx, blk_t block, uint8_t *contents)
{
	struct allocfs_disk_xattr_header *header = (void *)contents;

	if (le32toh(header->sharers) <= 1) {
		ext2fs_block_alloc_stats2(fx->fs, block, -1);
		return 0;
	}
	header->sharers = htole32(le32toh(header->sharers) - 1);
	return write_block(fx, block, contents);
}

int make_record_room(struct fixalloc *fx, ext2_ino_t ino)
{
	struct allocfs_disk_inode *base;
	struct move move;
	int ret = prepare(fx, ino, &move);
	errcode_t error;
	blk64_t block;
	blk_t old;

	if (ret <= 0)
		return ret;
	if (begin_restructuring(fx))
		return FAILED;
	base = &move.inode.base;
	error = ext2fs_new_block2(fx->fs, le32toh(base->map[0]), NULL, &block);
	if (error) {
		end_restructuring(fx);
		return fail(fx, error, "no block for the xattrs of inode %u",
			    ino);
	}
	ext2fs_block_alloc_stats2(fx->fs, block, +1);
	if (write_block(fx, block, move.new_block) || flush_disk(fx))
		return FAILED;

	old = le32toh(base->xattr_block);
	if (!old)
		base->sectors = htole32(le32toh(base->sectors) +
					fx->fs->blocksize / 512);
	base->xattr_block = htole32(block);
	memset(move.inode.bytes + inner_start(&move.inode), 0,
	       sizeof(move.inode) - inner_start(&move.inode));
	if (write_inode(fx, ino, &move.inode) || flush_disk(fx) ||
	    (old && release_block(fx, old, move.old_block)))
		return FAILED;
	return end_restructuring(fx);
}
