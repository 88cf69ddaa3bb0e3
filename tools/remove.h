/* SPDX-License-Identifier: GPL-2.0 */
#ifndef TOOLS_REMOVE_H
#define TOOLS_REMOVE_H

/* The directory "name" in dirfd, provided that it is the one that fd has open. */
struct doomed {
	int dirfd;
	const char *name;
	int fd;
	const char *path; /* for messages */
	/* If set, is asked from time to time for a reason to stop. */
	const char *(*reprieve)(const struct doomed *tree);
	/* If set, is asked of each directory inside for a reason to leave it. */
	const char *(*exempt)(int dirfd, const char *name);
};

/* Removes it with all that is in it.  Returns 0, or EXIT_FAILURE after saying why. */
int remove_tree(const struct doomed *tree);

#endif
