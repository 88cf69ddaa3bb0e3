/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The filesystem as it is held in memory: 24 bytes for each inode in use, 8 for
 * each directory block, and a struct alloc for each allocation.  Nodes and
 * allocations refer to each other by index, and the root is 0 in both arrays.
 */
#ifndef FSCK_TREE_H
#define FSCK_TREE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "allocfs/format.h"

#define ROOT 0
#define NONE UINT32_MAX

#define NODE_DIR 0x01
#define NODE_ALLOC 0x02
#define NODE_DAMAGED 0x04 /* has a record that cannot be trusted */
#define NODE_DELETED 0x08 /* but still open */
#define NODE_LINKED 0x10 /* has names in several directories */
#define NODE_SPANS 0x20 /* ... which lie in several allocations */
#define NODE_MARK 0x40 /* for the use of one pass */

struct node {
	uint32_t ino;
	uint32_t blocks;
	uint32_t parent; /* as on the disk */
	uint32_t dir; /* the node of a directory that names it */
	uint32_t
		home; /* the allocation that pays for it: its own, if it is one */
	uint16_t links; /* on the disk, less the names found so far */
	uint8_t flags;
};

struct alloc {
	/* Settings, from the record. */
	uint64_t size;
	uint32_t inodes;
	bool pooled;
	bool adopted;
	/* From the tree. */
	bool miscounted;
	uint32_t node;
	uint32_t above;
	uint32_t depth;
	uint32_t children;
	uint64_t used;
	uint64_t iused;
};

/* Two numbers that sort by the first. */
struct pair {
	uint32_t key;
	uint32_t value;
};

#define ARRAY_OF(type)       \
	struct {             \
		type *at;    \
		size_t nr;   \
		size_t room; \
	}

/* Evaluates to the new, zeroed element. */
#define append(array)                                                   \
	((array).at = grow_array((array).at, (array).nr, &(array).room, \
				 sizeof(*(array).at)),                  \
	 &(array).at[(array).nr++])

struct tree {
	ARRAY_OF(struct node) nodes; /* by inode number */
	uint32_t *group_start; /* each group's first node, and then the end */
	ARRAY_OF(struct pair) dir_blocks; /* block, node */
	ARRAY_OF(struct alloc) allocs;
	ARRAY_OF(struct pair) top_down; /* depth, allocation */
	ARRAY_OF(uint32_t) lost; /* nodes on their way out of lost+found */
	uint32_t lost_found;

	uint64_t capacity;
	uint64_t xattr_repeats; /* uses of an xattr block after its first */
	bool has_linked;

	bool plain; /* the root has no record, or none to trust */
	bool shared_once;
	uint32_t pool_size;
	uint32_t pool_used;
};

struct fixalloc;
union inode;

/* array.c */
void *grow_array(void *at, size_t nr, size_t *room, size_t size);
void sort_pairs(struct pair *pairs, size_t nr);

/* inodes.c */
enum scan {
	SCAN_BITMAP, /* the structure is clean: believe the inode bitmap */
	SCAN_LINKED, /* it is not: take whatever has links, as e2fsck will */
};

typedef int inode_fn(struct fixalloc *fx, uint32_t ino,
		     const union inode *inode, void *data);
int for_each_inode(struct fixalloc *fx, enum scan scan, inode_fn *fn,
		   void *data);

/* entries.c: fn may remove an entry, by setting its ino to 0. */
typedef int entry_fn(struct fixalloc *fx, uint32_t dir,
		     struct allocfs_disk_dirent *entry);
int list_dir_blocks(struct fixalloc *fx, uint32_t node,
		    const union inode *inode, enum scan scan);
int for_each_entry(struct fixalloc *fx, enum scan scan, entry_fn *fn);
int entry_dots(const struct allocfs_disk_dirent *entry);

/* scan.c */
int scan_inodes(struct fixalloc *fx, enum scan scan);
int scan_tree(struct fixalloc *fx);
void free_tree(struct tree *tree);
uint32_t find_node(const struct fixalloc *fx, uint32_t ino);
struct alloc *add_alloc(struct tree *tree, uint32_t node);

/* count.c */
int assign_homes(struct fixalloc *fx);
uint32_t alloc_at(const struct fixalloc *fx, uint32_t ino);
void add_up(struct tree *tree);
uint32_t true_parent(const struct tree *tree, const struct node *node);
uint32_t full_pool(const struct fixalloc *fx);
void size_pool(struct fixalloc *fx);

static inline uint64_t larger(uint64_t a, uint64_t b)
{
	return a > b ? a : b;
}

static inline uint64_t smaller(uint64_t a, uint64_t b)
{
	return a < b ? a : b;
}

static inline uint64_t room_left(uint64_t limit, uint64_t taken)
{
	return limit > taken ? limit - taken : 0;
}

#endif
