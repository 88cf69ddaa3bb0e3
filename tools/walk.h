/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A cursor in a directory tree of any depth, which others may be changing.  It
 * moves by descriptors, follows no symlink and stays on its mount.
 */
#ifndef TOOLS_WALK_H
#define TOOLS_WALK_H

#include <stdbool.h>
#include <stddef.h>
#include <sys/stat.h>

struct walk_level {
	int fd; /* O_PATH until walk_read(); -1 if lost */
	struct statx stat;
	size_t path_length;
	char **names; /* of subdirectories, sorted */
	size_t count, next;
	void *data; /* the caller's, to free() on leaving */
};

struct walk {
	struct walk_level *levels;
	size_t depth; /* the number of levels: 0 at the end */
	size_t deepest;
	char *path; /* of the current level, for messages */
	size_t path_size;
	bool lost; /* a directory moved, so part of the tree was missed */
};

static inline struct walk_level *walk_here(const struct walk *walk)
{
	return &walk->levels[walk->depth - 1];
}

/* Starts at a copy of fd.  Returns 0, or -1 with nothing to end. */
int walk_start(struct walk *walk, int fd, const char *path);
void walk_end(struct walk *walk);

/* Enters a subdirectory.  Returns 0 or -1; a mount point is EXDEV. */
int walk_down(struct walk *walk, const char *name);

/*
 * Lists the current level's subdirectories, and passes every other name to
 * other(), if given.  Returns 0 or -1.
 */
int walk_read(struct walk *walk, void (*other)(const char *name, void *context),
	      void *context);

/* The current level's next subdirectory, or NULL. */
const char *walk_next(struct walk *walk);

/* Returns the name just left, or NULL at the end or if the way is lost. */
const char *walk_up(struct walk *walk);

#endif
