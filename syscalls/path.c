// SPDX-License-Identifier: LGPL-2.1-or-later
/* Getting from paths to O_PATH descriptors, from those upwards, and back. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "internal.h"

static int open_at(int dirfd, const char *path, int flags)
{
	int fd = openat(dirfd, path, flags | O_CLOEXEC);

	if (fd == -1)
		return -errno;
	return fd;
}

/* A path to @fd, for the calls that take no O_PATH descriptor. */
struct fd_link allocfs_fd_link(int fd)
{
	struct fd_link link;

	snprintf(link.path, sizeof(link.path), "/proc/thread-self/fd/%d", fd);
	return link;
}

int allocfs_fd_name(int fd, char name[PATH_MAX])
{
	ssize_t len = readlink(allocfs_fd_link(fd).path, name, PATH_MAX);

	if (len < 0)
		return -errno;
	if (len == PATH_MAX)
		return -ENAMETOOLONG;
	name[len] = '\0';
	return 0;
}

/* With its trailing slashes.  All of @path if that has no other component. */
const char *allocfs_last_component(const char *path)
{
	const char *start = path + strlen(path);

	while (start > path && start[-1] == '/')
		start--;
	while (start > path && start[-1] != '/')
		start--;
	return start;
}

/* Opens the directory in which @last, @path's last component, is looked up. */
int allocfs_open_before(int dirfd, const char *path, const char *last,
			int flags)
{
	size_t len = last - path;
	char dirname[PATH_MAX];

	if (!len)
		return open_at(dirfd, path[0] == '/' ? "/" : ".", flags);
	memcpy(dirname, path, len);
	dirname[len] = '\0';
	return open_at(dirfd, dirname, flags);
}

int allocfs_open_dirname(int dirfd, const char *path, int flags)
{
	return allocfs_open_before(dirfd, path, allocfs_last_component(path),
				   flags);
}

/* What the call acts on or, where mkalloc is to make that, its directory. */
int allocfs_open_target(const struct call *call)
{
	bool by_fd = call->op == OP_SETALLOC ||
		     (call->op != OP_MKALLOC && !call->path[0] &&
		      call->flags & AT_EMPTY_PATH);
	bool follow =
		call->op != OP_MKALLOC && !(call->flags & AT_SYMLINK_NOFOLLOW);
	int fd;

	if (by_fd && call->fd == AT_FDCWD && call->op != OP_SETALLOC)
		return open_at(AT_FDCWD, ".", O_PATH);
	if (by_fd) {
		fd = fcntl(call->fd, F_DUPFD_CLOEXEC, 0);
		return fd < 0 ? -errno : fd;
	}

	fd = open_at(call->fd, call->path, O_PATH | (follow ? 0 : O_NOFOLLOW));
	if (fd == -ENOENT && call->op == OP_MKALLOC && call->path[0])
		return allocfs_open_dirname(call->fd, call->path, O_PATH);
	return fd;
}

struct place {
	uint64_t mount, device, ino;
};

/* Before Linux 5.8 there is no mount id, and the device has to do. */
static int place_of(int dirfd, const char *path, struct place *place)
{
	struct statx st = { 0 };

	if (statx(dirfd, path,
		  AT_EMPTY_PATH | AT_SYMLINK_NOFOLLOW | AT_STATX_DONT_SYNC,
		  STATX_INO | STATX_MNT_ID, &st))
		return -errno;
	place->mount = st.stx_mnt_id;
	place->device = (uint64_t)st.stx_dev_major << 32 | st.stx_dev_minor;
	place->ino = st.stx_ino;
	return 0;
}

/* Passes on @above if it is another directory of @fd's mount, or closes it. */
static int keep_if_above(int above, int fd)
{
	struct place a = { 0 }, b = { 0 };
	int err;

	if (above < 0)
		return above;
	err = place_of(above, "", &a) ?: place_of(fd, "", &b);
	if (!err && a.mount == b.mount && a.device == b.device &&
	    a.ino != b.ino)
		return above;
	close(above);
	return err ?: -EXDEV;
}

/* Closes @dir and opens "..".  -EXDEV at the top of a mount or a chroot. */
int allocfs_climb(int dir)
{
	int above = keep_if_above(open_at(dir, "..", O_PATH), dir);

	close(dir);
	return above;
}

/* The directory in which @fd was found.  -EXDEV if @fd is a mount's top. */
int allocfs_open_holder(int fd)
{
	char name[PATH_MAX];

	return allocfs_fd_name(fd, name) ?:
					   keep_if_above(
						   allocfs_open_dirname(AT_FDCWD, name, O_PATH),
						   fd);
}

/* False if @name, from /proc, is of a removed file or outside the root. */
bool allocfs_is_at(int fd, const char *name)
{
	struct place a = { 0 }, b = { 0 };
	int err = place_of(fd, "", &a) ?: place_of(AT_FDCWD, name, &b);

	return err == -EACCES ||
	       (!err && a.device == b.device && a.ino == b.ino);
}
