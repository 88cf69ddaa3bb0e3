/* SPDX-License-Identifier: GPL-2.0 */
/*
 * For the calls-* programs, which run as root in a directory on allocfs.  Each
 * takes a scenario's name, and runs it in a process and a directory of its own.
 */
#ifndef TESTS_CALLS_H
#define TESTS_CALLS_H

#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <grp.h>
#include <linux/magic.h>
#include <sched.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/vfs.h>
#include <sys/wait.h>
#include <unistd.h>

#include "allocfs.h"

#define COUNT(array) (sizeof(array) / sizeof((array)[0]))
#define MIB (1ULL << 20)
#define USER 2001
#define OTHER_USER 2002

enum way {
	BY_LIBRARY,
	BY_IOCTL,
	BY_SYSCALL
};
static const char *const way_names[] = { "library", "ioctl", "syscall" };

static enum way way;
static int handle = -1; /* for BY_IOCTL */
static long numbers[3]; /* for BY_SYSCALL; 0 if the kernel publishes none */

#define FAIL(format, ...)                                                    \
	errx(1, "%s:%d: by %s: " format, __FILE__, __LINE__, way_names[way], \
	     ##__VA_ARGS__)

#define CHECK(condition)                                         \
	do {                                                     \
		if (!(condition))                                \
			FAIL("%s (last error: %m)", #condition); \
	} while (0)

#define EQUAL(actual, expected)                                        \
	do {                                                           \
		long long a_ = (actual), e_ = (expected);              \
		if (a_ != e_)                                          \
			FAIL("%s is %lld, not %lld", #actual, a_, e_); \
	} while (0)

#define OK(call) CHECK((call) >= 0)

#define REFUSED(error, call)                                              \
	do {                                                              \
		if ((call) != -1)                                         \
			FAIL("%s succeeded, expected %s", #call, #error); \
		if (errno != (error))                                     \
			FAIL("%s: %m, expected %s", #call, #error);       \
	} while (0)

static inline void read_numbers(void)
{
	FILE *file = fopen("/sys/kernel/allocfs/syscalls", "re");

	if (!file)
		return;
	EQUAL(fscanf(file, "%ld %ld %ld", numbers, numbers + 1, numbers + 2),
	      3);
	fclose(file);
}

static inline int by_ioctl(unsigned int command, int fd, const char *path,
			   const void *data, size_t size, unsigned int flags)
{
	struct allocfs_call call = { fd, flags, (uintptr_t)path,
				     (uintptr_t)data, size };

	return ioctl(handle, command, &call);
}

static inline int raw_mk(int fd, const char *path, const void *data,
			 size_t size, unsigned int flags)
{
	if (way == BY_SYSCALL)
		return syscall(numbers[0], fd, path, data, size, flags);
	if (way == BY_IOCTL)
		return by_ioctl(ALLOCFS_IOC_MKALLOC, fd, path, data, size,
				flags);
	return mkallocat(fd, path, data, size, flags);
}

static inline int raw_ls(int fd, const char *path, void *data, size_t size,
			 unsigned int flags)
{
	if (way == BY_SYSCALL)
		return syscall(numbers[1], fd, path, data, size, flags);
	if (way == BY_IOCTL)
		return by_ioctl(ALLOCFS_IOC_LSALLOC, fd, path, data, size,
				flags);
	return lsallocat(fd, path, data, size, flags);
}

static inline int raw_set(int fd, const void *data, size_t size,
			  unsigned int flags)
{
	if (way == BY_SYSCALL)
		return syscall(numbers[2], fd, data, size, flags);
	if (way == BY_IOCTL)
		return by_ioctl(ALLOCFS_IOC_SETALLOC, fd, NULL, data, size,
				flags);
	return setallocat(fd, data, size, flags);
}

static inline int mk_at(int fd, const char *path, uint64_t size, mode_t mode,
			unsigned int flags)
{
	struct allocfs_request request = { .size = size, .mode = mode };

	return raw_mk(fd, path, &request, sizeof(request), flags);
}

static inline int mk(const char *path, uint64_t size)
{
	return mk_at(AT_FDCWD, path, size, 0777, 0);
}

/* What the latest ls() or ls_at() of this thread found. */
static _Thread_local struct allocfs_info info;
static _Thread_local char where[4096];

static inline int ls_at(int fd, const char *path, unsigned int flags)
{
	info = (struct allocfs_info){ .path = (uintptr_t)where,
				      .path_size = sizeof(where) };
	return raw_ls(fd, path, &info, sizeof(info), flags);
}

static inline int ls(const char *path)
{
	return ls_at(AT_FDCWD, path, 0);
}

static inline int set_size(int fd, uint64_t size)
{
	struct allocfs_state state = { .mask = ALLOCFS_SET_SIZE, .size = size };

	return raw_set(fd, &state, sizeof(state), 0);
}

static inline struct stat stat_of(const char *path)
{
	struct stat st;

	if (lstat(path, &st))
		err(1, "%s", path);
	return st;
}

static inline bool exists(const char *path)
{
	struct stat st;

	return !lstat(path, &st);
}

static inline int open_or_die(const char *path, int flags)
{
	int fd = open(path, flags, 0644);

	if (fd < 0)
		err(1, "%s", path);
	return fd;
}

static inline void touch(const char *path)
{
	close(open_or_die(path, O_WRONLY | O_CREAT));
}

/* Whether "where" is the absolute form of @path. */
static inline bool where_is(const char *path)
{
	char absolute[4096];

	return realpath(path, absolute) && !strcmp(where, absolute);
}

static inline bool on_nfs(void)
{
	struct statfs fs;

	OK(statfs(".", &fs));
	return fs.f_type == NFS_SUPER_MAGIC;
}

static inline void become(uid_t user)
{
	OK(setgroups(0, NULL));
	OK(setgid(user));
	OK(setuid(user));
}

/* Mounts made from now on end with this process. */
static inline void own_mounts(void)
{
	OK(unshare(CLONE_NEWNS));
	OK(mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL));
}

static inline void await_success(pid_t child)
{
	int status;

	EQUAL(waitpid(child, &status, 0), child);
	if (WIFSIGNALED(status))
		FAIL("killed: %s", strsignal(WTERMSIG(status)));
	if (WEXITSTATUS(status))
		exit(1);
}

struct scenario {
	const char *name;
	void (*run)(void);
};

static inline int remove_one(const char *path, const struct stat *st, int type,
			     struct FTW *position)
{
	(void)st, (void)type, (void)position;
	return remove(path);
}

static inline void run_in_child(const struct scenario *scenario)
{
	static char dir[64];
	pid_t child;

	/* Leftovers would empty the pool, and make a new allocation's used 4K. */
	if (dir[0])
		EQUAL(nftw(dir, remove_one, 8, FTW_DEPTH | FTW_PHYS), 0);
	snprintf(dir, sizeof(dir), "%s-%s-%zu", scenario->name, way_names[way],
		 sizeof(long) * 8);
	OK(child = fork());
	if (child) {
		await_success(child);
		return;
	}
	umask(0);
	OK(mkdir(dir, 0777));
	OK(chdir(dir));
	scenario->run();
	exit(0);
}

/* Runs the scenarios named, by each way up to @last, and prints those ways. */
static inline int run_scenarios(char **names, const struct scenario *table,
				size_t count, enum way last)
{
	read_numbers();
	if (on_nfs())
		last = BY_LIBRARY;
	if (last == BY_SYSCALL && !numbers[0])
		last = BY_IOCTL;
	if (last != BY_LIBRARY)
		handle = open_or_die(".", O_RDONLY);
	if (!*names)
		errx(2, "name a scenario");

	for (; *names; names++) {
		size_t i = 0;

		while (i < count && strcmp(table[i].name, *names))
			i++;
		if (i == count)
			errx(2, "no scenario is called %s", *names);
		for (way = BY_LIBRARY; way <= last; way++)
			run_in_child(&table[i]);
	}
	for (way = BY_LIBRARY; way <= last; way++)
		printf("%s%c", way_names[way], way == last ? '\n' : ' ');
	return 0;
}

#endif
