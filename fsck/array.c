// SPDX-License-Identifier: GPL-2.0
/* Growing and sorting arrays, with no second copy of them in memory. */
#include <stdlib.h>
#include <string.h>

#include "fixalloc.h"

/* Makes at[nr] exist, zeroed.  The room beyond it is never touched. */
void *grow_array(void *at, size_t nr, size_t *room, size_t size)
{
	if (nr == *room) {
		*room = larger(*room * 2, 64);
		at = reallocarray(at, *room, size);
		if (!at)
			out_of_memory();
	}
	memset((char *)at + nr * size, 0, size);
	return at;
}

static void sift_down(struct pair *heap, size_t nr, size_t hole,
		      struct pair sinking)
{
	size_t child;

	while ((child = 2 * hole + 1) < nr) {
		if (child + 1 < nr && heap[child + 1].key > heap[child].key)
			child++;
		if (heap[child].key <= sinking.key)
			break;
		heap[hole] = heap[child];
		hole = child;
	}
	heap[hole] = sinking;
}

/* A heap sort, because glibc's qsort() allocates as much again. */
void sort_pairs(struct pair *pairs, size_t nr)
{
	for (size_t i = nr / 2; i--;)
		sift_down(pairs, nr, i, pairs[i]);
	while (nr-- > 1) {
		struct pair last = pairs[nr];

		pairs[nr] = pairs[0];
		sift_down(pairs, nr, 0, last);
	}
}
