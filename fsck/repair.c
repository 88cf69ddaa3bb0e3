// SPDX-License-Identifier: GPL-2.0
/* Writing the count to an unmounted disk. */
#include "fixalloc.h"

/*
 * A disk that has shrunk has a smaller pool.  Allocations that have room pay
 * for their own first block before those that would go over their size.
 */
static void drain_pool(struct fixalloc *fx, bool only_with_room)
{
	struct tree *tree = &fx->tree;

	for (size_t i = 1; i < tree->allocs.nr; i++) {
		struct alloc *alloc = &tree->allocs.at[i];

		if (tree->pool_used <= full_pool(fx))
			break;
		if (!alloc->pooled ||
		    (only_with_room && alloc->used >= alloc->size))
			continue;
		alloc->pooled = false;
		tree->pool_used--;
	}
}

/* Makes the choices that a check leaves as it finds them. */
int settle_books(struct fixalloc *fx)
{
	struct tree *tree = &fx->tree;

	if (tree->plain && plan_record_room(fx, &tree->nodes.at[ROOT]))
		return FAILED;
	tree->shared_once = false;
	drain_pool(fx, true);
	drain_pool(fx, false);
	add_up(tree);
	size_pool(fx);
	return 0;
}

static void fill_record(const struct tree *tree, const struct alloc *alloc,
			struct allocfs_disk_record *record)
{
	uint16_t flags = le16toh(record->flags) & ALLOCFS_RECORD_FIXED_INODES;
	bool is_root = alloc->node == ROOT;

	if (alloc->pooled)
		flags |= ALLOCFS_RECORD_POOLED;
	record->flags = htole16(flags);
	record->size = htole64(alloc->size);
	record->used = htole64(alloc->used);
	record->peak = htole64(larger(le64toh(record->peak), alloc->used));
	record->inodes = htole32(alloc->inodes);
	record->iused = htole32(smaller(alloc->iused, UINT32_MAX));
	record->children = htole32(alloc->children);
	record->pool_size = htole32(is_root ? tree->pool_size : 0);
	record->pool_used = htole32(is_root ? tree->pool_used : 0);
	record->stamp = 0;
	seal_record(record);
}

static int write_node(struct fixalloc *fx, struct node *node)
{
	const struct tree *tree = &fx->tree;
	uint32_t parent = true_parent(tree, node);
	union inode inode;

	if (parent == node->parent &&
	    !(node->flags & (NODE_ALLOC | NODE_DAMAGED)))
		return 0;
	if (read_inode(fx, node->ino, &inode))
		return FAILED;
	if (node->flags & NODE_DAMAGED)
		remove_record(&inode);
	if (node->flags & NODE_ALLOC) {
		if (record_state(&inode, node->ino) == RECORD_NONE)
			start_record(&inode);
		fill_record(tree, &tree->allocs.at[node->home], &inode.record);
	}
	inode.base.parent = htole32(parent);
	node->parent = parent;
	node->flags &= ~NODE_DAMAGED;
	return write_inode(fx, node->ino, &inode);
}

int write_books(struct fixalloc *fx)
{
	struct tree *tree = &fx->tree;
	struct node *nodes = tree->nodes.at;

	for (size_t i = 0; i < tree->allocs.nr; i++) {
		const struct alloc *alloc = &tree->allocs.at[i];

		if ((i == ROOT ? tree->plain : alloc->adopted) &&
		    make_record_room(fx, nodes[alloc->node].ino))
			return FAILED;
	}
	/* The root goes first and loses its stamp, so no mount sees the rest. */
	if (write_node(fx, &nodes[ROOT]) || flush_disk(fx))
		return FAILED;
	tree->plain = false;
	for (size_t i = 1; i < tree->nodes.nr; i++) {
		progress(fx, "writing", i, tree->nodes.nr);
		if (write_node(fx, &nodes[i]))
			return FAILED;
	}
	return stamp_disk(fx);
}
