// SPDX-License-Identifier: LGPL-2.1-or-later
/*
 * The route over NFS, which carries no ioctl.  What the driver does in one
 * step is put together here from mkdir, rmdir and two virtual xattrs.
 */
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "internal.h"

#define LOOKUP_FLAGS (AT_SYMLINK_NOFOLLOW | AT_EMPTY_PATH)
#define MKALLOC_TRIES 4
#define FIRST_PAUSE_MS 50
#define LONGEST_PAUSE_MS 4000

/* The kernel's rules for flags and sizes. */
static int check_call(const struct call *call, size_t first_size,
		      unsigned int known_flags)
{
	if (call->flags & ~known_flags || call->size < first_size)
		return -EINVAL;
	if (call->size > (size_t)sysconf(_SC_PAGESIZE))
		return -E2BIG;
	return call->data ? 0 : -EFAULT;
}

/* @known is the structure's size in this build. */
static int copy_in(void *to, size_t known, const struct call *call)
{
	const char *from = call->data;

	for (size_t i = known; i < call->size; i++)
		if (from[i])
			return -E2BIG;
	memset(to, 0, known);
	memcpy(to, from, call->size < known ? call->size : known);
	return 0;
}

/*
 * Reads the state of the allocation that holds @target, and returns a new
 * descriptor of what gave it.  A symlink, a device or an unreadable file cannot,
 * but its directory is in the same allocation.
 */
static int open_witness(int target, struct allocfs_info *info)
{
	struct stat st;
	int fd, err;

	if (fstat(target, &st))
		return -errno;
	if (S_ISDIR(st.st_mode) || S_ISREG(st.st_mode)) {
		err = allocfs_read_info(target, info);
		if (!err) {
			fd = fcntl(target, F_DUPFD_CLOEXEC, 0);
			return fd < 0 ? -errno : fd;
		}
		if (err != -EACCES || S_ISDIR(st.st_mode))
			return err;
	}

	fd = allocfs_open_holder(target);
	if (fd < 0)
		return fd == -EXDEV ? -EACCES : fd;
	err = allocfs_read_info(fd, info);
	if (err) {
		close(fd);
		return err;
	}
	info->flags &= ~ALLOCFS_INFO_SELF;
	return fd;
}

/* Goes up from @witness to the directory @ino.  False if it is out of sight. */
static bool find_name(int witness, uint64_t ino, char name[PATH_MAX])
{
	struct stat st;
	bool found;
	int dir;

	if (fstat(witness, &st))
		return false;
	dir = S_ISDIR(st.st_mode) ? fcntl(witness, F_DUPFD_CLOEXEC, 0) :
				    allocfs_open_holder(witness);
	while (dir >= 0 && (fstat(dir, &st) || st.st_ino != ino))
		dir = allocfs_climb(dir);
	if (dir < 0)
		return false;
	found = !allocfs_fd_name(dir, name) && allocfs_is_at(dir, name);
	close(dir);
	return found;
}

static int put_path(int witness, struct allocfs_info *info)
{
	char name[PATH_MAX];

	if (!find_name(witness, info->ino, name)) {
		info->flags |= ALLOCFS_INFO_NO_PATH;
		name[0] = '\0';
	}
	if (strlen(name) >= info->path_size)
		return -ERANGE;
	strcpy((char *)(uintptr_t)info->path, name);
	return 0;
}

static int nfs_lsalloc(const struct call *call, int target)
{
	const struct allocfs_info *in = call->data;
	struct allocfs_info info;
	int witness, err;

	err = check_call(call, ALLOCFS_INFO_SIZE_VER0, LOOKUP_FLAGS);
	if (err)
		return err;
	witness = open_witness(target, &info);
	if (witness < 0)
		return witness;

	info.path = in->path;
	info.path_size = in->path_size;
	if (info.path)
		err = put_path(witness, &info);
	close(witness);
	if (err)
		return err;
	memset(call->data, 0, call->size);
	memcpy(call->data, &info,
	       call->size < sizeof(info) ? call->size : sizeof(info));
	return 0;
}

static int convert(int dir, const struct allocfs_request *request,
		   unsigned int flags)
{
	struct allocfs_info info;

	return allocfs_read_info(dir, &info) ?:
		       allocfs_write_request(dir, request, flags);
}

/* xattrs ask for permissions that the new directory's mode may withhold. */
static int convert_new(int dir, mode_t mode,
		       const struct allocfs_request *request,
		       unsigned int flags)
{
	const struct fd_link link = allocfs_fd_link(dir);
	const mode_t needed = S_IRUSR | S_IWUSR;
	int err;

	if ((mode & needed) == needed)
		return convert(dir, request, flags);
	if (chmod(link.path, mode | needed))
		return -errno;
	err = convert(dir, request, flags);
	if (chmod(link.path, mode) && !err)
		err = -errno;
	return err;
}

