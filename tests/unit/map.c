// SPDX-License-Identifier: GPL-2.0
/* The arithmetic of the indirect map, against counting. */
#include "kernel.h"
#include "allocfs/route.h"

/* Index blocks of four slots keep a whole map small enough to walk. */
#define TINY 2

static void expect_route(u32 index, unsigned int depth, const u32 *slots)
{
	struct allocfs_route route;

	allocfs_route_to(&route, 10, index);
	ck_assert_uint_eq(route.depth, depth);
	ck_assert_mem_eq(route.slot, slots, (depth + 1) * sizeof(*slots));
}

START_TEST(the_trees_meet_where_ext2_says)
{
	expect_route(11, 0, (u32[]){ 11 });
	expect_route(12, 1, (u32[]){ 12, 0 });
	expect_route(1035, 1, (u32[]){ 12, 1023 });
	expect_route(1036, 2, (u32[]){ 13, 0, 0 });
	expect_route(1049611, 2, (u32[]){ 13, 1023, 1023 });
	expect_route(1049612, 3, (u32[]){ 14, 0, 0, 0 });
	expect_route(1074791435, 3, (u32[]){ 14, 1023, 1023, 1023 });
	ck_assert_uint_eq(allocfs_map_limit(10), 1074791436);
}
END_TEST

START_TEST(a_route_leads_back_to_its_block)
{
	for (u32 index = ALLOCFS_DIRECT_SLOTS; index < allocfs_map_limit(TINY);
	     index++) {
		struct allocfs_route route;

		allocfs_route_to(&route, TINY, index);
		ck_assert_uint_eq(allocfs_tree_start(TINY, route.depth) +
					  allocfs_route_offset(&route, TINY, 0),
				  index);
		ck_assert_uint_eq(
			allocfs_route_offset(&route, TINY, route.depth), 0);
	}
}
END_TEST

static u32 count_index_blocks(unsigned int depth, u32 offset, u32 count)
{
	u32 blocks = 0;

	for (; depth; depth--)
		for (u32 i = offset; i < offset + count; i++)
			blocks += i == offset ||
				  i % allocfs_slot_span(TINY, depth) == 0;
	return blocks;
}

START_TEST(every_range_costs_the_index_blocks_that_it_touches)
{
	u32 span = allocfs_slot_span(TINY, _i);

	for (u32 offset = 0; offset < span; offset++)
		for (u32 count = 1; offset + count <= span; count++)
			ck_assert_uint_eq(
				allocfs_index_cost(TINY, _i, offset, count),
				count_index_blocks(_i, offset, count));
}
END_TEST

/* _i is the slot bits of 1, 2 and 4 KiB blocks. */
START_TEST(the_sectors_of_the_largest_file_fit_in_the_inode)
{
	u32 most = allocfs_max_file_blocks(_i);
	u64 blocks = most + 1ULL; /* and an xattr block */

	ck_assert_uint_le(most, allocfs_map_limit(_i));
	for (unsigned int depth = 1; depth <= ALLOCFS_MAP_DEPTH; depth++)
		blocks += allocfs_index_cost(
			_i, depth, 0,
			min(most - allocfs_tree_start(_i, depth),
			    allocfs_slot_span(_i, depth)));
	ck_assert_uint_le(blocks << (_i - 7), UINT32_MAX);
	/* Little is given away. */
	ck_assert(most == allocfs_map_limit(_i) ||
		  blocks << (_i - 7) > UINT32_MAX - 65536);
}
END_TEST

int main(void)
{
	TCase *tcase = tcase_create("map");

	tcase_add_test(tcase, the_trees_meet_where_ext2_says);
	tcase_add_test(tcase, a_route_leads_back_to_its_block);
	tcase_add_loop_test(tcase,
			    every_range_costs_the_index_blocks_that_it_touches,
			    0, ALLOCFS_MAP_DEPTH + 1);
	tcase_add_loop_test(
		tcase, the_sectors_of_the_largest_file_fit_in_the_inode, 8, 11);
	return run_case("map", tcase);
}
