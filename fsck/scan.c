// SPDX-License-Identifier: GPL-2.0
/*
 * Building the tree in memory.  This is no second e2fsck: it checks as much of
 * the ext2 structure as the count stands on, and stops at the first damage.
 */
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "fixalloc.h"

/* xattr blocks are told apart in windows of the disk, with 4M of bitmap. */
#define WINDOW_SHIFT 25
#define NR_WINDOWS (1U << (32 - WINDOW_SHIFT))

void free_tree(struct tree *tree)
{
	free(tree->nodes.at);
	free(tree->group_start);
	free(tree->dir_blocks.at);
	free(tree->allocs.at);
	free(tree->top_down.at);
	free(tree->lost.at);
	*tree = (struct tree){ 0 };
}

uint32_t find_node(const struct fixalloc *fx, uint32_t ino)
{
	const struct node *nodes = fx->tree.nodes.at;
	uint32_t low, high, group;

	if (!ino || ino > fx->fs->super->s_inodes_count)
		return NONE;
	group = (ino - 1) / fx->fs->super->s_inodes_per_group;
	low = fx->tree.group_start[group];
	high = fx->tree.group_start[group + 1];
	while (low < high) {
		uint32_t middle = low + (high - low) / 2;

		if (nodes[middle].ino == ino)
			return middle;
		if (nodes[middle].ino < ino)
			low = middle + 1;
		else
			high = middle;
	}
	return NONE;
}

struct alloc *add_alloc(struct tree *tree, uint32_t node)
{
	struct alloc *alloc = append(tree->allocs);

	alloc->node = node;
	tree->nodes.at[node].flags |= NODE_ALLOC;
	return alloc;
}

static int take_record(struct fixalloc *fx, uint32_t index,
		       const union inode *inode)
{
	const struct allocfs_disk_record *record = &inode->record;
	struct tree *tree = &fx->tree;
	struct node *node = &tree->nodes.at[index];
	enum record_state state = record_state(inode, node->ino);
	struct alloc *alloc;

	if (state == RECORD_NEWER)
		return refuse_version(fx, node->ino, inode);
	if (state == RECORD_DAMAGED)
		node->flags |= NODE_DAMAGED;
	if (state != RECORD_VALID) {
		if (index == ROOT) {
			add_alloc(tree, ROOT);
			tree->plain = tree->shared_once = true;
		}
		return 0;
	}
	alloc = add_alloc(tree, index);
	alloc->size = le64toh(record->size);
	alloc->inodes = le32toh(record->inodes);
	alloc->pooled = le16toh(record->flags) & ALLOCFS_RECORD_POOLED;
	if (index == ROOT) {
		tree->pool_size = le32toh(record->pool_size);
		tree->shared_once =
			le16toh(record->flags) & ALLOCFS_RECORD_SHARED_ONCE;
	}
	return 0;
}

static const char *inode_flaw(const struct fixalloc *fx,
			      const struct node *node)
{
	if (!node->links && !fx->live)
		return "is in use, but has no links";
	if (node->blocks > fx->fs->super->s_blocks_count ||
	    (node->flags & NODE_DIR && node->links && !node->blocks))
		return "has an impossible block count";
	if (node->home >= fx->fs->super->s_blocks_count ||
	    (node->home && !node->blocks))
		return "has an impossible xattr block";
	return NULL;
}

static int take_inode(struct fixalloc *fx, uint32_t ino,
		      const union inode *inode, void *data)
{
	enum scan scan = *(enum scan *)data;
	uint32_t index = fx->tree.nodes.nr;
	struct node *node = append(fx->tree.nodes);
	const char *flaw;

	*node = (struct node){
		.ino = ino,
		.blocks = le32toh(inode->base.sectors) /
			  (fx->fs->blocksize / 512),
		.parent = le32toh(inode->base.parent),
		.dir = NONE,
		/* Until homes are assigned, this is room for the xattr block. */
		.home = le32toh(inode->base.xattr_block),
		.links = le16toh(inode->base.links),
		.flags = S_ISDIR(le16toh(inode->base.mode)) ? NODE_DIR : 0,
	};
	flaw = scan == SCAN_BITMAP ? inode_flaw(fx, node) : NULL;
	if (flaw)
		return damaged(fx, "inode", ino, flaw);
	if (!node->links)
		node->flags = NODE_DELETED;
	if (!(node->flags & NODE_DIR))
		return 0;
	if (take_record(fx, index, inode))
		return FAILED;
	return list_dir_blocks(fx, index, inode, scan);
}

static int index_groups(struct fixalloc *fx)
{
	struct tree *tree = &fx->tree;
	dgrp_t groups = fx->fs->group_desc_count;
	uint32_t node = 0;

	tree->group_start = calloc(groups + 1, sizeof(*tree->group_start));
	if (!tree->group_start)
		return fail(fx, 0, "out of memory");
	for (dgrp_t group = 1; group <= groups; group++) {
		uint32_t last = group * fx->fs->super->s_inodes_per_group;

		while (node < tree->nodes.nr &&
		       tree->nodes.at[node].ino <= last)
			node++;
		tree->group_start[group] = node;
	}
	return 0;
}

