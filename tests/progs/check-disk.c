// SPDX-License-Identifier: GPL-2.0
/* Promises about the whole disk.  Each case gives back all that it takes. */
#include "allocfs/format.h"
#include "cases.h"

static struct allocfs_disk_super superblock(void)
{
	const char *device = getenv("DEV");
	struct allocfs_disk_super super;
	int fd;

	CHECK(device);
	fd = OK(open(device, O_RDONLY));
	EQUAL(pread(fd, &super, sizeof(super), ALLOCFS_SUPER_OFFSET),
	      sizeof(super));
	OK(close(fd));
	return super;
}

static long pool_size(void)
{
	return superblock().blocks / 1024;
}

CASE(the_root_has_every_block_but_the_pool)
{
	struct statfs fs;

	remount();
	EQUAL(avail("."), superblock().free_blocks - pool_size());
	EQUAL(inodes_left("."), superblock().free_inodes);
	OK(statfs(".", &fs));
	EQUAL(fs.f_blocks, books(".").size);
	EQUAL(fs.f_bfree, avail("."));
	fill("file");
	remount();
	EQUAL(superblock().free_blocks, pool_size());
	OK(unlink("file"));
}

CASE(an_allocation_pays_for_its_first_block_only_while_the_pool_is_empty)
{
	const long pool = pool_size();

	alloc("job", 100, 100);
	OK(chdir("job"));
	for (long i = 1; i < pool; i++) {
		alloc(text("%ld", i), 1, 1);
		EQUAL(used(text("%ld", i)), 0);
	}
	alloc("payer", 10, 5);
	OK(mkdir("converted", 0777));
	alloc("converted", 1, 1);
	remount();
	CHARGED("converted", 1, 1);
	CHARGED("payer", 1, 1);
	EQUAL(used("."), pool - 1 + 11);
	fill("payer/file");
	EQUAL(blocks("payer/file"), 9);
	OK(rmdir("converted"));
	alloc("next", 1, 1);
	EQUAL(used("next"), 1);
	OK(rmdir("1"));
	alloc("lucky", 1, 1);
	EQUAL(used("lucky"), 0);
	OK(chdir(".."));
	remove_tree(AT_FDCWD, "job");
}

CASE(deep_nesting_charges_one_level_and_unwinds)
{
	enum {
		DEPTH = 300
	};
	int fd;

	act_as(ALICE);
	/* Each level leaves a block for the next, in case the pool is empty. */
	for (long i = DEPTH; i > 0; i--) {
		alloc("d", 20 + i, 2 + i);
		OK(chdir("d"));
	}
	remount();
	fd = create("file");
	put(fd, 0, 10 * bs);
	EQUAL(iused("."), 2);
	EQUAL(iused(".."), 4);
	OK(unlink("file"));
	for (long i = 0; i < DEPTH; i++) {
		OK(chdir(".."));
		OK(rmdir("d"));
	}
	HOLDS_DATA(fd, 0, 10 * bs);
	OK(close(fd));
}

CASE(reserve_holds_in_the_root_allocation_only)
{
	const long reserve = superblock().reserved_blocks, all = avail(".");
	struct statfs fs;

	CHECK(reserve > 100);
	act_as(ALICE);
	EQUAL(avail("."), all - reserve);
	OK(statfs(".", &fs));
	EQUAL(fs.f_bfree, all);
	EQUAL(fs.f_bavail, all - reserve);
	GIVES(try_alloc("job", all - reserve + 1, 0), ENOSPC);
	alloc("job", 100, 10);
	GIVES(try_alloc("job", all - reserve + 1, 0), ENOSPC);
	make_file("job/file", bs);
	fill("user");
	EQUAL(blocks("user"), all - reserve - 100);
	GIVES(mkdir("dir", 0777), ENOSPC);
	GIVES(rename("job/file", "file"), ENOSPC);
	act_as(ROOT);
	fill("root");
	EQUAL(blocks("root"), reserve);
	act_as(ALICE);
	EQUAL(avail("job"), 99);
	fill("job/rest");
	OK(unlink("user"));
	OK(unlink("root"));
	remove_tree(AT_FDCWD, "job");
}

