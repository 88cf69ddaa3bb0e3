// SPDX-License-Identifier: GPL-2.0
/* Files and other inodes keep what ext2 says they keep, at any block size. */
#include <sys/sysmacros.h>

#include "cases.h"

#define SINGLE 12
#define DOUBLE (SINGLE + POINTERS)
#define TRIPLE (DOUBLE + POINTERS * POINTERS)
#define MAP_END (TRIPLE + POINTERS * POINTERS * POINTERS)

CASE(the_map_reaches_every_depth_and_truncates_back)
{
	/* "total" is the file's blocks once it has this one and all before. */
	const struct {
		long block, total;
	} rows[] = {
		{ 0, 1 },
		{ SINGLE - 1, 2 },
		{ SINGLE, 4 },
		{ DOUBLE - 1, 5 },
		{ DOUBLE, 8 },
		{ DOUBLE + POINTERS - 1, 9 },
		{ DOUBLE + POINTERS, 11 },
		{ TRIPLE - 1, 13 },
		{ TRIPLE, 17 },
		{ TRIPLE + POINTERS, 19 },
		{ TRIPLE + POINTERS * POINTERS - 1, 21 },
		{ TRIPLE + POINTERS * POINTERS, 24 },
	};
	int kept = create("kept"), fd = create("cut");

	for (size_t i = 0; i < COUNT(rows); i++) {
		context("writing block %ld", rows[i].block);
		put(fd, rows[i].block * bs, bs);
		EQUAL(blocks_of(fd), rows[i].total);
		put(kept, rows[COUNT(rows) - 1 - i].block * bs, bs);
	}
	EQUAL(blocks_of(kept), blocks_of(fd));
	remount();
	fd = OK(open("cut", O_RDWR));
	for (size_t i = COUNT(rows); i--;) {
		off_t offset = rows[i].block * bs;

		context("cutting at block %ld", rows[i].block);
		HOLDS_DATA(fd, offset, bs);
		if (i && rows[i - 1].block < rows[i].block - 1)
			HOLDS_ZEROS(fd, offset - bs, bs);
		OK(ftruncate(fd, offset + 1));
		EQUAL(blocks_of(fd), rows[i].total);
		OK(ftruncate(fd, offset));
		EQUAL(blocks_of(fd), i ? rows[i - 1].total : 0);
	}
}

CASE(one_write_crosses_each_boundary_of_the_map)
{
	const long edges[] = { SINGLE, DOUBLE, DOUBLE + POINTERS, TRIPLE,
			       TRIPLE + POINTERS * POINTERS };
	int fd = create("file");

	for (size_t i = 0; i < COUNT(edges); i++)
		put(fd, (edges[i] - 5) * bs + 7, 10 * bs);
	remount();
	fd = OK(open("file", O_RDONLY));
	for (size_t i = 0; i < COUNT(edges); i++) {
		context("block %ld", edges[i]);
		HOLDS_ZEROS(fd, (edges[i] - 6) * bs, bs + 7);
		HOLDS_DATA(fd, (edges[i] - 5) * bs + 7, 10 * bs);
	}
}

CASE(a_file_ends_where_the_format_ends)
{
	/* With 4K blocks, the 32-bit count of sectors runs out first. */
	off_t end = bs < 4096 ? MAP_END * bs : 2000L << 30;
	int fd = create("file");

	put(fd, end - 1, 1);
	GIVES(try_put(fd, MAP_END * bs, 1), EFBIG);
	GIVES(ftruncate(fd, MAP_END * bs + 1), EFBIG);
	remount();
	fd = OK(open("file", O_RDONLY));
	EQUAL(status_of(fd).st_size, end);
	EQUAL(blocks_of(fd), 4);
	HOLDS_ZEROS(fd, end - 3 * bs, 3 * bs - 1);
	HOLDS_DATA(fd, end - 1, 1);
}

CASE(a_file_without_holes_costs_its_data_and_its_index)
{
	const long sizes[] = {
		0, 1, bs, bs + 1, SINGLE * bs, SINGLE * bs + 1, DOUBLE * bs + 1
	};

	for (size_t i = 0; i < COUNT(sizes); i++)
		make_file(text("%ld", sizes[i]), sizes[i]);
	remount();
	for (size_t i = 0; i < COUNT(sizes); i++) {
		context("%ld bytes", sizes[i]);
		check_file(text("%ld", sizes[i]), sizes[i]);
		EQUAL(blocks(text("%ld", sizes[i])),
		      cost(howmany(sizes[i], bs)));
	}
}

