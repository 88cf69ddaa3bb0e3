// SPDX-License-Identifier: LGPL-2.1-or-later
/* The public calls, and the order in which they try the routes. */
#include <errno.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <pthread.h>
#include <string.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "internal.h"

static _Thread_local enum allocfs_route last_route;

enum allocfs_route allocfs_last_route(void)
{
	return last_route;
}

static int answer(enum allocfs_route route, int ret)
{
	last_route = route;
	return ret;
}

/* The slow way: find out where the target is, and then how to get there. */
static int route_by_filesystem(const struct call *call)
{
	int target = allocfs_open_target(call);
	struct statfs fs;
	int ret;

	if (target < 0)
		return target;
	if (fstatfs(target, &fs))
		ret = -errno;
	else if (fs.f_type == NFS_SUPER_MAGIC)
		ret = answer(ALLOCFS_ROUTE_XATTR,
			     allocfs_by_xattr(call, target));
	else if (fs.f_type == ALLOCFS_SUPER_MAGIC)
		ret = answer(ALLOCFS_ROUTE_IOCTL,
			     allocfs_by_any_ioctl(call, target));
	else
		ret = -EOPNOTSUPP;
	close(target);
	return ret;
}

static int route(const struct call *call)
{
	int ret = allocfs_by_syscall(call);

	if (ret != UNANSWERED)
		last_route = ALLOCFS_ROUTE_SYSCALL;
	else if ((ret = allocfs_by_near_ioctl(call)) != UNANSWERED)
		last_route = ALLOCFS_ROUTE_IOCTL;

	/* To the kernel, NFS is just another filesystem. */
	if (ret == UNANSWERED || ret == -EOPNOTSUPP)
		return route_by_filesystem(call);
	return ret;
}

/* mkdir(2) accepts "new/", but a lookup of "link/" would follow the link. */
static int route_without_slashes(struct call call, size_t len)
{
	char path[PATH_MAX];

	while (len > 1 && call.path[len - 1] == '/')
		len--;
	memcpy(path, call.path, len);
	path[len] = '\0';
	call.path = path;
	return route(&call);
}

static int check_and_route(const struct call *call)
{
	size_t len;

	if (!call->path)
		return -EFAULT;
	len = strnlen(call->path, PATH_MAX);
	if (len == PATH_MAX)
		return -ENAMETOOLONG;
	if (call->op == OP_MKALLOC && len && call->path[len - 1] == '/')
		return route_without_slashes(*call, len);
	return route(call);
}

static int run(enum op op, int fd, const char *path, const void *data,
	       size_t size, unsigned int flags)
{
	const struct call call = { op, fd, path, (void *)data, size, flags };
	int saved_errno = errno;
	int cancel, ret;

	/* A cancelled thread would leave descriptors, or half an allocation. */
	pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel);
	last_route = ALLOCFS_ROUTE_NONE;
	ret = check_and_route(&call);
	pthread_setcancelstate(cancel, &cancel);

	errno = ret ? -ret : saved_errno;
	return ret ? -1 : 0;
}

int mkallocat(int dirfd, const char *path,
	      const struct allocfs_request *request, size_t request_size,
	      unsigned int flags)
{
	return run(OP_MKALLOC, dirfd, path, request, request_size, flags);
}

int lsallocat(int dirfd, const char *path, struct allocfs_info *info,
	      size_t info_size, unsigned int flags)
{
	return run(OP_LSALLOC, dirfd, path, info, info_size, flags);
}

int setallocat(int fd, const struct allocfs_state *state, size_t state_size,
	       unsigned int flags)
{
	return run(OP_SETALLOC, fd, "", state, state_size, flags);
}

int waitallocat(int dirfd, const char *path, const struct allocfs_wait *wait,
		size_t wait_size, unsigned int flags)
{
	return run(OP_WAIT, dirfd, path, wait, wait_size, flags);
}

int mkalloc(const char *path, uint64_t size)
{
	const struct allocfs_request request = { .size = size, .mode = 0777 };

	return run(OP_MKALLOC, AT_FDCWD, path, &request, sizeof(request), 0);
}

int lsalloc(const char *path, char *where, size_t where_size, uint64_t *size,
	    uint64_t *used)
{
	struct allocfs_info info = { .path = (uintptr_t)where };

	if (where)
		info.path_size = where_size < INT_MAX ? where_size : INT_MAX;
	if (run(OP_LSALLOC, AT_FDCWD, path, &info, sizeof(info), 0))
		return -1;
	if (size)
		*size = info.size;
	if (used)
		*used = info.used;
	return 0;
}

int setalloc(int fd, uint64_t size, uint64_t used, uint64_t parent)
{
	struct allocfs_state state = { 0 };

	if (size != ALLOCFS_KEEP) {
		state.mask |= ALLOCFS_SET_SIZE;
		state.size = size;
	}
	if (used != ALLOCFS_KEEP) {
		state.mask |= ALLOCFS_SET_USED;
		state.used = used;
	}
	if (parent != ALLOCFS_KEEP) {
		state.mask |= ALLOCFS_SET_PARENT;
		state.parent = parent;
	}
	return run(OP_SETALLOC, fd, "", &state, sizeof(state), 0);
}
