/* SPDX-License-Identifier: GPL-2.0 */
/* Files with known contents, and the mount that they are on. */
#ifndef TESTS_FILES_H
#define TESTS_FILES_H

#include <dirent.h>
#include <mntent.h>
#include <sched.h>
#include <setjmp.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/vfs.h>

#include "check.h"

#define CHUNK (256 * KIB)
/* A prime, so that a block at the wrong offset never looks right. */
#define PATTERN_PERIOD 4093
#define PUNCH (FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE)

/* The block size, and the number of pointers in an index block. */
static long bs;
#define POINTERS (bs / 4)

/* Aligned for direct I/O. */
static char buffer[CHUNK] __attribute__((aligned(PAGE)));

/* CHUNK bytes of what every test file holds from @offset on: 1 to 127. */
static inline const char *pattern(off_t offset)
{
	static char bytes[CHUNK + 2 * PATTERN_PERIOD];

	if (!bytes[0]) {
		for (int i = 0; i < PATTERN_PERIOD; i++)
			bytes[i] = 1 + (i * i / 7 + i) % 127;
		for (long i = 1; i <= CHUNK / PATTERN_PERIOD + 1; i++)
			memcpy(bytes + i * PATTERN_PERIOD, bytes,
			       PATTERN_PERIOD);
	}
	return bytes + offset % PATTERN_PERIOD;
}

static inline const char *zeros(off_t offset)
{
	static char bytes[CHUNK];

	(void)offset;
	return bytes;
}

static inline int try_create(const char *path)
{
	return open(path, O_RDWR | O_CREAT | O_EXCL, 0666);
}

static inline int create(const char *path)
{
	int fd = try_create(path);

	if (fd < 0)
		FAIL("creating %s: %s", path, error_name(errno));
	return fd;
}

/* One write of at most CHUNK bytes, also through a direct descriptor. */
static inline ssize_t try_put(int fd, off_t offset, size_t length)
{
	return pwrite(fd, memcpy(buffer, pattern(offset), length), length,
		      offset);
}

static inline void put(int fd, off_t offset, off_t length)
{
	for (off_t done = 0; done < length; done += CHUNK) {
		long part = MIN(length - done, CHUNK);

		EQUAL(OK(try_put(fd, offset + done, part)), part);
	}
}

static inline void make_file(const char *path, off_t length)
{
	int fd = create(path);

	put(fd, 0, length);
	OK(close(fd));
}

static inline void compare_at(const char *file, int line, const char *got,
			      const char *expected, long length, off_t offset)
{
	long i = 0;

	if (!memcmp(got, expected, length))
		return;
	while (i < length - 1 && got[i] == expected[i])
		i++;
	fail_at(file, line, "byte %ld is %#hhx, expected %#hhx", offset + i,
		got[i], expected[i]);
}

static inline void holds_at(const char *file, int line, int fd, off_t offset,
			    off_t length, const char *(*source)(off_t))
{
	for (off_t at = offset; at < offset + length; at += CHUNK) {
		long part = MIN(offset + length - at, CHUNK);
		long got = pread(fd, buffer, part, at);

		check_ok(file, line, "read", got);
		check_equal(file, line, "the length read", got, part);
		compare_at(file, line, buffer, source(at), part, at);
	}
}

#define SAME_BYTES(got, expected, length, offset) \
	compare_at(__FILE__, __LINE__, got, expected, length, offset)
#define HOLDS_DATA(fd, offset, length) \
	holds_at(__FILE__, __LINE__, fd, offset, length, pattern)
#define HOLDS_ZEROS(fd, offset, length) \
	holds_at(__FILE__, __LINE__, fd, offset, length, zeros)

static inline struct stat status(const char *path)
{
	struct stat st;

	if (lstat(path, &st))
		FAIL("stat %s: %s", path, error_name(errno));
	return st;
}

static inline struct stat status_of(int fd)
{
	struct stat st;

	OK(fstat(fd, &st));
	return st;
}

static inline bool exists(const char *path)
{
	struct stat st;

	if (!lstat(path, &st))
		return true;
	EQUAL(errno, ENOENT);
	return false;
}

static inline long blocks(const char *path)
{
	return status(path).st_blocks * 512 / bs;
}

