// SPDX-License-Identifier: GPL-2.0
/* A call that fails halfway leaves "used" exact. */
#include <sys/resource.h>

#include "acls.h"
#include "cases.h"

#include <linux/fs.h>

/* The pattern from @offset on, of which only @good bytes can be read. */
static const char *failing_buffer(off_t offset, long good)
{
	char *memory = shared_memory(2 * CHUNK), *start = memory + CHUNK - good;

	OK(mprotect(memory + CHUNK, CHUNK, PROT_NONE));
	return memcpy(start, pattern(offset), good);
}

static void check_short_copy(off_t size, off_t offset, long good, int flags)
{
	int fd = OK(open("file", O_RDWR | O_CREAT | flags, 0666));
	long written, end;

	context("size %ld, %ld good bytes at %ld, flags %#x", size, good,
		offset, flags);
	OK(ftruncate(fd, size));
	written = pwrite(fd, failing_buffer(offset, good), CHUNK, offset);
	if (written < 0)
		GIVES(written, EFAULT);
	written = MAX(written, 0);
	BETWEEN(written, 0, good);
	end = written ? offset + written : 0;
	EQUAL(status_of(fd).st_size, MAX(size, end));
	EQUAL(used("."), written ? cost(howmany(end, bs)) - offset / bs : 0);
	OK(close(fd));
	fd = OK(open("file", O_RDWR));
	OK(ftruncate(fd, 2 * CHUNK));
	forget_pages(fd);
	HOLDS_ZEROS(fd, 0, offset);
	HOLDS_DATA(fd, offset, written);
	HOLDS_ZEROS(fd, offset + written, CHUNK - written);
	OK(close(fd));
	OK(unlink("file"));
}

CASE(calls_that_copy_less_than_asked_keep_only_what_was_written)
{
	const long goods[] = { 0, 512, 2 * PAGE, 14 * PAGE + 512 };

	enter_job(2 * CHUNK / bs, 0);
	for (size_t i = 0; i < COUNT(goods); i++) {
		for (off_t size = 0; size <= MIB; size += MIB) {
			check_short_copy(size, 0, goods[i], 0);
			check_short_copy(size, bs + 100, goods[i], 0);
			check_short_copy(size, PAGE, goods[i], O_DIRECT);
		}
	}
}

CASE(calls_that_fail_in_the_last_block_leave_nothing_past_the_end)
{
	off_t end;
	int fd;

	enter_job(2 * CHUNK / bs, 0);
	fd = OK(open("file", O_RDWR | O_CREAT | O_DIRECT, 0666));
	put(fd, 0, 512);
	CHECK(pwrite(fd, failing_buffer(512, PAGE - 512), CHUNK, 512) < PAGE);
	end = status_of(fd).st_size;
	EQUAL(used("."), howmany(end, bs));
	OK(ftruncate(fd, 2 * PAGE));
	HOLDS_ZEROS(fd, end, 2 * PAGE - end);
}

CASE(calls_to_fallocate_that_fail_keep_nothing_and_lose_nothing)
{
	const long islands[] = { 3, 20, 12 + POINTERS + 2 };
	const long span = islands[2] + 10;
	long before;
	int fd;

	enter_job(cost(span) - 1, 0);
	fd = create("file");
	for (size_t i = 0; i < COUNT(islands); i++)
		put(fd, islands[i] * bs, bs);
	before = used(".");
	GIVES(fallocate(fd, 0, 0, span * bs), ENOSPC);
	GIVES(fallocate(fd, 0, 0, 1L << 33), ENOSPC);
	EQUAL(used("."), before);
	EQUAL(status_of(fd).st_size, (islands[2] + 1) * bs);
	OK(fallocate(fd, 0, 0, (span - 1) * bs));
	EQUAL(avail("."), 0);
	forget_pages(fd);
	for (size_t i = 0; i < COUNT(islands); i++) {
		HOLDS_ZEROS(fd, (islands[i] - 3) * bs, 3 * bs);
		HOLDS_DATA(fd, islands[i] * bs, bs);
	}
}

