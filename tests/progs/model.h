/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A tree of allocations in memory, for check-stress.  It keeps no counters:
 * every charge is added up anew from the inodes, as the manual defines it.
 */
#ifndef TESTS_MODEL_H
#define TESTS_MODEL_H

#include "books.h"

/* So few short names that no directory outgrows its first block. */
#define NAMES 40
#define NODES (NAMES + 16)
#define FILE_BLOCKS 300
#define NONE (-1)
#define TOP 0

enum kind {
	UNUSED,
	REGULAR,
	PLAIN,
	ALLOCATION
};

struct node {
	enum kind kind;
	int parent; /* the allocation that is charged */
	int links;
	int held; /* an open descriptor, or 0 */
	uid_t owner;
	mode_t mode;
	long size, inodes; /* an allocation's limits */
	long length; /* of a file, in blocks */
	long blocks; /* that its data and index take */
	bool xattr;
	bool data[FILE_BLOCKS];
};

/* The name in slot N is "N"; "node" is TOP while the slot is free. */
struct name {
	int dir, node;
};

static struct world {
	struct node nodes[NODES];
	struct name names[NAMES];
} world;

#define NODE(index) (&world.nodes[index])

static inline bool is_dir(int node)
{
	return NODE(node)->kind >= PLAIN;
}

/* The allocation that is charged for what is made in @dir. */
static inline int holder(int dir)
{
	return NODE(dir)->kind == ALLOCATION ? dir : NODE(dir)->parent;
}

static inline int name_of(int node)
{
	for (int i = 0; i < NAMES; i++)
		if (world.names[i].node == node)
			return i;
	FAIL("node %d has no name", node);
}

static inline const char *path_in(int dir, int name)
{
	char path[4 * NAMES], *start = path + sizeof(path) - 1;

	*start = 0;
	for (;; dir = world.names[name].dir) {
		*--start = '0' + name % 10;
		*--start = '0' + name / 10;
		if (dir == TOP)
			return text("%s", start);
		*--start = '/';
		name = name_of(dir);
	}
}

static inline const char *path_of(int node)
{
	if (node == TOP)
		return ".";
	return path_in(world.names[name_of(node)].dir, name_of(node));
}

static inline bool is_within(int dir, int ancestor)
{
	while (dir != ancestor && dir != TOP)
		dir = world.names[name_of(dir)].dir;
	return dir == ancestor;
}

static inline bool is_empty(int dir)
{
	for (int i = 0; i < NAMES; i++)
		if (world.names[i].node && world.names[i].dir == dir)
			return false;
	return true;
}

/* Sets which blocks of a file exist, and counts them with their index. */
static inline void set_data(struct node *file, long from, long to, bool present)
{
	bool single = false, twofold = false;

	for (long i = from; i < MIN(to, FILE_BLOCKS); i++)
		file->data[i] = present;
	file->blocks = 0;
	for (long i = 0; i < FILE_BLOCKS; i++) {
		if (!file->data[i])
			continue;
		file->blocks++;
		if (i >= 12 + POINTERS)
			twofold = true;
		else if (i >= 12)
			single = true;
	}
	file->blocks += single + 2 * twofold;
}

static inline struct tally charge_of(int allocation)
{
	struct tally sum = { .iused = 1 };

	for (int i = TOP + 1; i < NODES; i++) {
		const struct node *node = NODE(i);

		if (!node->kind || node->parent != allocation)
			continue;
		sum.children += node->kind == ALLOCATION;
		sum.iused += node->kind == ALLOCATION ? node->inodes : 1;
		sum.used += node->kind == ALLOCATION ?
				    node->size :
				    node->blocks + node->xattr;
	}
	return sum;
}

static inline bool fits(int allocation)
{
	struct tally sum = charge_of(allocation);

	return sum.used <= NODE(allocation)->size &&
	       sum.iused <= NODE(allocation)->inodes;
}

static inline void drop_if_unused(int node)
{
	if (!NODE(node)->links && !NODE(node)->held)
		NODE(node)->kind = UNUSED;
}

static inline void drop_name(int name)
{
	int node = world.names[name].node;

	world.names[name].node = TOP;
	NODE(node)->links--;
	drop_if_unused(node);
}

#endif
