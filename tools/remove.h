/* SPDX-License-Identifier: GPL-2.0 */
#ifndef TOOLS_REMOVE_H
#define TOOLS_REMOVE_H

/*
 * Removes the directory "name" in dirfd with all that is in it, provided that
 * it is the one that fd has open.  path is for messages.  Returns 0, or
 * EXIT_FAILURE after saying why.
 */
int remove_tree(int dirfd, const char *name, int fd, const char *path);

#endif
