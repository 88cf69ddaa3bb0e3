// SPDX-License-Identifier: GPL-2.0
/*
 * What e2fsck puts in lost+found would be charged to the root, where it could
 * eat what others were promised.  It goes back to the allocation that its
 * "parent" names, under the name that e2fsck gave it.
 */
#include <string.h>

#include "fixalloc.h"

#define LOST_FOUND "lost+found"
#define NAME_SIZE sizeof("#4294967295.4294967295")

/* Returns the node of an entry that e2fsck made, or NONE. */
static uint32_t recovered_node(const struct fixalloc *fx,
			       const struct ext2_dir_entry *entry)
{
	char name[NAME_SIZE];
	int length = sprintf(name, "#%u", entry->inode);

	if (length != ext2fs_dirent_name_len(entry) ||
	    memcmp(name, entry->name, length))
		return NONE;
	return find_node(fx, entry->inode);
}

static bool lies_within(const struct node *nodes, uint32_t inner,
			uint32_t outer)
{
	while (inner != outer && inner != ROOT)
		inner = nodes[inner].dir;
	return inner == outer;
}

static int plan_move(struct ext2_dir_entry *entry, int, int, char *, void *data)
{
	struct fixalloc *fx = data;
	struct tree *tree = &fx->tree;
	struct node *nodes = tree->nodes.at;
	uint32_t lost = recovered_node(fx, entry), home;

	if (lost == NONE || nodes[lost].dir != tree->lost_found ||
	    nodes[lost].flags & NODE_LINKED)
		return 0;
	home = find_node(fx, nodes[lost].parent);
	if (home == NONE || home == ROOT || home == tree->lost_found ||
	    !(nodes[home].flags & NODE_ALLOC) || lies_within(nodes, home, lost))
		return 0;
	nodes[lost].dir = home;
	*append(tree->lost) = lost;
	report(fx, F_LOST, nodes[lost].ino, home);
	return 0;
}

/* Moves them in memory only. */
int find_lost(struct fixalloc *fx)
{
	struct tree *tree = &fx->tree;
	errcode_t error;
	ext2_ino_t ino;

	if (ext2fs_lookup(fx->fs, ALLOCFS_ROOT_INO, LOST_FOUND,
			  strlen(LOST_FOUND), NULL, &ino))
		return 0;
	tree->lost_found = find_node(fx, ino);
	if (tree->lost_found == NONE ||
	    !(tree->nodes.at[tree->lost_found].flags & NODE_DIR))
		return 0;
	error = ext2fs_dir_iterate(fx->fs, ino, 0, NULL, plan_move, fx);
	return error ? fail(fx, error, "cannot read " LOST_FOUND) : 0;
}

static int unlink_moved(struct ext2_dir_entry *entry, int, int, char *,
			void *data)
{
	const struct fixalloc *fx = data;
	uint32_t lost = recovered_node(fx, entry);

	if (lost == NONE || fx->tree.nodes.at[lost].flags & NODE_LINKED ||
	    fx->tree.nodes.at[lost].dir == fx->tree.lost_found)
		return 0;
	entry->inode = 0;
	return DIRENT_CHANGED;
}

static int set_dotdot(ext2_ino_t, int kind, struct ext2_dir_entry *entry, int,
		      int, char *, void *data)
{
	if (kind != DIRENT_DOT_DOT_FILE)
		return 0;
	entry->inode = *(ext2_ino_t *)data;
	return DIRENT_CHANGED | DIRENT_ABORT;
}

static errcode_t add_links(ext2_filsys fs, ext2_ino_t ino, int count)
{
	struct ext2_inode inode;
	errcode_t error = ext2fs_read_inode(fs, ino, &inode);

	if (error)
		return error;
	inode.i_links_count += count;
	return ext2fs_write_inode(fs, ino, &inode);
}

static errcode_t reparent_dir(ext2_filsys fs, ext2_ino_t ino, ext2_ino_t from,
			      ext2_ino_t to)
{
	errcode_t error =
		ext2fs_dir_iterate2(fs, ino, 0, NULL, set_dotdot, &to);

	if (!error)
		error = add_links(fs, from, -1);
	return error ? error : add_links(fs, to, +1);
}

static errcode_t link_into(ext2_filsys fs, ext2_ino_t dir, ext2_ino_t ino,
			   uint16_t mode)
{
	static const uint8_t types[16] = {
		[LINUX_S_IFREG >> 12] = EXT2_FT_REG_FILE,
		[LINUX_S_IFDIR >> 12] = EXT2_FT_DIR,
		[LINUX_S_IFCHR >> 12] = EXT2_FT_CHRDEV,
		[LINUX_S_IFBLK >> 12] = EXT2_FT_BLKDEV,
		[LINUX_S_IFIFO >> 12] = EXT2_FT_FIFO,
		[LINUX_S_IFSOCK >> 12] = EXT2_FT_SOCK,
		[LINUX_S_IFLNK >> 12] = EXT2_FT_SYMLINK,
	};
	char name[NAME_SIZE];
	int length = sprintf(name, "#%u", ino);
	unsigned int tries = 0;
	ext2_ino_t other;
	errcode_t error;

	while (!ext2fs_lookup(fs, dir, name, length, NULL, &other))
		length = sprintf(name, "#%u.%u", ino, ++tries);
	error = ext2fs_link(fs, dir, name, ino, types[mode >> 12]);
	if (error != EXT2_ET_DIR_NO_SPACE)
		return error;
	error = ext2fs_expand_dir(fs, dir);
	return error ? error :
		       ext2fs_link(fs, dir, name, ino, types[mode >> 12]);
}

static int link_home(struct fixalloc *fx, const struct node *lost)
{
	ext2_ino_t from = fx->tree.nodes.at[fx->tree.lost_found].ino;
	ext2_ino_t to = fx->tree.nodes.at[lost->dir].ino;
	struct ext2_inode inode;
	errcode_t error = ext2fs_read_inode(fx->fs, lost->ino, &inode);

	if (error)
		return fail(fx, error, "cannot read inode %u", lost->ino);
	error = link_into(fx->fs, to, lost->ino, inode.i_mode);
	if (error) {
		say(fx, "#%u stays in /" LOST_FOUND ": %s", lost->ino,
		    error_message(error));
		error = link_into(fx->fs, from, lost->ino, inode.i_mode);
	} else if (lost->flags & NODE_DIR) {
		error = reparent_dir(fx->fs, lost->ino, from, to);
	}
	return error ? fail(fx, error, "cannot move #%u", lost->ino) : 0;
}

/*
 * The old names go first.  A kill then leaves inodes with no name, which the
 * next e2fsck puts back in lost+found; with two names they would look like
 * files that two allocations share.
 */
int take_lost_home(struct fixalloc *fx)
{
	const struct tree *tree = &fx->tree;
	errcode_t error;

	if (begin_restructuring(fx))
		return FAILED;
	error = ext2fs_dir_iterate(fx->fs, tree->nodes.at[tree->lost_found].ino,
				   0, NULL, unlink_moved, fx);
	if (error)
		return fail(fx, error, "cannot write " LOST_FOUND);
	if (flush_disk(fx))
		return FAILED;
	for (size_t i = 0; i < tree->lost.nr; i++) {
		progress(fx, "emptying " LOST_FOUND, i, tree->lost.nr);
		if (link_home(fx, &tree->nodes.at[tree->lost.at[i]]))
			return FAILED;
	}
	return end_restructuring(fx);
}