/* Root takes every inode, with names that fit into few blocks. */
static void take_all_inodes(void)
{
	long count = 0;

	while (!mknod(text("hog/%ld", count), S_IFREG, 0))
		count++;
	EQUAL(errno, ENOSPC);
	EQUAL(inodes_left("."), 0);
}

static void use_up_job(long size, long inodes)
{
	act_as(ALICE);
	OK(mkdir("job/dir", 0777));
	OK(symlink(long_name(0, 100), "job/dir/link"));
	alloc("job/child", 20, 2);
	fill("job/child/file");
	for (long i = 0; inodes_left("job") > 1; i++)
		make_file(text("job/dir/%ld", i), i % 3 * bs);
	fill("job/file");
	remount();
	CHARGED("job", size, inodes);
	audit("job");
	act_as(ROOT);
	remove_tree(AT_FDCWD, "job");
	remove_tree(AT_FDCWD, "hog");
}

CASE(the_guarantee_holds_with_the_rest_out_of_blocks_and_inodes)
{
	int fd;

	alloc("job", 600, 100);
	OK(mkdir("hog", 0777));
	fd = create("hog/file");
	take_all_inodes();
	fill_file(fd);
	OK(close(fd));
	use_up_job(600, 100);
}

CASE(the_guarantee_holds_with_the_disk_in_single_blocks)
{
	long freed = 0;
	int fd;

	OK(mkdir("hog", 0777));
	fd = create("hog/file");
	fill_file(fd);
	for (off_t at = 4 * bs; freed < 400; at += 2 * bs, freed++)
		OK(fallocate(fd, PUNCH, at, bs));
	OK(close(fd));
	EQUAL(avail("."), 400);
	alloc("job", 400, 60);
	use_up_job(400, 60);
}

/* Leaves no block and no inode to "job", and no block to the root. */
static void tighten(void)
{
	static int hogs;

	act_as(ROOT);
	alloc("../job", used("."), iused("."));
	if (avail(".."))
		fill(text("../hog/%d", hogs++));
	act_as(ALICE);
}

#define WHEN_FULL(call) (tighten(), OK(call))

static void overwrite_when_full(void)
{
	int fd = OK(open("0", O_RDWR));
	char *map = map_file(fd, 0, 2 * PAGE);

	WHEN_FULL(try_put(fd, 1, 2 * PAGE - 1));
	WHEN_FULL(try_put(OK(open("0", O_RDWR | O_DIRECT)), 0, PAGE));
	CHECK(copy_mapped(map, pattern(0), 2 * PAGE));
	WHEN_FULL(fallocate(fd, 0, 0, 2 * PAGE));
	WHEN_FULL(ftruncate(fd, 100 * MIB));
	WHEN_FULL(ftruncate(fd, 50 * MIB + 1));
	WHEN_FULL(fallocate(fd, PUNCH, MIB + 1, 100));
	WHEN_FULL(fsync(fd));
	HOLDS_DATA(fd, 0, 2 * PAGE);
	WHEN_FULL(fallocate(fd, PUNCH, 1, PAGE + 100));
}

CASE(nothing_is_stuck_in_a_full_allocation_on_a_full_disk)
{
	OK(mkdir("hog", 0777));
	enter_job(100, 30);
	alloc("child", 10, 2);
	OK(mkdir("dir", 0777));
	OK(mkdir("other", 0777));
	for (int i = 0; i < 6; i++)
		make_file(text("%d", i), 2 * PAGE);
	overwrite_when_full();
	WHEN_FULL(renameat2(AT_FDCWD, "1", AT_FDCWD, "2", RENAME_EXCHANGE));
	WHEN_FULL(rename("1", "2"));
	WHEN_FULL(unlink("3"));
	WHEN_FULL(truncate("4", 1));
	WHEN_FULL(open("5", O_WRONLY | O_TRUNC));
	WHEN_FULL(rename("dir", "other"));
	WHEN_FULL(rmdir("other"));
	WHEN_FULL(try_alloc("child", 5, 0));
	WHEN_FULL(rmdir("child"));
	OK(chdir(".."));
	remove_tree(AT_FDCWD, "hog");
	remove_tree(AT_FDCWD, "job");
}
