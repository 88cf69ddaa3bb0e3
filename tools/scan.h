/* SPDX-License-Identifier: GPL-2.0 */
/* Finds the allocations below a directory. */
#ifndef TOOLS_SCAN_H
#define TOOLS_SCAN_H

#include <stdbool.h>
#include <stddef.h>
#include <sys/types.h>

#include "allocfs.h"

struct found {
	int dirfd; /* the directory above */
	const char *name;
	const char *path;
	size_t depth; /* in allocations, from 1 */
	uid_t owner;
	const struct allocfs_info *info;
};

/* Returns whether to look for allocations inside this one. */
typedef bool scan_visit(const struct found *found, void *context);

/*
 * Visits each allocation below fd, parents first and in order of name.  info
 * is the allocation that holds fd.  Returns 0, or EXIT_FAILURE after saying
 * where some may have been missed.
 */
int scan_allocations(int fd, const char *path, const struct allocfs_info *info,
		     scan_visit *visit, void *context);

#endif
