// SPDX-License-Identifier: LGPL-2.1-or-later
/*
 * The route through the ioctls.  They name their target, and may be issued on
 * any open directory or regular file of any allocfs: a "handle".  None is kept
 * between calls, because it would keep its filesystem from being unmounted.
 */
#include <errno.h>
#include <fcntl.h>
#include <mntent.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "internal.h"

#define OPEN_DIR (O_RDONLY | O_DIRECTORY | O_CLOEXEC)

static int issue(int handle, const struct call *call, int fd, const char *path)
{
	static const unsigned int commands[] = {
		[OP_MKALLOC] = ALLOCFS_IOC_MKALLOC,
		[OP_LSALLOC] = ALLOCFS_IOC_LSALLOC,
		[OP_SETALLOC] = ALLOCFS_IOC_SETALLOC,
		[OP_WAIT] = ALLOCFS_IOC_WAIT,
	};
	struct allocfs_call args = {
		.fd = fd,
		.flags = call->flags,
		.path = call->op == OP_SETALLOC ? 0 : (uintptr_t)path,
		.data = (uintptr_t)call->data,
		.data_size = call->size,
	};

	return ioctl(handle, commands[call->op], &args) < 0 ? -errno : 0;
}

static bool on_allocfs(int fd)
{
	struct statfs fs;

	return !fstatfs(fd, &fs) && fs.f_type == ALLOCFS_SUPER_MAGIC;
}

static mode_t type_of(int fd)
{
	struct stat st;

	return fstat(fd, &st) ? 0 : st.st_mode & S_IFMT;
}

/*
 * Issues the ioctl on @fd in the hope that it is a handle.  Others refuse an
 * unknown ioctl with all kinds of errors, so an error counts only if it is one.
 */
static int try_on(int fd, const struct call *call, const char *path)
{
	int ret = issue(fd, call, fd, path);
	mode_t type;

	if (!ret)
		return 0;
	if (ret == -ENOTTY || ret == -EBADF || !on_allocfs(fd))
		return UNANSWERED;
	type = type_of(fd);
	return type == S_IFDIR || type == S_IFREG ? ret : UNANSWERED;
}

/* The cheap ways: the caller's own descriptor, or the target's directory. */
int allocfs_by_near_ioctl(const struct call *call)
{
	const char *last;
	int dir, ret;

	if (call->fd >= 0 && call->path[0] != '/') {
		ret = try_on(call->fd, call, call->path);
		if (ret != UNANSWERED)
			return ret;
	}
	if (call->op == OP_SETALLOC)
		return UNANSWERED;

	last = allocfs_last_component(call->path);
	dir = allocfs_open_before(call->fd, call->path, last, OPEN_DIR);
	if (dir < 0)
		return UNANSWERED;
	ret = try_on(dir, call, last);
	close(dir);
	return ret;
}

/* The first readable directory from @dir upwards.  Closes @dir. */
static int handle_above(int dir)
{
	while (dir >= 0 && on_allocfs(dir)) {
		int handle = openat(dir, ".", OPEN_DIR);

		if (handle >= 0) {
			close(dir);
			return handle;
		}
		dir = allocfs_climb(dir);
	}
	if (dir >= 0)
		close(dir);
	return -1;
}

/* Opens @path if it is a handle: it may be covered by another mount. */
static int handle_at(const char *path, int flags)
{
	int fd = open(path, flags);

	if (fd < 0 || on_allocfs(fd))
		return fd;
	close(fd);
	return -1;
}

static int handle_among_mounts(void)
{
	FILE *mounts = setmntent("/proc/thread-self/mounts", "re");
	char line[2 * PATH_MAX];
	struct mntent entry;
	int handle = -1;

	if (!mounts)
		return -1;
	while (handle < 0 && getmntent_r(mounts, &entry, line, sizeof(line)))
		if (!strcmp(entry.mnt_type, "allocfs"))
			handle = handle_at(entry.mnt_dir, OPEN_DIR);
	endmntent(mounts);
	return handle;
}

/*
 * Opening a device or a FIFO has effects, so the target itself is opened only
 * if it is a directory, or as a last resort, since it may break a lease, a file.
 */
static int find_handle(const struct call *call, int target)
{
	mode_t type = type_of(target);
	int handle = -1;

	if (type == S_IFDIR)
		handle = handle_above(fcntl(target, F_DUPFD_CLOEXEC, 0));
	if (handle < 0)
		handle = handle_above(
			allocfs_open_dirname(call->fd, call->path, O_PATH));
	if (handle < 0)
		handle = handle_above(allocfs_open_holder(target));
	if (handle < 0)
		handle = handle_among_mounts();
	if (handle < 0 && (type == S_IFREG || type == S_IFDIR))
		handle = handle_at(allocfs_fd_link(target).path,
				   O_RDONLY | O_NONBLOCK | O_CLOEXEC);
	return handle;
}

/* Tells a shortage of descriptors from a filesystem that is all unreadable. */
static int why_no_handle(int target)
{
	int first = fcntl(target, F_DUPFD_CLOEXEC, 0);
	int second = fcntl(target, F_DUPFD_CLOEXEC, 0);

	if (first >= 0)
		close(first);
	if (second < 0)
		return -EMFILE;
	close(second);
	return -EACCES;
}

int allocfs_by_any_ioctl(const struct call *call, int target)
{
	int handle = find_handle(call, target);
	int ret;

	if (handle < 0)
		return why_no_handle(target);
	ret = issue(handle, call, call->fd, call->path);
	close(handle);
	return ret;
}