CASE(what_truncate_cut_off_comes_back_as_zeros)
{
	const long cuts[] = { 0, 1, 511, bs - 1, bs, PAGE + 1, 13 * bs + 5 };

	for (size_t i = 0; i < 2 * COUNT(cuts); i++) {
		long cut = cuts[i / 2];
		int fd = create(text("%zu", i));

		context("cut at %ld, %s", cut, i % 2 ? "cold" : "dirty");
		put(fd, 0, 20 * bs);
		if (i % 2)
			forget_pages(fd);
		OK(ftruncate(fd, cut));
		OK(ftruncate(fd, 30 * bs));
		EQUAL(blocks_of(fd), cost(howmany(cut, bs)));
		HOLDS_ZEROS(fd, cut, 30 * bs - cut);
		forget_pages(fd);
		HOLDS_DATA(fd, 0, cut);
		HOLDS_ZEROS(fd, cut, 30 * bs - cut);
	}
}

CASE(mapped_writes_reach_the_disk)
{
	int fd = create("file");
	char *map = map_file(fd, 0, 41 * PAGE);

	put(fd, 0, 100);
	OK(ftruncate(fd, 40 * PAGE));
	SAME_BYTES(map, pattern(0), 100, 0);
	SAME_BYTES(map + 100, zeros(0), 40 * PAGE - 100, 100);
	EQUAL(blocks_of(fd), 1);
	memcpy(map + 100, pattern(100), 30 * PAGE - 100);
	HOLDS_DATA(fd, 0, 30 * PAGE);
	CHECK(!copy_mapped(map + 40 * PAGE, "x", 1));
	OK(munmap(map, 41 * PAGE));
	remount();
	fd = OK(open("file", O_RDONLY));
	HOLDS_DATA(fd, 0, 30 * PAGE);
	HOLDS_ZEROS(fd, 30 * PAGE, 10 * PAGE);
	EQUAL(blocks_of(fd), cost(30 * PAGE / bs));
}

CASE(a_mapped_last_page_gets_its_blocks_when_the_file_grows)
{
	for (int by_write = 0; by_write < 2; by_write++) {
		int fd = create(text("%d", by_write));
		char *map = map_file(fd, 0, PAGE);

		context("grown by %s", by_write ? "write" : "truncate");
		OK(ftruncate(fd, 100));
		memcpy(map, pattern(0), 100);
		EQUAL(blocks_of(fd), 1);
		if (by_write)
			put(fd, 2 * PAGE, 1);
		else
			OK(ftruncate(fd, 2 * PAGE));
		memcpy(map + 100, pattern(100), PAGE - 100);
		EQUAL(blocks_of(fd), PAGE / bs + by_write);
		OK(munmap(map, PAGE));
		forget_pages(fd);
		HOLDS_DATA(fd, 0, PAGE);
	}
}

CASE(times_keep_nanoseconds_from_1901_to_2446)
{
	const time_t times[] = {
		INT32_MIN + 1, -1,	 0,	   INT32_MAX,
		1L << 31,      1L << 32, 3L << 31, (1L << 33) + 5,
		15032385534
	};

	for (size_t i = 0; i < COUNT(times); i++) {
		const struct timespec pair[] = { { times[i] + 1, 0 },
						 { times[i], 999999999 - i } };

		make_file(text("%zu", i), 0);
		OK(utimensat(AT_FDCWD, text("%zu", i), pair, 0));
	}
	remount();
	for (size_t i = 0; i < COUNT(times); i++) {
		struct stat st = status(text("%zu", i));

		EQUAL(st.st_atim.tv_sec, times[i] + 1);
		EQUAL(st.st_mtim.tv_sec, times[i]);
		EQUAL(st.st_mtim.tv_nsec, 999999999 - i);
	}
}

static void make_old(const char *path)
{
	const struct timespec old[] = { { 1000, 0 }, { 1000, 0 } };

	OK(utimensat(AT_FDCWD, path, old, 0));
}

#define TOUCHES(path, call) \
	(make_old(path), OK(call), CHECK(status(path).st_mtime > 1000))