CASE(calls_cut_short_by_the_file_size_limit_are_charged_what_they_wrote)
{
	const struct rlimit limit = { 5 * bs, 5 * bs };
	int fd;

	enter_job(100, 0);
	fd = create("file");
	signal(SIGXFSZ, SIG_IGN);
	OK(setrlimit(RLIMIT_FSIZE, &limit));
	GIVES(fallocate(fd, 0, 0, 20 * bs), EFBIG);
	EQUAL(used("."), 0);
	EQUAL(try_put(fd, 0, 20 * bs), 5 * bs);
	EQUAL(used("."), 5);
}

static void write_for_ever(int way)
{
	int fd = OK(open("file", O_RDWR | (way == 1 ? O_DIRECT : 0)));
	const char *data = shared_memory(2 * MIB);

	for (;;) {
		if (way == 2)
			OK(fallocate(fd, 0, 0, 2 * MIB));
		else
			OK(pwrite(fd, data, 2 * MIB, 0));
		OK(ftruncate(fd, 0));
	}
}

static void fill_holes_for_ever(bool mapped)
{
	int fd = OK(open("file", O_RDWR));
	char *map = map_file(fd, 0, 2 * MIB);
	const char *data = shared_memory(2 * MIB);

	for (;;) {
		if (mapped)
			memset(map, 0, 2 * MIB);
		else
			OK(pwrite(fd, data, 2 * MIB, 0));
		OK(fallocate(fd, PUNCH, 0, 2 * MIB));
	}
}

/* Kills @pid some time after it has begun to take space. */
static void kill_at_work(pid_t pid)
{
	int result;

	while (!used(".") && !waitpid(pid, &result, WNOHANG))
		usleep(100);
	usleep(below(5000));
	OK(kill(pid, SIGKILL));
	OK(waitpid(pid, &result, 0));
	EQUAL(result, SIGKILL);
}

CASE(calls_that_are_killed_while_filling_holes_are_charged_what_they_took)
{
	long seed = seed_random(0);

	enter_job(3 * MIB / bs, 0);
	for (int round = 0; round < 8; round++) {
		int fd = create("file");
		pid_t pid;

		context("seed %ld, round %d", seed, round);
		OK(ftruncate(fd, 2 * MIB));
		pid = spawn();
		if (!pid)
			fill_holes_for_ever(round % 2);
		kill_at_work(pid);
		audit(".");
		forget_pages(fd);
		HOLDS_ZEROS(fd, 0, 2 * MIB);
		OK(close(fd));
		OK(unlink("file"));
		EQUAL(used("."), 0);
	}
}

CASE(calls_to_write_directly_past_the_limit_come_back_short)
{
	int fd;

	enter_job(cost(20), 0);
	fd = OK(open("file", O_RDWR | O_CREAT | O_DIRECT, 0666));
	EQUAL(try_put(fd, 0, CHUNK), 20 * bs);
	GIVES(try_put(fd, 20 * bs, CHUNK), ENOSPC);
	EQUAL(status_of(fd).st_size, 20 * bs);
	EQUAL(avail("."), 0);
	HOLDS_DATA(fd, 0, 20 * bs);
}

CASE(calls_whose_process_is_killed_leave_no_block_past_the_end)
{
	long seed = seed_random(0);

	enter_job(3 * MIB / bs, 0);
	for (int round = 0; round < 12; round++) {
		pid_t pid;

		context("seed %ld, round %d", seed, round);
		make_file("file", 0);
		pid = spawn();
		if (!pid)
			write_for_ever(round % 3);
		kill_at_work(pid);
		EQUAL(used("."), cost(howmany(status("file").st_size, bs)));
		audit(".");
		OK(unlink("file"));
	}
}

/* The calls that the two kinds of fault below are injected into. */
enum call {
	APPEND,
	FILL_HOLE,
	DIRECT,
	MAPPED,
	FALLOCATE,
	CREATE,
	TEMPORARY,
	MKDIR,
	SYMLINK,
	SPLIT,
	XATTR,
	ACL,
	MKALLOC,
	CONVERT,
	MOVE,
	PUNCH_HOLE,
	TRUNCATE,
	UNLINK,
	RMDIR,
	RESIZE,
	LINK,
	REPLACE,
	EXCHANGE,
	WHITEOUT,
	CALLS
};

