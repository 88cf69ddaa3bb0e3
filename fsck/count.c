// SPDX-License-Identifier: GPL-2.0
/* Who pays for each inode, and what that adds up to.  Nothing here recurses. */
#include "fixalloc.h"

/* Gives a node, and those above it that lack one, the nearest home above. */
static void inherit_home(struct node *nodes, uint32_t index)
{
	uint32_t top = index;

	while (nodes[top].home == NONE)
		top = nodes[top].dir;
	for (; index != top; index = nodes[index].dir)
		nodes[index].home = nodes[top].home;
}

static void measure_depth(struct alloc *allocs, uint32_t index)
{
	uint32_t top = index, depth = 0;

	for (; allocs[top].depth == NONE; top = allocs[top].above)
		depth++;
	for (depth += allocs[top].depth; index != top;
	     index = allocs[index].above)
		allocs[index].depth = depth--;
}

static void order_allocs(struct tree *tree)
{
	struct alloc *allocs = tree->allocs.at;
	struct node *nodes = tree->nodes.at;

	for (uint32_t i = 0; i < tree->allocs.nr; i++) {
		allocs[i].above = nodes[nodes[allocs[i].node].dir].home;
		allocs[i].depth = i == ROOT ? 0 : NONE;
	}
	tree->top_down.nr = 0;
	for (uint32_t i = 0; i < tree->allocs.nr; i++) {
		measure_depth(allocs, i);
		*append(tree->top_down) = (struct pair){ allocs[i].depth, i };
	}
	sort_pairs(tree->top_down.at, tree->top_down.nr);
}

static uint32_t common_ancestor(const struct alloc *allocs, uint32_t a,
				uint32_t b)
{
	while (a != b) {
		if (allocs[a].depth > allocs[b].depth)
			a = allocs[a].above;
		else
			b = allocs[b].above;
	}
	return a;
}

static int widen_home(struct fixalloc *fx, uint32_t dir,
		      struct allocfs_disk_dirent *entry)
{
	uint32_t index = find_node(fx, le32toh(entry->ino));
	struct node *nodes = fx->tree.nodes.at;

	if (index == NONE || !(nodes[index].flags & NODE_LINKED) ||
	    nodes[index].home == nodes[dir].home)
		return 0;
	nodes[index].home = common_ancestor(fx->tree.allocs.at,
					    nodes[index].home, nodes[dir].home);
	nodes[index].flags |= NODE_SPANS;
	return 0;
}

/* The allocation that a "parent" names.  As in the driver, none is the root. */
uint32_t alloc_at(const struct fixalloc *fx, uint32_t ino)
{
	uint32_t node = find_node(fx, ino);

	if (node == NONE || !(fx->tree.nodes.at[node].flags & NODE_ALLOC))
		return ROOT;
	return fx->tree.nodes.at[node].home;
}

int assign_homes(struct fixalloc *fx)
{
	struct tree *tree = &fx->tree;
	struct node *nodes = tree->nodes.at;

	for (size_t i = 0; i < tree->nodes.nr; i++)
		nodes[i].home = NONE;
	for (uint32_t i = 0; i < tree->allocs.nr; i++)
		nodes[tree->allocs.at[i].node].home = i;
	for (uint32_t i = 0; i < tree->nodes.nr; i++) {
		/* It has no place in the tree, so "parent" is all there is. */
		if (nodes[i].flags & NODE_DELETED)
			nodes[i].home = alloc_at(fx, nodes[i].parent);
		else
			inherit_home(nodes, i);
	}
	order_allocs(tree);
	/* Reading the names again costs no memory, however many links exist. */
	if (tree->has_linked && tree->allocs.nr > 1)
		return for_each_entry(fx, SCAN_BITMAP, widen_home);
	return 0;
}

/* What a node's "parent" should be on the disk. */
uint32_t true_parent(const struct tree *tree, const struct node *node)
{
	uint32_t parent = node->home;

	if (node->flags & NODE_ALLOC)
		parent = tree->allocs.at[parent].above;
	if (parent == ROOT)
		return 0;
	return tree->nodes.at[tree->allocs.at[parent].node].ino;
}

void add_up(struct tree *tree)
{
	struct alloc *allocs = tree->allocs.at;

	for (size_t i = 0; i < tree->allocs.nr; i++)
		allocs[i].used = allocs[i].iused = allocs[i].children = 0;
	for (size_t i = 0; i < tree->nodes.nr; i++) {
		const struct node *node = &tree->nodes.at[i];

		allocs[node->home].used += node->blocks;
		allocs[node->home].iused++;
	}
	tree->pool_used = 0;
	for (size_t i = tree->top_down.nr - 1; i > 0; i--) {
		struct alloc *child = &allocs[tree->top_down.at[i].value];
		struct alloc *parent = &allocs[child->above];

		child->used -= child->pooled;
		tree->pool_used += child->pooled;
		parent->used += larger(child->size, child->used);
		parent->iused += larger(child->inodes, child->iused);
		parent->children++;
	}
	allocs[ROOT].used =
		room_left(allocs[ROOT].used,
			  1 + (tree->shared_once ? tree->xattr_repeats : 0));
}

uint32_t full_pool(const struct fixalloc *fx)
{
	return fx->fs->super->s_blocks_count >> ALLOCFS_POOL_SHIFT;
}

/* Divides the disk between root and pool.  Promises come before the pool. */
void size_pool(struct fixalloc *fx)
{
	const struct ext2_super_block *super = fx->fs->super;
	struct tree *tree = &fx->tree;
	struct alloc *root = &tree->allocs.at[ROOT];

	tree->pool_size = smaller(
		full_pool(fx),
		larger(tree->pool_used, room_left(tree->capacity, root->used)));
	root->size = room_left(tree->capacity, tree->pool_size);
	root->inodes = super->s_inodes_count - super->s_first_ino + 2;
}
