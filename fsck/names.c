// SPDX-License-Identifier: GPL-2.0
/*
 * Dropping the second names that a crash leaves: of a rename that was half
 * written, or in a new directory block that still holds a deleted one's entries.
 *
 * e2fsck would keep whichever name of a directory it met first, and so could
 * move a synced directory.  A file it would give a second link, in another job's
 * allocation.  A name goes only if the inode has another that agrees with it.
 */
#include "fixalloc.h"

/* In this file a directory's "dir" is the node that its ".." names. */
static int note_dotdot(struct fixalloc *fx, uint32_t dir,
		       struct allocfs_disk_dirent *entry)
{
	struct node *node = &fx->tree.nodes.at[dir];

	if (entry_dots(entry) == 2 && node->dir == NONE)
		node->dir = find_node(fx, le32toh(entry->ino));
	return 0;
}

/* The entry's node, if that may have only one name. */
static struct node *single_named(struct fixalloc *fx,
				 const struct allocfs_disk_dirent *entry)
{
	uint32_t index = find_node(fx, le32toh(entry->ino));
	struct node *node;

	if (index == NONE || entry_dots(entry))
		return NULL;
	node = &fx->tree.nodes.at[index];
	return node->flags & NODE_DIR || node->links == 1 ? node : NULL;
}

static bool belongs_in(const struct tree *tree, const struct node *node,
		       uint32_t index)
{
	const struct node *dir = &tree->nodes.at[index];

	if (node->flags & NODE_DIR)
		return node->dir == index;
	if (index == ROOT)
		return !node->parent;
	return node->parent ==
	       (dir->flags & NODE_ALLOC ? dir->ino : dir->parent);
}

static int mark_well_named(struct fixalloc *fx, uint32_t dir,
			   struct allocfs_disk_dirent *entry)
{
	struct node *node = single_named(fx, entry);

	if (node && belongs_in(&fx->tree, node, dir))
		node->flags |= NODE_MARK;
	return 0;
}

static int drop_if_stale(struct fixalloc *fx, uint32_t dir,
			 struct allocfs_disk_dirent *entry)
{
	const struct node *node = single_named(fx, entry);

	if (node && node->flags & NODE_MARK &&
	    !belongs_in(&fx->tree, node, dir)) {
		report(fx, F_STALE_NAME, node->ino, fx->tree.nodes.at[dir].ino);
		entry->ino = 0;
	}
	return 0;
}

/* After mend_block_maps(), so that no directory shares a block with a file. */
int drop_stale_names(struct fixalloc *fx)
{
	int ret = scan_inodes(fx, SCAN_LINKED);

	if (!ret)
		ret = for_each_entry(fx, SCAN_LINKED, note_dotdot);
	if (!ret)
		ret = for_each_entry(fx, SCAN_LINKED, mark_well_named);
	if (!ret)
		ret = for_each_entry(fx, SCAN_LINKED, drop_if_stale);
	free_tree(&fx->tree);
	/* What is too damaged for this is e2fsck's business. */
	return ret == FAILED ? ret : flush_disk(fx);
}
