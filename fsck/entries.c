// SPDX-License-Identifier: GPL-2.0
/* Reading the blocks of all directories, in the order of the disk. */
#include <stdlib.h>

#include "fixalloc.h"

#define RUN_BLOCKS 32
/* Directory blocks lie apart, so a cold disk needs many requests in flight. */
#define READ_AHEAD 256

struct lister {
	struct fixalloc *fx;
	uint32_t node;
	uint64_t budget; /* a map that loops must not be followed for ever */
	bool bad;
};

static int list_block(ext2_filsys fs, blk64_t *block, e2_blkcnt_t index,
		      blk64_t, int, void *data)
{
	struct lister *lister = data;
	struct tree *tree = &lister->fx->tree;

	if (!lister->budget-- || *block <= fs->super->s_first_data_block ||
	    *block >= fs->super->s_blocks_count ||
	    tree->dir_blocks.nr >= fs->super->s_blocks_count) {
		lister->bad = true;
		return BLOCK_ABORT;
	}
	if (index >= 0)
		*append(tree->dir_blocks) =
			(struct pair){ *block, lister->node };
	return 0;
}

int list_dir_blocks(struct fixalloc *fx, uint32_t node,
		    const union inode *inode, enum scan scan)
{
	const struct node *dir = &fx->tree.nodes.at[node];
	const __le32 *map = inode->base.map;
	struct lister lister = {
		.fx = fx,
		.node = node,
		.budget = fx->fs->super->s_blocks_count,
	};

	if (le32toh(inode->base.flags) &
	    (EXT4_EXTENTS_FL | EXT4_INLINE_DATA_FL)) {
		lister.bad = true;
	} else if (map[EXT2_IND_BLOCK] || map[EXT2_DIND_BLOCK] ||
		   map[EXT2_TIND_BLOCK]) {
		if (ext2fs_block_iterate3(fx->fs, dir->ino,
					  BLOCK_FLAG_READ_ONLY, NULL,
					  list_block, &lister))
			lister.bad = true;
	} else {
		/* Most directories: spare libext2fs reading the inode again. */
		for (int i = 0; i < ALLOCFS_DIRECT_SLOTS && !lister.bad; i++) {
			blk64_t block = le32toh(map[i]);

			if (block)
				list_block(fx->fs, &block, i, 0, 0, &lister);
		}
	}
	if (scan == SCAN_BITMAP && (lister.bad || !map[0]))
		return damaged(fx, "directory inode", dir->ino,
			       "has a bad block map");
	return 0;
}

/* 1 for ".", 2 for "..", otherwise 0. */
int entry_dots(const struct allocfs_disk_dirent *entry)
{
	if (entry->name_len < 1 || entry->name_len > 2 ||
	    entry->name[0] != '.' || entry->name[entry->name_len - 1] != '.')
		return 0;
	return entry->name_len;
}

static bool entry_fits(const struct allocfs_disk_dirent *entry, size_t room)
{
	size_t length;

	if (room < sizeof(*entry))
		return false;
	length = le16toh(entry->length);
	return length % 4 == 0 && length <= room &&
	       length >= sizeof(*entry) + entry->name_len;
}

static int walk_block(struct fixalloc *fx, enum scan scan, struct pair where,
		      uint8_t *block, entry_fn *fn)
{
	size_t size = fx->fs->blocksize, at = 0;
	bool changed = false;

	while (at < size) {
		struct allocfs_disk_dirent *entry = (void *)(block + at);
		int ret;

		if (!entry_fits(entry, size - at))
			break;
		at += le16toh(entry->length);
		if (!entry->ino)
			continue;
		ret = fn(fx, where.value, entry);
		if (ret)
			return ret;
		changed |= !entry->ino;
	}
	if (at < size && scan == SCAN_BITMAP)
		return damaged(fx, "directory block", where.key,
			       "has a malformed entry");
	return changed ? write_block(fx, where.key, block) : 0;
}

static unsigned int run_length(const struct tree *tree, size_t first)
{
	const struct pair *run = &tree->dir_blocks.at[first];
	size_t most = smaller(RUN_BLOCKS, tree->dir_blocks.nr - first);
	unsigned int length = 1;

	while (length < most && run[length].key == run[0].key + length)
		length++;
	return length;
}

/* Asks for the blocks from *asked up to READ_AHEAD beyond the one in hand. */
static void read_ahead(struct fixalloc *fx, size_t current, size_t *asked)
{
	const struct tree *tree = &fx->tree;

	while (*asked < smaller(current + READ_AHEAD, tree->dir_blocks.nr)) {
		unsigned int length = run_length(tree, *asked);

		io_channel_cache_readahead(
			fx->fs->io, tree->dir_blocks.at[*asked].key, length);
		*asked += length;
	}
}

int for_each_entry(struct fixalloc *fx, enum scan scan, entry_fn *fn)
{
	const struct pair *blocks = fx->tree.dir_blocks.at;
	size_t nr = fx->tree.dir_blocks.nr, size = fx->fs->blocksize;
	uint8_t *run = malloc(RUN_BLOCKS * size);
	size_t next = 0, asked = 0;
	int ret = 0;

	if (!run)
		return fail(fx, 0, "out of memory");
	while (!ret && next < nr) {
		unsigned int length = run_length(&fx->tree, next);

		progress(fx, "reading directories", next, nr);
		read_ahead(fx, next, &asked);
		ret = read_blocks(fx, blocks[next].key, length, run);
		for (unsigned int i = 0; !ret && i < length; i++)
			ret = walk_block(fx, scan, blocks[next++],
					 run + i * size, fn);
	}
	free(run);
	return ret;
}
