// SPDX-License-Identifier: GPL-2.0
/* The limit, nesting, what "used" counts, and inode budgets. */
#include "cases.h"

CASE(a_new_allocation_is_empty_and_its_parent_pays_its_size)
{
	struct allocfs_info info;

	enter_job(100, 50);
	alloc("child", 30, 20);
	remount();
	CHARGED(".", 30, 21);
	EQUAL(books(".").children, 1);
	info = books("child");
	EQUAL(info.flags, ALLOCFS_INFO_SELF | ALLOCFS_INFO_FIXED_INODES);
	EQUAL(info.ino, status("child").st_ino);
	EQUAL(info.parent, status(".").st_ino);
	EQUAL(info.size, 30);
	EQUAL(info.avail, 30);
	EQUAL(info.inodes, 20);
	EQUAL(info.iused, 1);
	EQUAL(info.used + info.peak + info.denied + info.expires, 0);
	EQUAL(info.block_size, bs);
	EQUAL(info.maker, ALICE);
}

CASE(sizes_round_up_to_whole_blocks)
{
	const long sizes[] = { 1, bs - 1, bs, bs + 1, 7 * bs - 1 };

	for (size_t i = 0; i < COUNT(sizes); i++) {
		OK(mkalloc("job", sizes[i]));
		EQUAL(books("job").size, howmany(sizes[i], bs));
	}
	GIVES(mkalloc("job", UINT64_MAX), ENOSPC);
	GIVES(mkalloc("huge", UINT64_MAX), ENOSPC);
	GIVES(mkalloc("huge", (bs << 32) + bs), ENOSPC);
	GIVES(try_alloc("huge", 1, (1L << 32) + 1), ENOSPC);
}

CASE(a_write_past_the_limit_is_short_and_the_next_is_refused)
{
	int fd;

	enter_job(10, 0);
	fd = create("file");
	put(fd, 0, 100);
	EQUAL(books(".").denied, 0);
	EQUAL(try_put(fd, 100, 20 * bs), 10 * bs - 100);
	GIVES(try_put(fd, 10 * bs, 1), ENOSPC);
	act_as(ROOT);
	GIVES(try_put(fd, 10 * bs, 1), ENOSPC);
	OK(fsync(fd));
	remount();
	check_file("file", 10 * bs);
	EQUAL(used("."), 10);
	OK(unlink("file"));
	CHARGED(".", 0, 1);
	EQUAL(books(".").peak, 10);
	EQUAL(books(".").denied, 3);
}

CASE(a_file_gets_every_block_that_fits_and_no_spare_index_block)
{
	const long single = 12 + POINTERS + 1;
	const long sizes[] = { 1,      11,	   12,	       13,	  14,
			       single, single + 1, single + 2, single + 3 };

	for (size_t i = 0; i < COUNT(sizes); i++) {
		long fits = sizes[i];
		off_t length = 0;
		ssize_t written;
		int fd;

		context("size %ld", sizes[i]);
		while (cost(fits) > sizes[i])
			fits--;
		alloc("job", sizes[i], 0);
		fd = create("job/file");
		while ((written = try_put(fd, length, CHUNK)) > 0)
			length += written;
		GIVES(written, ENOSPC);
		EQUAL(length, fits * bs);
		EQUAL(status_of(fd).st_size, length);
		EQUAL(used("job"), cost(fits));
		OK(close(fd));
		OK(unlink("job/file"));
	}
}

CASE(a_mapped_page_past_the_limit_raises_sigbus)
{
	const long size = cost(20 * PAGE / bs);
	char *map;
	int fd;

	enter_job(size, 0);
	fd = create("file");
	OK(ftruncate(fd, 4 * MIB));
	map = map_file(fd, 0, 4 * MIB);
	/* Reading first lets the kernel choose the folios that it likes. */
	HOLDS_ZEROS(fd, 0, 4 * MIB);
	EQUAL(used("."), 0);
	for (long i = 0; i < 20; i++) {
		CHECK(copy_mapped(map + i * PAGE, pattern(i * PAGE), PAGE));
		EQUAL(used("."), cost((i + 1) * PAGE / bs));
	}
	CHECK(!copy_mapped(map + 20 * PAGE, "x", 1));
	CHECK(!copy_mapped(map + 3 * MIB, "x", 1));
	CHECK(books(".").denied >= 2);
	OK(msync(map, 4 * MIB, MS_SYNC));
	OK(munmap(map, 4 * MIB));
	forget_pages(fd);
	HOLDS_DATA(fd, 0, 20 * PAGE);
	HOLDS_ZEROS(fd, 20 * PAGE, PAGE);
}

CASE(a_mapped_write_far_into_a_hole_costs_one_page)
{
	char *map;
	int fd;

	enter_job(1000, 0);
	fd = create("file");
	OK(ftruncate(fd, 16 * MIB));
	map = map_file(fd, 0, 16 * MIB);
	for (long at = 0; at < 8 * MIB; at += PAGE)
		EQUAL(map[at], 0);
	map[7 * MIB] = 1;
	EQUAL(used("."), PAGE / bs + 2);
}