static struct {
	int file, direct;
	char *map;
} scene;

static void set_scene(void)
{
	alloc("a", 200, 30);
	alloc("b", 100, 10);
	OK(mkdir("a/empty", 0777));
	scene.file = create("a/file");
	put(scene.file, 0, 14 * bs);
	OK(ftruncate(scene.file, 2 * MIB));
	scene.direct = OK(open("a/file", O_RDWR | O_DIRECT));
	scene.map = map_file(scene.file, MIB, PAGE);
	make_file("a/other", 14 * bs);
	make_file("b/file", bs);
	alloc("b/inner", 2, 2);
	for (int i = 0; i < bs / 256 - 1; i++)
		OK(link("a/file", text("a/%s", long_name(i, 244))));
}

static void clear_scene(void)
{
	OK(munmap(scene.map, PAGE));
	OK(close(scene.file));
	OK(close(scene.direct));
	audit(".");
}

static long make_call(enum call call)
{
	int fd;

	switch (call) {
	case APPEND:
		return try_put(scene.file, 2 * MIB + 1, 5 * PAGE);
	case FILL_HOLE:
		return try_put(scene.file, 20 * bs + 1, 5 * PAGE);
	case DIRECT:
		return try_put(scene.direct, 2 * MIB, 5 * PAGE);
	case MAPPED:
		/* A store would call the OOM killer if its fault failed. */
		return madvise(scene.map, PAGE, MADV_POPULATE_WRITE);
	case FALLOCATE:
		return fallocate(scene.file, 0, 2 * MIB - PAGE, 5 * PAGE);
	case CREATE:
		return mknod("a/new", S_IFREG, 0);
	case TEMPORARY:
		fd = open("a", O_TMPFILE | O_RDWR, 0);
		return fd < 0 ? fd : close(fd);
	case MKDIR:
		return mkdir("a/new", 0777);
	case SYMLINK:
		return symlink(long_name(0, 100), "a/new");
	case SPLIT:
		return mkdir(text("a/%s", long_name(99, 255)), 0777);
	case XATTR:
		return fsetxattr(scene.file, "user.a", "b", 1, 0);
	case ACL:
		return grant("a/file", ACCESS_ACL, BOB, 4);
	case MKALLOC:
		return try_alloc("a/new", 5, 5);
	case CONVERT:
		return try_alloc("a/empty", 5, 5);
	case MOVE:
		return rename("a/other", "b/other");
	case PUNCH_HOLE:
		return fallocate(scene.file, PUNCH, 100, 13 * bs);
	case TRUNCATE:
		return ftruncate(scene.file, 12 * bs + 1);
	case RMDIR:
		return rmdir("b/inner");
	case RESIZE:
		return try_alloc("b", 50, 10);
	case LINK:
		return link("a/file", text("a/%s", long_name(99, 255)));
	case REPLACE:
		return rename("b/file", "a/other");
	case EXCHANGE:
		return renameat2(AT_FDCWD, "a/other", AT_FDCWD, "b/file",
				 RENAME_EXCHANGE);
	case WHITEOUT:
		return renameat2(AT_FDCWD, "a/other", AT_FDCWD, "b/other",
				 RENAME_WHITEOUT);
	default:
		return unlink("a/other");
	}
}

static void forget_disk(void)
{
	int disk = OK(open(getenv("DEV") ?: "", O_RDONLY));

	OK(syncfs(scene.file));
	forget_pages(scene.file);
	OK(ioctl(disk, BLKFLSBUF));
	OK(close(disk));
}

/* Fails the call's @nth allocation or user copy; false if it makes fewer. */
static bool starve(int control, enum call call, int nth)
{
	const char *number = text("%d", nth);
	char left[16] = "";

	OK(pwrite(control, number, strlen(number), 0));
	make_call(call);
	/* A fault that the call did not reach may hit one of these two. */
	if (pread(control, left, sizeof(left) - 1, 0) < 0)
		return false;
	if (pwrite(control, "0", 1, 0) < 0)
		return false;
	return !atoi(left);
}