static inline long blocks_of(int fd)
{
	return status_of(fd).st_blocks * 512 / bs;
}

/* The file is just what make_file() made. */
static inline void check_file(const char *path, off_t length)
{
	int fd = OK(open(path, O_RDONLY));

	EQUAL(status_of(fd).st_size, length);
	HOLDS_DATA(fd, 0, length);
	OK(close(fd));
}

/* Data and index blocks of a file without holes, up to double indirect. */
static inline long cost(long data)
{
	long beyond = data - 12 - POINTERS;

	if (data <= 12)
		return data;
	return data + 1 + (beyond > 0 ? 1 + howmany(beyond, POINTERS) : 0);
}

/* A name of @length bytes, different for each @number. */
static inline const char *long_name(long number, int length)
{
	return text("%0*ld", length, number);
}

static inline char *map_file(int fd, off_t offset, size_t length)
{
	char *map = mmap(NULL, length, PROT_READ | PROT_WRITE, MAP_SHARED, fd,
			 offset);

	CHECK(map != MAP_FAILED);
	return map;
}

static sigjmp_buf bus_error;

static inline void on_bus_error(int number)
{
	siglongjmp(bus_error, number);
}

/* memcpy() to or from a mapping; false where that raises SIGBUS. */
static inline bool copy_mapped(char *to, const char *from, size_t length)
{
	const struct sigaction action = { .sa_handler = on_bus_error,
					  .sa_flags = SA_NODEFER };

	OK(sigaction(SIGBUS, &action, NULL));
	if (sigsetjmp(bus_error, 0)) {
		signal(SIGBUS, SIG_DFL);
		return false;
	}
	memcpy(to, from, length);
	signal(SIGBUS, SIG_DFL);
	return true;
}

/* Makes the next read of the file go to the disk. */
static inline void forget_pages(int fd)
{
	OK(fdatasync(fd));
	EQUAL(posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED), 0);
}

static inline void write_text(const char *path, const char *value)
{
	int fd = open(path, O_WRONLY);

	if (fd < 0 || write(fd, value, strlen(value)) < 0)
		FAIL("writing %s to %s: %s", value, path, error_name(errno));
	OK(close(fd));
}

static inline const char *mount_point(void)
{
	const char *path = getenv("MNT");

	CHECK(path);
	return path;
}

/* Closes every file and mounts anew, so that all comes from the disk. */
static inline void remount(void)
{
	FILE *table = setmntent("/proc/mounts", "r");
	const struct mntent *entry;
	char here[PATH_MAX];
	uid_t user = geteuid();

	CHECK(table && getcwd(here, sizeof(here)));
	do {
		entry = getmntent(table);
		CHECK(entry);
	} while (strcmp(entry->mnt_dir, mount_point()));
	endmntent(table);
	act_as(ROOT);
	OK(close_range(3, ~0U, 0));
	OK(chdir("/"));
	OK(umount(entry->mnt_dir));
	OK(mount(entry->mnt_fsname, entry->mnt_dir, entry->mnt_type, 0, NULL));
	OK(chdir(here));
	act_as(user);
}

/* Mounts made from now on end with the process. */
static inline void private_mounts(void)
{
	OK(unshare(CLONE_NEWNS));
	OK(mount("none", "/", NULL, MS_REC | MS_PRIVATE, NULL));
}

static inline void bind_mount(const char *from, const char *to)
{
	OK(mkdir(to, 0777));
	OK(mount(from, to, NULL, MS_BIND, NULL));
}

static inline bool is_dot(const char *name)
{
	return !strcmp(name, ".") || !strcmp(name, "..");
}

static inline void remove_tree(int at, const char *name)
{
	const struct dirent *entry;
	DIR *dir;

	if (!unlinkat(at, name, 0))
		return;
	EQUAL(errno, EISDIR);
	dir = fdopendir(OK(openat(at, name, O_RDONLY)));
	CHECK(dir);
	while ((entry = readdir(dir)))
		if (!is_dot(entry->d_name))
			remove_tree(dirfd(dir), entry->d_name);
	OK(closedir(dir));
	OK(unlinkat(at, name, AT_REMOVEDIR));
}

#endif
