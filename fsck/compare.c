// SPDX-License-Identifier: GPL-2.0
/* Holding what the disk says against the count. */
#include "fixalloc.h"
#include "tools/size.h"

static void compare(struct fixalloc *fx, enum finding finding, uint32_t node,
		    uint64_t recorded, uint64_t counted)
{
	if (recorded != counted)
		report(fx, finding, node, recorded, counted);
}

static int compare_stamp(struct fixalloc *fx,
			 const struct allocfs_disk_record *record)
{
	uint32_t stamp;

	/* The stamp is never right while mounted, nor after e2fsck. */
	if (fx->live || fx->mended)
		return 0;
	if (read_stamp(fx, &stamp))
		return FAILED;
	if (!(le16toh(record->flags) & ALLOCFS_RECORD_CLEAN))
		report(fx, F_UNSTAMPED, 0);
	else if (le32toh(record->stamp) != stamp)
		report(fx, F_FOREIGN, 0);
	return 0;
}

/* Leaves the root and the pool with sizes that can be believed. */
static void compare_root(struct fixalloc *fx,
			 const struct allocfs_disk_record *record)
{
	const struct ext2_super_block *super = fx->fs->super;
	struct tree *tree = &fx->tree;
	const struct alloc *root = &tree->allocs.at[ROOT];
	uint32_t inodes = super->s_inodes_count - super->s_first_ino + 2;
	uint64_t before = count_findings(fx, CURE_UNMOUNTED);

	if (root->size + tree->pool_size != tree->capacity)
		report(fx, F_ROOT_SIZE, root->size + tree->pool_size,
		       tree->capacity);
	if (root->inodes != inodes)
		report(fx, F_ROOT_INODES, root->inodes, inodes);
	if (tree->pool_size > full_pool(fx) ||
	    tree->pool_size < tree->pool_used)
		report(fx, F_POOL_SIZE, tree->pool_size, tree->pool_used,
		       full_pool(fx));
	if (le32toh(record->pool_used) != tree->pool_used)
		report(fx, F_POOL_USED, le32toh(record->pool_used),
		       tree->pool_used);
	if (count_findings(fx, CURE_UNMOUNTED) != before)
		size_pool(fx);
}

static bool has_root_fields(const struct allocfs_disk_record *record)
{
	return record->pool_size || record->pool_used || record->stamp ||
	       le16toh(record->flags) & ROOT_ONLY_FLAGS;
}

static int compare_record(struct fixalloc *fx, struct alloc *alloc)
{
	uint64_t before = count_findings(fx, CURE_SETALLOC);
	const struct allocfs_disk_record *record;
	uint32_t node = alloc->node;
	union inode inode;

	if (read_inode(fx, fx->tree.nodes.at[node].ino, &inode))
		return FAILED;
	record = &inode.record;
	if (node == ROOT) {
		if (compare_stamp(fx, record))
			return FAILED;
		compare_root(fx, record);
	} else if (has_root_fields(record)) {
		report(fx, F_ROOT_FIELDS, node);
	}
	compare(fx, F_USED, node, le64toh(record->used), alloc->used);
	compare(fx, F_IUSED, node, le32toh(record->iused),
		smaller(alloc->iused, UINT32_MAX));
	compare(fx, F_CHILDREN, node, le32toh(record->children),
		alloc->children);
	if (le64toh(record->peak) < le64toh(record->used))
		report(fx, F_PEAK, node, le64toh(record->peak),
		       le64toh(record->used));
	alloc->miscounted = count_findings(fx, CURE_SETALLOC) != before;
	return 0;
}

int compare_books(struct fixalloc *fx)
{
	struct tree *tree = &fx->tree;

	if (assign_homes(fx))
		return FAILED;
	add_up(tree);
	if (tree->plain) {
		size_pool(fx);
		if (tree->allocs.nr > 1 &&
		    !(tree->nodes.at[ROOT].flags & NODE_DAMAGED))
			report(fx, F_NO_ROOT_RECORD, 0);
	}
	for (size_t i = tree->plain ? 1 : 0; i < tree->allocs.nr; i++)
		if (compare_record(fx, &tree->allocs.at[i]))
			return FAILED;
	for (uint32_t i = 0; i < tree->nodes.nr; i++) {
		const struct node *node = &tree->nodes.at[i];

		if (node->flags & NODE_DAMAGED)
			report(fx, F_RECORD, i);
		compare(fx, F_PARENT, i, node->parent, true_parent(tree, node));
	}
	return 0;
}

/* What no repair can change, because it would take data or a promise away. */
static void report_overdrafts(struct fixalloc *fx)
{
	const struct tree *tree = &fx->tree;
	const struct alloc *root = &tree->allocs.at[ROOT];

	for (uint32_t i = 0; i < tree->nodes.nr; i++)
		if (tree->nodes.at[i].flags & NODE_SPANS)
			report(fx, F_LINKS, i,
			       tree->allocs.at[tree->nodes.at[i].home].node);
	for (size_t i = 1; i < tree->allocs.nr; i++) {
		const struct alloc *alloc = &tree->allocs.at[i];

		if (alloc->used > alloc->size)
			report(fx, F_OVER_SIZE, alloc->node,
			       alloc->used - alloc->size, alloc->size);
		if (alloc->iused > alloc->inodes)
			report(fx, F_OVER_INODES, alloc->node,
			       alloc->iused - alloc->inodes, alloc->inodes);
	}
	if (root->used > root->size)
		report(fx, F_OVERCOMMITTED, root->used - root->size);
	if (root->iused > root->inodes)
		report(fx, F_OVERCOMMITTED_INODES, root->iused - root->inodes);
}

/* Ends the report, and returns the exit status. */
int conclude(struct fixalloc *fx, bool wrong, bool repaired)
{
	const struct tree *tree = &fx->tree;
	const struct alloc *root = &tree->allocs.at[ROOT];
	uint64_t block_size = fx->fs->blocksize;

	report_overdrafts(fx);
	report_unlisted(fx);
	if (wrong && !repaired) {
		say(fx, "NOT REPAIRED: run fixalloc -y");
		return FSCK_UNREPAIRED;
	}
	say(fx, "%s; %zu inodes, %zu allocation%s, %s of %s used or promised",
	    repaired ? "repaired" : "clean", tree->nodes.nr, tree->allocs.nr,
	    tree->allocs.nr == 1 ? "" : "s", size_text(root->used * block_size),
	    size_text(root->size * block_size));
	return repaired ? FSCK_REPAIRED : FSCK_CLEAN;
}
