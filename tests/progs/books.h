/* SPDX-License-Identifier: GPL-2.0 */
/* Allocations, with space in blocks, and a count of their trees to check by. */
#ifndef TESTS_BOOKS_H
#define TESTS_BOOKS_H

#include <search.h>

#include "allocfs.h"
#include "files.h"

static inline int try_alloc(const char *path, long size, long inodes)
{
	const struct allocfs_request request = { .size = size * bs,
						 .inodes = inodes,
						 .mode = 0777 };

	return mkallocat(AT_FDCWD, path, &request, sizeof(request), 0);
}

/* With @inodes as 0, the budget is the default one. */
static inline void alloc(const char *path, long size, long inodes)
{
	if (try_alloc(path, size, inodes))
		FAIL("mkalloc %s of %ld blocks and %ld inodes: %s", path, size,
		     inodes, error_name(errno));
}

static inline struct allocfs_info books_at(int fd, const char *path)
{
	struct allocfs_info info = { 0 };

	if (lsallocat(fd, path, &info, sizeof(info),
		      AT_SYMLINK_NOFOLLOW | AT_EMPTY_PATH))
		FAIL("lsalloc '%s': %s", path, error_name(errno));
	CHECK(!((info.size | info.used | info.avail | info.peak) % bs));
	info.size /= bs;
	info.used /= bs;
	info.avail /= bs;
	info.peak /= bs;
	return info;
}

/* The state of the allocation that holds @path. */
static inline struct allocfs_info books(const char *path)
{
	return books_at(AT_FDCWD, path);
}

static inline long used(const char *path)
{
	return books(path).used;
}

static inline long iused(const char *path)
{
	return books(path).iused;
}

static inline long avail(const char *path)
{
	return books(path).avail;
}

static inline long inodes_left(const char *path)
{
	struct allocfs_info info = books(path);

	return info.inodes - info.iused;
}

#define CHARGED(path, size, inodes) \
	(EQUAL(used(path), size), EQUAL(iused(path), inodes))

/* Makes an allocation, and goes on inside it as an unprivileged user. */
static inline void enter_job(long size, long inodes)
{
	act_as(ALICE);
	alloc("job", size, inodes);
	OK(chdir("job"));
}

/*
 * Writes until the caller can have no more.  The first blocks come last,
 * because they need no index block and so can take up any remainder.
 */
static inline void fill_file(int fd)
{
	off_t offset = 4 * bs;
	ssize_t written;

	while ((written = try_put(fd, offset, CHUNK)) > 0)
		offset += written;
	GIVES(written, ENOSPC);
	if (try_put(fd, 0, 4 * bs) < 0)
		EQUAL(errno, ENOSPC);
	EQUAL(books_at(fd, "").avail, 0);
}

static inline void fill(const char *path)
{
	int fd = create(path);

	fill_file(fd);
	OK(close(fd));
}

struct tally {
	long used, iused, children;
	void *linked;
};

static inline int compare_pointers(const void *a, const void *b)
{
	return (a > b) - (a < b);
}

static inline void keep_key(void *key)
{
	(void)key;
}

static inline bool counted_before(struct tally *tally, const struct stat *st)
{
	const void *key = (void *)st->st_ino;

	if (S_ISDIR(st->st_mode) || st->st_nlink < 2)
		return false;
	if (tfind(key, &tally->linked, compare_pointers))
		return true;
	CHECK(tsearch(key, &tally->linked, compare_pointers));
	return false;
}

static inline void audit_tree(int fd, const char *name, struct tally *above);

static inline void audit_entries(int fd, struct tally *tally)
{
	DIR *dir = fdopendir(OK(openat(fd, ".", O_RDONLY)));
	const struct dirent *entry;

	CHECK(dir);
	while ((entry = readdir(dir))) {
		const char *name = entry->d_name;
		struct stat st;

		if (is_dot(name))
			continue;
		OK(fstatat(fd, name, &st, AT_SYMLINK_NOFOLLOW));
		if (S_ISDIR(st.st_mode)) {
			audit_tree(fd, name, tally);
		} else if (!counted_before(tally, &st)) {
			tally->used += st.st_blocks * 512 / bs;
			tally->iused++;
		}
	}
	OK(closedir(dir));
}

static inline void audit_tree(int at, const char *name, struct tally *above)
{
	int fd = OK(openat(at, name, O_RDONLY));
	struct allocfs_info info = books_at(fd, "");
	struct tally own = { .used = blocks_of(fd) - 1, .iused = 1 };

	if (!(info.flags & ALLOCFS_INFO_SELF)) {
		above->used += blocks_of(fd);
		above->iused++;
		audit_entries(fd, above);
		OK(close(fd));
		return;
	}
	audit_entries(fd, &own);
	tdestroy(own.linked, keep_key);
	OK(close(fd));
	if ((long)info.used != own.used || (long)info.iused != own.iused ||
	    info.children != own.children || info.used > info.size ||
	    info.iused > info.inodes || info.peak < info.used)
		FAIL("%s has used %llu of %llu (peak %llu), iused %llu of %llu and %u children; its tree has %ld, %ld and %ld",
		     name, info.used, info.size, info.peak, info.iused,
		     info.inodes, info.children, own.used, own.iused,
		     own.children);
	above->used += info.size;
	above->iused += info.inodes;
	above->children++;
}

/*
 * Every allocation at or below @path is within its limits, and is charged just
 * what its tree holds.  None may have deleted open files, or have been made
 * while the pool was empty.
 */
static inline struct tally audit(const char *path)
{
	struct tally total = { 0 };

	audit_tree(AT_FDCWD, path, &total);
	tdestroy(total.linked, keep_key);
	return total;
}

#endif
