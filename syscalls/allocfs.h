/* SPDX-License-Identifier: LGPL-2.1-or-later */
/*
 * liballocfs: make, inspect and repair allocations.  See liballocfs(3).
 *
 * Every call returns 0, or -1 with errno set; on a filesystem that is not an
 * allocfs, local or over NFS, that is EOPNOTSUPP.  All are thread-safe, and
 * none prints anything.  Space is in bytes.
 */
#ifndef ALLOCFS_H
#define ALLOCFS_H

#include <stddef.h>
#include <stdint.h>

#include <allocfs/uapi.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Makes the allocation @path, or resizes it, or converts an empty directory. */
int mkalloc(const char *path, uint64_t size);

/*
 * Reports the allocation that holds @path: its own path in @where, its size
 * and its used.  Each of the three may be NULL.
 */
int lsalloc(const char *path, char *where, size_t where_size, uint64_t *size,
	    uint64_t *used);

/* An argument of setalloc() that is to stay as it is. */
#define ALLOCFS_KEEP (~(uint64_t)0)

/* For repair.  @parent is an allocation's inode number, or 0 for the root. */
int setalloc(int fd, uint64_t size, uint64_t used, uint64_t parent);

/*
 * The same with every option of <allocfs/uapi.h>.  Zero each structure before
 * filling it in, and pass its sizeof, so that the program keeps working when
 * the structure grows.
 */

/* Flags: ALLOCFS_EXCL, ALLOCFS_EXPIRES. */
int mkallocat(int dirfd, const char *path,
	      const struct allocfs_request *request, size_t request_size,
	      unsigned int flags);

/* Flags: AT_SYMLINK_NOFOLLOW, AT_EMPTY_PATH. */
int lsallocat(int dirfd, const char *path, struct allocfs_info *info,
	      size_t info_size, unsigned int flags);

/* Flags: ALLOCFS_BY_INO.  @fd may be an O_PATH descriptor. */
int setallocat(int fd, const struct allocfs_state *state, size_t state_size,
	       unsigned int flags);

/*
 * Sleeps until the allocation that holds @path has the room available, or
 * fails with ETIMEDOUT, EINTR or ENOENT.  It reserves nothing, so call
 * mkallocat() in a loop with it.  Flags: as for lsallocat().
 */
int waitallocat(int dirfd, const char *path, const struct allocfs_wait *wait,
		size_t wait_size, unsigned int flags);

enum allocfs_route {
	ALLOCFS_ROUTE_NONE,
	ALLOCFS_ROUTE_SYSCALL,
	ALLOCFS_ROUTE_IOCTL,
	ALLOCFS_ROUTE_XATTR, /* over NFS */
};

/* The route by which this thread's latest call got its answer. */
enum allocfs_route allocfs_last_route(void);

#ifdef __cplusplus
}
#endif

#endif