int scan_inodes(struct fixalloc *fx, enum scan scan)
{
	struct tree *tree = &fx->tree;
	int ret;

	free_tree(tree);
	ret = for_each_inode(fx, scan, take_inode, &scan);
	if (ret)
		return ret;
	if (!tree->nodes.nr || tree->nodes.at[ROOT].ino != ALLOCFS_ROOT_INO ||
	    !(tree->nodes.at[ROOT].flags & NODE_DIR))
		return damaged(fx, "inode", ALLOCFS_ROOT_INO,
			       "is not the root directory");
	sort_pairs(tree->dir_blocks.at, tree->dir_blocks.nr);
	return index_groups(fx);
}

static int count_xattr_repeats(struct fixalloc *fx)
{
	struct tree *tree = &fx->tree;
	size_t width =
		smaller(1 << WINDOW_SHIFT, fx->fs->super->s_blocks_count);
	bool occupied[NR_WINDOWS] = { false };

	for (size_t i = 0; i < tree->nodes.nr; i++)
		if (tree->nodes.at[i].home)
			occupied[tree->nodes.at[i].home >> WINDOW_SHIFT] = true;
	for (uint32_t window = 0; window < NR_WINDOWS; window++) {
		uint8_t *seen;

		if (!occupied[window])
			continue;
		seen = calloc(1, width / 8 + 1);
		if (!seen)
			return fail(fx, 0, "out of memory");
		for (size_t i = 0; i < tree->nodes.nr; i++) {
			uint32_t block = tree->nodes.at[i].home;

			if (block && block >> WINDOW_SHIFT == window &&
			    ext2fs_set_bit(block % (1 << WINDOW_SHIFT), seen))
				tree->xattr_repeats++;
		}
		free(seen);
	}
	return 0;
}

static int measure_capacity(struct fixalloc *fx)
{
	const struct ext2_super_block *super = fx->fs->super;
	struct tree *tree = &fx->tree;
	uint64_t blocks = 0, inodes = 0;

	if (count_xattr_repeats(fx))
		return FAILED;
	for (dgrp_t group = 0; group < fx->fs->group_desc_count; group++) {
		blocks += ext2fs_bg_free_blocks_count(fx->fs, group);
		inodes += ext2fs_bg_free_inodes_count(fx->fs, group);
	}
	if (!fx->live && (blocks != super->s_free_blocks_count ||
			  inodes != super->s_free_inodes_count))
		return damaged(fx, "superblock", 0,
			       "disagrees with the groups on what is free");
	for (size_t i = 0; i < tree->nodes.nr; i++)
		blocks += tree->nodes.at[i].blocks;
	/* The root directory's first block is free of charge. */
	tree->capacity = blocks - tree->xattr_repeats - 1;
	if (tree->capacity >= super->s_blocks_count)
		return damaged(fx, "superblock", 0,
			       "has fewer blocks than the inodes claim");
	return 0;
}

static int take_entry(struct fixalloc *fx, uint32_t dir,
		      struct allocfs_disk_dirent *entry)
{
	uint32_t ino = le32toh(entry->ino), index = find_node(fx, ino);
	struct node *node;

	if (index == NONE)
		return damaged(fx, "inode", ino, "is free, but has a name");
	node = &fx->tree.nodes.at[index];
	if (!node->links--)
		return damaged(fx, "inode", ino, "has more names than links");
	if (entry_dots(entry))
		return 0;
	if (node->dir == NONE) {
		node->dir = dir;
	} else if (node->flags & NODE_DIR) {
		return damaged(fx, "directory inode", ino, "has two names");
	} else if (node->dir != dir) {
		node->flags |= NODE_LINKED;
		fx->tree.has_linked = true;
	}
	return 0;
}

/* Marks what hangs from the root, following each step upwards only twice. */
static int check_connected(struct fixalloc *fx)
{
	struct node *nodes = fx->tree.nodes.at;
	size_t nr = fx->tree.nodes.nr;

	nodes[ROOT].flags |= NODE_MARK;
	for (uint32_t i = 0; i < nr; i++) {
		size_t steps = 0;
		uint32_t at;

		if (nodes[i].flags & NODE_DELETED)
			continue;
		if (nodes[i].links)
			return damaged(fx, "inode", nodes[i].ino,
				       "has fewer names than links");
		for (at = i; !(nodes[at].flags & NODE_MARK); at = nodes[at].dir)
			if (nodes[at].dir == NONE || steps++ > nr)
				return damaged(fx, "inode", nodes[at].ino,
					       "is cut off from the root");
		for (at = i; !(nodes[at].flags & NODE_MARK); at = nodes[at].dir)
			nodes[at].flags |= NODE_MARK;
	}
	return 0;
}

/* After this, following "dir" from any node with a name leads to the root. */
int scan_tree(struct fixalloc *fx)
{
	int ret;

	if (ext2fs_check_desc(fx->fs))
		return damaged(fx, "superblock", 0,
			       "has bad group descriptors");
	ret = scan_inodes(fx, SCAN_BITMAP);
	if (!ret)
		ret = measure_capacity(fx);
	if (ret)
		return ret;
	fx->tree.nodes.at[ROOT].dir = ROOT;
	ret = for_each_entry(fx, SCAN_BITMAP, take_entry);
	return ret ? ret : check_connected(fx);
}