CASE(memory_may_run_out_at_any_point_of_any_call)
{
	int control = OK(open("/proc/thread-self/fail-nth", O_RDWR));

	enter_job(300, 41);
	for (enum call call = 0; call < CALLS; call++) {
		bool starved = true;
		int nth = 0;

		while (starved) {
			context("call %d, allocation %d", call, ++nth);
			set_scene();
			act_as(ROOT);
			forget_disk();
			act_as(ALICE);
			starved = starve(control, call, nth);
			clear_scene();
			remove_tree(AT_FDCWD, "a");
			remove_tree(AT_FDCWD, "b");
			CHARGED(".", 0, 1);
		}
		fprintf(stderr, "call %d: %d faults\n", call, nth - 1);
		CHECK(nth > 1 || call >= MOVE);
	}
}

static void switch_disk(const char *command)
{
	act_as(ROOT);
	EQUAL(system(getenv(command) ?: "false"), 0);
	act_as(ALICE);
}

/* $BREAK and $MEND are commands that make all I/O fail, and work again. */
CASE(disk_errors_leave_every_count_exact)
{
	int failures = 0;

	enter_job(300, 41);
	set_scene();
	act_as(ROOT);
	forget_disk();
	switch_disk("BREAK");
	/* On Linux 6.1, madvise() retries a failing read for ever. */
	for (enum call call = 0; call < CALLS; call++)
		failures += call == MAPPED ? !copy_mapped(scene.map, "x", 1) :
					     make_call(call) < 0;
	switch_disk("MEND");
	CHECK(failures > 0);
	HOLDS_DATA(scene.file, 0, 100);
	clear_scene();
}

CASE(disk_errors_in_a_direct_write_give_its_blocks_back)
{
	int fd;

	enter_job(100, 0);
	fd = OK(open("file", O_RDWR | O_CREAT | O_DIRECT, 0666));
	put(fd, 0, PAGE);
	switch_disk("BREAK");
	GIVES(try_put(fd, PAGE, PAGE), EIO);
	CHECK(fallocate(fd, 0, PAGE, PAGE) < 0);
	switch_disk("MEND");
	EQUAL(status_of(fd).st_size, PAGE);
	EQUAL(used("."), PAGE / bs);
}

#define FLOOD 20000

/* Each directory has a block, which the driver pins until it is written. */
static int make_directories(void)
{
	int made = 0;

	while (made < FLOOD && !mkdir(text("%d", made), 0777))
		made++;
	return made;
}

CASE(flood_of_directories)
{
	EQUAL(make_directories(), FLOOD);
}

CASE(dead_disk_refuses_changes_once_too_many_wait)
{
	int made;

	/* The bitmaps and inode tables must be cached, as reads fail too. */
	EQUAL(system(text("head -c 256M %s >/dev/null", getenv("BREAKABLE"))),
	      0);
	EQUAL(system(getenv("BREAK") ?: "false"), 0);
	made = make_directories();
	EQUAL(errno, EIO);
	EQUAL(system(getenv("MEND") ?: "false"), 0);
	BETWEEN(made, 1000, FLOOD / 2);
	OK(mkdir("after", 0777));
	remount();
	EQUAL(status(".").st_nlink, made + 3);
}

/* The first split makes the index, and the second adds a leaf to it. */
CASE(unwritable_leaf_refuses_the_name_and_loses_none)
{
	long names = 0;

	enter_job(20, 0);
	make_file("file", 0);
	for (int split = 0; split < 2; split++) {
		off_t size = status(".").st_size;
		long charge = used(".");

		sync();
		switch_disk("BREAK");
		while (!link("file", long_name(names, 200)))
			BETWEEN(++names, 1, 100);
		EQUAL(errno, EIO);
		switch_disk("MEND");
		EQUAL(status(".").st_size, size);
		EQUAL(used("."), charge);
		OK(link("file", long_name(names++, 200)));
	}
	remount();
	while (names--)
		CHECK(exists(long_name(names, 200)));
}
