/* SPDX-License-Identifier: GPL-2.0 */
/* Paths, and the allocations that hold them. */
#ifndef TOOLS_PATH_H
#define TOOLS_PATH_H

#include <stdbool.h>
#include <sys/types.h>

#include "allocfs.h"

/* Each of these returns a string to free. */
char *path_join(const char *directory, const char *name);
char *path_above(const char *path);
char *path_name(const char *path);

bool is_dots(const char *name);

/*
 * The state of the allocation that holds a path; "" is dirfd itself.  A
 * symlink in the last component is not followed.  Returns 0 or -1.
 */
int allocation_at(int dirfd, const char *path, struct allocfs_info *info);

/*
 * The same, following a symlink.  *where is the allocation's path, to free, or
 * NULL if it has none that the caller can see.
 */
int allocation_of(const char *path, struct allocfs_info *info, char **where);

/*
 * Opens a directory with O_PATH.  A symlink on the way that belongs to neither
 * root nor the caller is ELOOP: its owner could point it anywhere.
 */
int open_trusted(const char *path);

/* fchmod() for an O_PATH descriptor. */
int chmod_opened(int fd, mode_t mode);

#endif