/* A racing caller may have made an allocation of our directory: that stays. */
static void remove_unless_taken(int parent, const char *name, int dir)
{
	struct allocfs_info info;

	if (dir < 0 || allocfs_read_info(dir, &info) ||
	    !(info.flags & ALLOCFS_INFO_SELF))
		unlinkat(parent, name, AT_REMOVEDIR);
}

static int make_and_convert(int parent, const char *name,
			    const struct allocfs_request *request,
			    unsigned int flags)
{
	bool made = !mkdirat(parent, name, request->mode);
	struct stat st;
	int dir, err;

	if (!made && (errno != EEXIST || flags & ALLOCFS_EXCL))
		return -errno;

	dir = openat(parent, name,
		     O_PATH | O_NOFOLLOW | O_DIRECTORY | O_CLOEXEC);
	if (dir < 0)
		err = errno == ENOTDIR ? -EEXIST : -errno;
	else if (!made)
		err = convert(dir, request, flags);
	else if (fstat(dir, &st))
		err = -errno;
	else
		err = convert_new(dir, st.st_mode & ALLPERMS, request, flags);

	if (err && made && err != -ESTALE && err != -ENOENT)
		remove_unless_taken(parent, name, dir);
	if (dir >= 0)
		close(dir);
	return err;
}

static int nfs_mkalloc(const struct call *call, int target)
{
	const char *name = allocfs_last_component(call->path);
	struct allocfs_request request;
	struct allocfs_info info;
	int parent, err;

	err = check_call(call, ALLOCFS_REQUEST_SIZE_VER0,
			 ALLOCFS_EXCL | ALLOCFS_EXPIRES);
	err = err ?: copy_in(&request, sizeof(request), call);
	if (err)
		return err;
	if (!request.size || request.zero || request.expires > INT64_MAX)
		return -EINVAL;

	parent = allocfs_open_dirname(call->fd, call->path, O_PATH);
	if (parent < 0)
		return parent;
	/* Make nothing on a server that is known to have no allocfs. */
	if (allocfs_read_info(target, &info) == -EOPNOTSUPP &&
	    allocfs_read_info(parent, &info) == -EOPNOTSUPP) {
		close(parent);
		return -EOPNOTSUPP;
	}
	/* The directory can vanish: a racing caller was refused, and cleans up. */
	for (int try = 0; try < MKALLOC_TRIES; try++) {
		err = make_and_convert(parent, name, &request, call->flags);
		if (err != -ESTALE && err != -ENOENT)
			break;
	}
	close(parent);
	return err;
}

static uint64_t now_ms(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1000ULL + now.tv_nsec / 1000000;
}

/* Between half of @ms and all of it, so that waiters drift apart. */
static uint64_t with_jitter(uint64_t ms)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return ms - now.tv_nsec % (ms / 2 + 1);
}

static int sleep_ms(uint64_t ms)
{
	const struct timespec time = { ms / 1000, ms % 1000 * 1000000 };

	return nanosleep(&time, NULL) ? -errno : 0;
}

static bool has_room(const struct allocfs_info *info,
		     const struct allocfs_wait *wait)
{
	uint64_t inodes =
		info->inodes > info->iused ? info->inodes - info->iused : 0;

	return info->avail >= wait->size && inodes >= wait->inodes;
}

static int poll_for_room(int witness, struct allocfs_info *info,
			 const struct allocfs_wait *wait)
{
	uint64_t start = now_ms(), pause = FIRST_PAUSE_MS;

	while (!(info->flags & ALLOCFS_INFO_REMOVED)) {
		uint64_t spent = now_ms() - start, nap = with_jitter(pause);
		int err;

		if (has_room(info, wait))
			return 0;
		if (spent >= wait->timeout_ms)
			return -ETIMEDOUT;
		if (nap > wait->timeout_ms - spent)
			nap = wait->timeout_ms - spent;
		err = sleep_ms(nap) ?: allocfs_read_info(witness, info);
		if (err)
			return err == -ESTALE ? -ENOENT : err;
		pause = pause < LONGEST_PAUSE_MS / 2 ? pause * 2 :
						       LONGEST_PAUSE_MS;
	}
	return -ENOENT;
}

static int nfs_wait(const struct call *call, int target)
{
	struct allocfs_wait wait;
	struct allocfs_info info;
	int witness, err;

	err = check_call(call, ALLOCFS_WAIT_SIZE_VER0, LOOKUP_FLAGS);
	err = err ?: copy_in(&wait, sizeof(wait), call);
	if (err)
		return err;
	witness = open_witness(target, &info);
	if (witness < 0)
		return witness;
	err = poll_for_room(witness, &info, &wait);
	close(witness);
	return err;
}

int allocfs_by_xattr(const struct call *call, int target)
{
	switch (call->op) {
	case OP_MKALLOC:
		return nfs_mkalloc(call, target);
	case OP_LSALLOC:
		return nfs_lsalloc(call, target);
	case OP_WAIT:
		return nfs_wait(call, target);
	default:
		return -EOPNOTSUPP; /* repair is for the server */
	}
}
