// SPDX-License-Identifier: GPL-2.0
/* Every way of taking space is counted, and stops at the limit. */
#include <sys/sendfile.h>
#include <sys/uio.h>

#include "acls.h"
#include "async.h"
#include "cases.h"

#define PAGES 20
#define SPAN (2 * PAGES * PAGE)

/* A file outside the allocation, holding the pattern. */
static int source;

static ssize_t by_writev(int fd, const void *data, size_t length, off_t offset)
{
	const struct iovec parts[] = { { (char *)data, 512 },
				       { (char *)data + 512, length - 512 } };

	return pwritev(fd, parts, COUNT(parts), offset);
}

static ssize_t by_mapping(int fd, const void *data, size_t length, off_t offset)
{
	char *map = map_file(fd, offset, length);
	bool stored = copy_mapped(map, data, length);

	OK(munmap(map, length));
	return as_call_result(stored ? (long)length : -ENOSPC);
}

/* Here it is the kernel that touches the mapping. */
static ssize_t by_reading_into_a_mapping(int fd, const void *data,
					 size_t length, off_t offset)
{
	char *map = map_file(fd, offset, length);
	ssize_t got = pread(source, map, length, offset);

	(void)data;
	CHECK(got > 0 || errno == EFAULT);
	OK(munmap(map, length));
	return as_call_result(got > 0 ? got : -ENOSPC);
}

static ssize_t by_splice(int fd, const void *data, size_t length, off_t offset)
{
	int ends[2];

	OK(pipe(ends));
	EQUAL(write(ends[1], data, length), length);
	return splice(ends[0], NULL, fd, &offset, length, 0);
}

static ssize_t by_sendfile(int fd, const void *data, size_t length,
			   off_t offset)
{
	(void)data;
	OK(lseek(fd, offset, SEEK_SET));
	return sendfile(fd, source, &offset, length);
}

static ssize_t by_copy_range(int fd, const void *data, size_t length,
			     off_t offset)
{
	off_t from = offset;

	(void)data;
	return copy_file_range(source, &from, fd, &offset, length, 0);
}

static ssize_t by_fallocate(int fd, const void *data, size_t length,
			    off_t offset)
{
	if (fallocate(fd, 0, offset, length))
		return -1;
	EQUAL(blocks_of(fd), cost((offset + length) / bs));
	return pwrite(fd, data, length, offset);
}

static const struct route {
	const char *name;
	ssize_t (*write)(int fd, const void *data, size_t length, off_t offset);
	int flags;
	bool holes_only;
} routes[] = {
	{ "write", pwrite, 0, false },
	{ "sync", pwrite, O_SYNC, false },
	{ "direct", pwrite, O_DIRECT, false },
	{ "writev", by_writev, 0, false },
	{ "direct-writev", by_writev, O_DIRECT, false },
	{ "aio", aio_pwrite, 0, false },
	{ "direct-aio", aio_pwrite, O_DIRECT, false },
	{ "uring", uring_pwrite, 0, false },
	{ "direct-uring", uring_pwrite, O_DIRECT, false },
	{ "splice", by_splice, 0, false },
	{ "sendfile", by_sendfile, 0, false },
	{ "copy-range", by_copy_range, 0, false },
	{ "fallocate", by_fallocate, 0, false },
	{ "mapping", by_mapping, 0, true },
	{ "read-into-mapping", by_reading_into_a_mapping, 0, true },
};

static void check_route(const struct route *route, bool holes)
{
	const long size = cost(PAGES * PAGE / bs);
	int fd;

	context("%s, %s", route->name, holes ? "into holes" : "appending");
	alloc("job", size, 2);
	fd = OK(open("job/file", O_RDWR | O_CREAT | route->flags, 0666));
	if (holes)
		OK(ftruncate(fd, SPAN));
	for (off_t at = 0; at <= PAGES * PAGE; at += PAGE) {
		ssize_t written;

		memcpy(buffer, pattern(at), PAGE);
		written = route->write(fd, buffer, PAGE, at);
		GIVES(written, at < PAGES * PAGE ? 0 : ENOSPC);
		EQUAL(used("job"), MIN(size, cost((at + PAGE) / bs)));
	}
	CHECK(books("job").denied > 0);
	EQUAL(status_of(fd).st_size, holes ? SPAN : PAGES * PAGE);
	forget_pages(fd);
	HOLDS_DATA(fd, 0, PAGES * PAGE);
	audit("job");
	OK(ftruncate(fd, 0));
	EQUAL(used("job"), 0);
	OK(close(fd));
	OK(rename("job", text("%s-%d", route->name, holes)));
}