CASE(a_write_touches_only_the_nearest_allocation)
{
	enter_job(100, 50);
	OK(mkdir("plain", 0777));
	alloc("plain/child", 40, 10);
	OK(mkdir("plain/child/plain", 0777));
	fill("plain/child/plain/file");
	CHARGED("plain/child", 40, 3);
	CHARGED(".", 41, 12);
	EQUAL(books(".").denied, 0);
	OK(unlink("plain/child/plain/file"));
	fill("file");
	fill("plain/child/file");
	EQUAL(blocks("file"), 59);
	EQUAL(blocks("plain/child/file"), 39);
}

CASE(an_allocation_splits_into_exact_halves)
{
	enter_job(1000, 101);
	alloc("a", 500, 0);
	alloc("b", 500, 0);
	CHARGED(".", 1000, 101);
	EQUAL(books("a").inodes, 50);
	GIVES(try_alloc("c", 1, 0), ENOSPC);
	EQUAL(books(".").denied, 1);
	alloc("a/all", 500, 0);
	fill("a/all/file");
	EQUAL(blocks("a/all/file"), 500);
}

CASE(used_counts_each_kind_of_block_once)
{
	enter_job(200, 100);
	make_file("file", 13 * bs);
	OK(link("file", "link"));
	CHARGED(".", 14, 2);
	OK(mkdir("dir", 0777));
	CHARGED(".", 15, 3);
	OK(symlink(long_name(0, 59), "short"));
	OK(mkfifo("pipe", 0666));
	CHARGED(".", 15, 5);
	OK(symlink(long_name(0, 60), "long"));
	CHARGED(".", 16, 6);
	for (int i = 0; i < 40; i++)
		OK(link("file", long_name(i, 250)));
	CHECK(blocks(".") > 2);
	CHARGED(".", 16 + blocks(".") - 1, 6);
}

CASE(a_deleted_file_is_charged_until_its_last_user_goes)
{
	char *map;
	int fd;

	enter_job(10, 0);
	fd = create("file");
	put(fd, 0, 4 * bs);
	map = map_file(fd, 0, PAGE);
	OK(unlink("file"));
	CHARGED(".", 4, 2);
	EQUAL(try_put(fd, 4 * bs, 20 * bs), 6 * bs);
	OK(close(fd));
	CHARGED(".", 10, 2);
	OK(munmap(map, PAGE));
	CHARGED(".", 0, 1);
}

CASE(inodes_stop_at_the_budget_which_includes_the_directory)
{
	enter_job(100, 5);
	for (int i = 0; i < 4; i++)
		make_file(text("%d", i), 0);
	GIVES(try_create("more"), ENOSPC);
	GIVES(mkdir("more", 0777), ENOSPC);
	GIVES(mkfifo("more", 0666), ENOSPC);
	GIVES(symlink(long_name(0, 100), "more"), ENOSPC);
	GIVES(open(".", O_TMPFILE | O_RDWR, 0666), ENOSPC);
	GIVES(try_alloc("more", 1, 0), ENOSPC);
	EQUAL(books(".").denied, 6);
	OK(link("0", "link"));
	CHARGED(".", 0, 5);
	OK(unlink("1"));
	GIVES(try_alloc("more", 1, 2), ENOSPC);
	alloc("more", 1, 1);
	GIVES(try_create("more/file"), ENOSPC);
}

CASE(the_default_budget_is_a_share_of_the_free_inodes)
{
	/* The parent has 600 blocks free. */
	const struct {
		long free_inodes, size, budget;
	} rows[] = {
		{ 300, 300, 150 }, { 300, 600, 300 }, { 300, 101, 50 },
		{ 300, 1, 16 },	   { 16, 1, 16 },     { 7, 1, 7 },
		{ 1, 600, 1 },
	};

	enter_job(610, 0);
	make_file("file", 10 * bs);
	for (size_t i = 0; i < COUNT(rows); i++) {
		context("row %zu", i);
		alloc("../job", 610, rows[i].free_inodes + 2);
		alloc("child", rows[i].size, 0);
		EQUAL(books("child").inodes, rows[i].budget);
		EQUAL(books("child").flags, ALLOCFS_INFO_SELF);
		OK(rmdir("child"));
	}
}

CASE(a_resize_moves_a_default_budget_in_step)
{
	enter_job(1000, 501);
	alloc("child", 100, 0);
	EQUAL(books("child").inodes, 50);
	alloc("child", 400, 0);
	EQUAL(books("child").inodes, 200);
	alloc("child", 200, 0);
	EQUAL(books("child").inodes, 100);
	alloc("child", 2, 0);
	EQUAL(books("child").inodes, 16);
	alloc("child", 200, 0);
	for (int i = 0; i < 30; i++)
		make_file(text("child/%d", i), 0);
	alloc("child", 2, 0);
	EQUAL(books("child").inodes, 31);
	CHARGED(".", 2, 32);
}

CASE(a_resize_leaves_a_chosen_budget_alone)
{
	enter_job(1000, 501);
	alloc("child", 100, 7);
	remount();
	alloc("child", 900, 0);
	alloc("child", 10, 0);
	EQUAL(books("child").inodes, 7);
	make_file("child/a", 0);
	make_file("child/b", 0);
	GIVES(try_alloc("child", 20, 2), EBUSY);
	GIVES(try_alloc("child", 20, 501), ENOSPC);
	CHARGED(".", 10, 8);
	alloc("child", 10, 500);
	alloc("child", 10, 3);
	CHARGED(".", 10, 4);
}