CASE(every_change_moves_the_modification_time)
{
	int fd = create("file");
	char *map = map_file(fd, 0, PAGE);

	TOUCHES("file", try_put(fd, 0, 10));
	TOUCHES("file", try_put(fd, 0, 1));
	TOUCHES("file", ftruncate(fd, PAGE));
	TOUCHES("file", msync(memset(map, 1, 1), PAGE, MS_SYNC));
	TOUCHES(".", mkdir("dir", 0777));
	TOUCHES("dir", link("file", "dir/link"));
	TOUCHES("dir", rename("dir/link", "link"));
	TOUCHES("dir", rename("link", "dir/link"));
	TOUCHES("dir", unlink("dir/link"));
	TOUCHES(".", rmdir("dir"));
}

CASE(special_files_keep_their_numbers_modes_and_owners)
{
	const struct {
		mode_t mode;
		dev_t device;
		uid_t owner;
	} rows[] = {
		{ S_IFCHR | 0600, makedev(1, 3), 0 },
		{ S_IFCHR | 0644, makedev(0, 0), 65535 },
		{ S_IFBLK | 0660, makedev(255, 255), 65536 },
		{ S_IFBLK | 0000, makedev(256, 1), 70000 },
		{ S_IFCHR | 0666, makedev(4095, 1048575), 4000000000 },
		{ S_IFIFO | 01777, 0, 1 },
		{ S_IFSOCK | 0755, 0, 2 },
		{ S_IFREG | 06755, 0, 3 },
	};

	for (size_t i = 0; i < COUNT(rows); i++) {
		const char *name = text("%zu", i);

		OK(mknod(name, rows[i].mode, rows[i].device));
		OK(chown(name, rows[i].owner, rows[i].owner + 7));
		OK(chmod(name, rows[i].mode & 07777));
	}
	remount();
	for (size_t i = 0; i < COUNT(rows); i++) {
		struct stat st = status(text("%zu", i));

		EQUAL(st.st_mode, rows[i].mode);
		EQUAL(st.st_rdev, rows[i].device);
		EQUAL(st.st_uid, rows[i].owner);
		EQUAL(st.st_gid, rows[i].owner + 7);
		EQUAL(st.st_blocks, 0);
	}
	/* A device's number lies where a file's first block pointer does. */
	OK(unlink("2"));
	OK(unlink("3"));
}

CASE(devices_and_pipes_work)
{
	int fd;

	OK(mknod("zero", S_IFCHR | 0666, makedev(1, 5)));
	OK(mkfifo("pipe", 0666));
	remount();
	HOLDS_ZEROS(OK(open("zero", O_RDONLY)), 0, 100);
	fd = OK(open("pipe", O_RDWR));
	EQUAL(write(fd, "abc", 3), 3);
	EQUAL(read(fd, buffer, 100), 3);
}

CASE(symlinks_of_every_length_read_back)
{
	const int lengths[] = { 1, 59, 60, 61, 255, bs - 1 };

	for (size_t i = 0; i < COUNT(lengths); i++)
		OK(symlink(long_name(i, lengths[i]), text("%zu", i)));
	if (bs < PATH_MAX)
		GIVES(symlink(long_name(0, bs), "long"), ENAMETOOLONG);
	remount();
	for (size_t i = 0; i < COUNT(lengths); i++) {
		const char *name = text("%zu", i);

		EQUAL(readlink(name, buffer, CHUNK), lengths[i]);
		SAME_BYTES(buffer, long_name(i, lengths[i]), lengths[i], 0);
		EQUAL(status(name).st_size, lengths[i]);
		EQUAL(blocks(name), lengths[i] >= 60);
	}
	OK(unlink("1"));
	OK(unlink("2"));
}

CASE(a_file_lives_until_its_last_name_and_descriptor_go)
{
	int fd;

	make_file("a", 20 * bs);
	OK(link("a", "b"));
	OK(link("b", "c"));
	OK(unlink("a"));
	remount();
	EQUAL(status("b").st_nlink, 2);
	EQUAL(status("b").st_ino, status("c").st_ino);
	fd = OK(open("b", O_RDWR));
	OK(unlink("b"));
	OK(unlink("c"));
	EQUAL(status_of(fd).st_nlink, 0);
	put(fd, 20 * bs, 5 * bs);
	make_file("other", 30 * bs);
	forget_pages(fd);
	HOLDS_DATA(fd, 0, 25 * bs);
}
