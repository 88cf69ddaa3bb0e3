/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The arithmetic of the indirect map.  Builds in user space too.  Throughout,
 * an index block holds 1 << @bits slots.
 */
#ifndef ALLOCFS_ROUTE_H
#define ALLOCFS_ROUTE_H

#include "format.h"

/* The way to one block of a file. */
struct allocfs_route {
	unsigned int depth; /* index blocks to pass through */
	u32 slot[ALLOCFS_MAP_DEPTH +
		 1]; /* in the inode, then in each of them */
};

/* How many of a file's blocks lie under a slot with @depth levels below it. */
static inline u32 allocfs_slot_span(unsigned int bits, unsigned int depth)
{
	return 1U << (bits * depth);
}

/* The first block in the tree of @depth; one past the last tree, the limit. */
static inline u32 allocfs_tree_start(unsigned int bits, unsigned int depth)
{
	u32 start = ALLOCFS_DIRECT_SLOTS;

	while (--depth)
		start += allocfs_slot_span(bits, depth);
	return start;
}

static inline u32 allocfs_map_limit(unsigned int bits)
{
	return allocfs_tree_start(bits, ALLOCFS_MAP_DEPTH + 1);
}

/* @index must be below allocfs_map_limit(). */
static inline void allocfs_route_to(struct allocfs_route *route,
				    unsigned int bits, u32 index)
{
	unsigned int level;

	route->depth = 0;
	route->slot[0] = index;
	if (index < ALLOCFS_DIRECT_SLOTS)
		return;

	index -= ALLOCFS_DIRECT_SLOTS;
	while (index >= allocfs_slot_span(bits, ++route->depth))
		index -= allocfs_slot_span(bits, route->depth);
	route->slot[0] = ALLOCFS_DIRECT_SLOTS + route->depth - 1;
	for (level = route->depth; level; level--, index >>= bits)
		route->slot[level] = index & ((1U << bits) - 1);
}

/* How far the route's block is from the first one under its slot at @level. */
static inline u32 allocfs_route_offset(const struct allocfs_route *route,
				       unsigned int bits, unsigned int level)
{
	u32 offset = 0;

	while (++level <= route->depth)
		offset = offset << bits | route->slot[level];
	return offset;
}

/*
 * The index blocks that it takes to map @count blocks, from @offset, under an
 * empty slot with @depth levels below it.
 */
static inline u32 allocfs_index_cost(unsigned int bits, unsigned int depth,
				     u32 offset, u32 count)
{
	u32 last = offset + count - 1, cost = 0;

	for (; depth; depth--)
		cost += (last >> (bits * depth)) - (offset >> (bits * depth)) +
			1;
	return cost;
}

/* A file's most blocks: the inode counts them, index too, in 32-bit sectors. */
static inline u32 allocfs_max_file_blocks(unsigned int bits)
{
	u32 countable = 0xffffffffU >> (bits + 2 - 9);
	/* A bound on the index blocks, with room for an xattr block. */
	u32 index = (countable >> bits) + (countable >> (2 * bits)) + 8;

	if (allocfs_map_limit(bits) < countable - index)
		return allocfs_map_limit(bits);
	return countable - index;
}

#endif
