// SPDX-License-Identifier: GPL-2.0
/* Reading the inode tables in order, skipping the parts that are free. */
#include <stdlib.h>
#include <string.h>

#include "fixalloc.h"

/* Large enough to stream from a disk, small enough to stay in the CPU's cache. */
#define CHUNK_BYTES (128 * 1024)

struct reader {
	enum scan scan;
	inode_fn *fn;
	void *data;
	uint8_t bitmap[MAX_BLOCK_SIZE];
	/* The last inode in it is seen as a whole union too. */
	_Alignas(union inode) uint8_t chunk[CHUNK_BYTES + sizeof(union inode)];
};

static bool is_wanted(const struct reader *reader, uint32_t index)
{
	return reader->bitmap[index / 8] >> index % 8 & 1;
}

/* Visits the inodes from first, which starts a block, up to end. */
static int read_chunk(struct fixalloc *fx, struct reader *reader, dgrp_t group,
		      uint32_t first, uint32_t end)
{
	const struct ext2_super_block *super = fx->fs->super;
	uint32_t per_block = fx->fs->blocksize / super->s_inode_size;
	int ret;

	ret = read_blocks(
		fx, ext2fs_inode_table_loc(fx->fs, group) + first / per_block,
		ext2fs_div_ceil(end - first, per_block), reader->chunk);
	for (uint32_t i = first; !ret && i < end; i++) {
		const union inode *inode =
			(void *)(reader->chunk +
				 (size_t)(i - first) * super->s_inode_size);
		ext2_ino_t ino = group * super->s_inodes_per_group + i + 1;

		if (!is_wanted(reader, i) ||
		    (ino < super->s_first_ino && ino != ALLOCFS_ROOT_INO) ||
		    (reader->scan == SCAN_LINKED && !inode->base.links))
			continue;
		ret = reader->fn(fx, ino, inode, reader->data);
	}
	return ret;
}

static int read_bitmap(struct fixalloc *fx, struct reader *reader, dgrp_t group)
{
	uint32_t inodes = fx->fs->super->s_inodes_per_group, in_use = 0;

	if (reader->scan == SCAN_LINKED) {
		memset(reader->bitmap, 0xff, sizeof(reader->bitmap));
		return 0;
	}
	if (read_blocks(fx, ext2fs_inode_bitmap_loc(fx->fs, group), 1,
			reader->bitmap))
		return FAILED;
	for (uint32_t i = 0; i < inodes / 8; i++)
		if (reader->bitmap[i])
			in_use += __builtin_popcount(reader->bitmap[i]);
	if (inodes - in_use != ext2fs_bg_free_inodes_count(fx->fs, group))
		return damaged(fx, "group", group, "miscounts its free inodes");
	return 0;
}

static int read_group(struct fixalloc *fx, struct reader *reader, dgrp_t group)
{
	const struct ext2_super_block *super = fx->fs->super;
	uint32_t per_block = fx->fs->blocksize / super->s_inode_size;
	uint32_t per_chunk = CHUNK_BYTES / super->s_inode_size;
	uint32_t next = 0;
	int ret = read_bitmap(fx, reader, group);

	while (!ret && next < super->s_inodes_per_group) {
		uint32_t first = next, end;

		if (!is_wanted(reader, first)) {
			next += reader->bitmap[first / 8] ? 1 : 8 - first % 8;
			continue;
		}
		first -= first % per_block;
		next = smaller(first + per_chunk, super->s_inodes_per_group);
		end = next;
		while (!is_wanted(reader, end - 1))
			end--;
		ret = read_chunk(fx, reader, group, first, end);
	}
	return ret;
}

/* Visits the root and the inodes of files, but no other reserved inode. */
int for_each_inode(struct fixalloc *fx, enum scan scan, inode_fn *fn,
		   void *data)
{
	struct reader *reader = malloc(sizeof(*reader));
	dgrp_t groups = fx->fs->group_desc_count;
	int ret = 0;

	if (!reader)
		return fail(fx, 0, "out of memory");
	reader->scan = scan;
	reader->fn = fn;
	reader->data = data;
	for (dgrp_t group = 0; !ret && group < groups; group++) {
		progress(fx, "reading inodes", group, groups);
		ret = read_group(fx, reader, group);
	}
	free(reader);
	return ret;
}
