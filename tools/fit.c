// SPDX-License-Identifier: GPL-2.0
#include "allocfs/format.h"
#include "fit.h"

/*
 * The directory's first block while the pool is empty, an inherited ACL each
 * for it and the file, and a subdirectory.
 */
#define SPARE_BLOCKS 4
/* One more for every so many of data, for the directories of a larger job. */
#define BLOCKS_PER_SPARE 512

static uint64_t divide_up(uint64_t count, uint64_t divisor)
{
	return count / divisor + (count % divisor != 0);
}

static uint64_t index_blocks(uint64_t blocks, uint32_t block_size)
{
	uint64_t slots = block_size / sizeof(__le32), reach = 1, total = 0;
	uint64_t mapped = ALLOCFS_DIRECT_SLOTS;

	for (int depth = 1; depth <= ALLOCFS_MAP_DEPTH && blocks > mapped;
	     depth++) {
		uint64_t below;

		blocks -= mapped;
		reach *= slots;
		/* What is more than one file can hold is counted at this rate. */
		mapped = depth < ALLOCFS_MAP_DEPTH && blocks > reach ? reach :
								       blocks;
		below = mapped;
		for (int level = 0; level < depth; level++) {
			below = divide_up(below, slots);
			total += below;
		}
	}
	return total;
}

uint64_t size_to_fit(uint64_t bytes, uint32_t block_size)
{
	uint64_t blocks = divide_up(bytes, block_size);

	blocks += index_blocks(blocks, block_size) + SPARE_BLOCKS +
		  blocks / BLOCKS_PER_SPARE;
	return blocks > UINT64_MAX / block_size ? UINT64_MAX :
						  blocks * block_size;
}