CASE(data_is_counted_by_whatever_route_it_comes)
{
	make_file("source", SPAN);
	source = OK(open("source", O_RDONLY));
	act_as(ALICE);
	for (size_t i = 0; i < COUNT(routes); i++) {
		check_route(&routes[i], true);
		if (!routes[i].holes_only)
			check_route(&routes[i], false);
	}
}

static int take_xattr(const char *name)
{
	make_file(name, 0);
	return setxattr(name, "user.a", "b", 1, 0);
}

static int take_acl(const char *name)
{
	make_file(name, 0);
	return grant(name, ACCESS_ACL, BOB, 4);
}

/* The directory's own ACL takes the first block. */
static int take_inherited_acl(const char *name)
{
	if (!strcmp(name, "0"))
		return grant(".", DEFAULT_ACL, BOB, 4);
	return mknod(name, S_IFREG | 0666, 0);
}

static int take_symlink(const char *name)
{
	return symlink(long_name(0, 200), name);
}

static int take_directory(const char *name)
{
	return mkdir(name, 0777);
}

static int take_sparse(const char *name)
{
	return try_put(create(name), (12 + POINTERS + POINTERS * POINTERS) * bs,
		       1);
}

static int take_deleted(const char *name)
{
	int fd = create(name);

	OK(unlink(name));
	return try_put(fd, 0, 1);
}

static int take_temporary(const char *name)
{
	(void)name;
	return try_put(OK(open(".", O_TMPFILE | O_RDWR, 0666)), 0, 1);
}

CASE(blocks_without_data_or_without_a_name_are_counted)
{
	const struct {
		const char *name;
		int (*take)(const char *name);
		long each;
	} rows[] = {
		{ "xattr", take_xattr, 1 },
		{ "acl", take_acl, 1 },
		{ "inherited", take_inherited_acl, 1 },
		{ "symlink", take_symlink, 1 },
		{ "directory", take_directory, 1 },
		{ "sparse", take_sparse, 4 },
		{ "deleted", take_deleted, 1 },
		{ "temporary", take_temporary, 1 },
	};

	act_as(ALICE);
	for (size_t i = 0; i < COUNT(rows); i++) {
		long fit = 11 / rows[i].each;

		context("%s", rows[i].name);
		alloc(rows[i].name, 11, 20);
		OK(chdir(rows[i].name));
		for (long n = 0; n <= fit; n++) {
			GIVES(rows[i].take(text("%ld", n)),
			      n < fit ? 0 : ENOSPC);
			EQUAL(used("."), MIN(n + 1, fit) * rows[i].each);
		}
		EQUAL(books(".").denied, 1);
		OK(chdir(".."));
	}
}

CASE(a_directory_grows_only_as_far_as_the_limit)
{
	const long sizes[] = { 1, 2, 11, 12, 13 };

	act_as(ALICE);
	for (size_t i = 0; i < COUNT(sizes); i++) {
		long count = 0;

		context("size %ld", sizes[i]);
		alloc(text("%zu", i), sizes[i], 2);
		OK(chdir(text("%zu", i)));
		make_file("file", 0);
		while (count < 1000 && !link("file", long_name(count, 255)))
			count++;
		GIVES(link("file", long_name(count, 255)), ENOSPC);
		EQUAL(status("file").st_nlink, count + 1);
		BETWEEN(avail("."), 0, 1);
		while (count--)
			CHECK(exists(long_name(count, 255)));
		OK(chdir(".."));
	}
}

CASE(a_flood_of_empty_files_stops_at_the_default_budget)
{
	long count = 0, outside;

	enter_job(200, 0);
	outside = inodes_left("..");
	while (!mknod(text("%ld", count), S_IFREG, 0))
		count++;
	EQUAL(errno, ENOSPC);
	EQUAL(count, books(".").inodes - 1);
	EQUAL(inodes_left(".."), outside);
}
