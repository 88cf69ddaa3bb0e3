/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* What the library's files share.  Errors are negative errno values here. */
#ifndef ALLOCFS_LIB_INTERNAL_H
#define ALLOCFS_LIB_INTERNAL_H

#include <limits.h>
#include <stdbool.h>

#include "allocfs.h"

enum op {
	OP_MKALLOC,
	OP_LSALLOC,
	OP_SETALLOC,
	OP_WAIT
};

/* The arguments that every route takes. */
struct call {
	enum op op;
	int fd;
	const char *path; /* shorter than PATH_MAX; "" for setalloc */
	void *data;
	size_t size;
	unsigned int flags;
};

/* A route's result where it did not reach the driver, and another may. */
#define UNANSWERED 1

/* syscall.c */
int allocfs_by_syscall(const struct call *call);

/* ioctl.c; @target is what allocfs_open_target() gave. */
int allocfs_by_near_ioctl(const struct call *call);
int allocfs_by_any_ioctl(const struct call *call, int target);

/* nfs.c */
int allocfs_by_xattr(const struct call *call, int target);

/* xattr.c; these take O_PATH descriptors. */
int allocfs_read_info(int fd, struct allocfs_info *info);
int allocfs_write_request(int fd, const struct allocfs_request *request,
			  unsigned int flags);

/* path.c */
struct fd_link {
	char path[40];
};

struct fd_link allocfs_fd_link(int fd);
int allocfs_fd_name(int fd, char name[PATH_MAX]);
const char *allocfs_last_component(const char *path);
int allocfs_open_before(int dirfd, const char *path, const char *last,
			int flags);
int allocfs_open_dirname(int dirfd, const char *path, int flags);
int allocfs_open_target(const struct call *call);
int allocfs_open_holder(int fd);
int allocfs_climb(int dir);
bool allocfs_is_at(int fd, const char *name);

#endif
