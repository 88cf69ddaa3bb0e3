// SPDX-License-Identifier: GPL-2.0
/* No reader sees what a block held before it was given to the file. */
#include "async.h"
#include "cases.h"

#define POISON 0xee
#define SPAN (32 * PAGE)
#define SECTOR 512

static void write_poison(long most)
{
	int fd = create("poison");

	memset(buffer, POISON, CHUNK);
	for (long done = 0; done < most; done += SPAN)
		if (write(fd, buffer, SPAN) < 0)
			break;
	OK(fdatasync(fd));
	OK(close(fd));
	OK(unlink("poison"));
}

/* Each byte is the file's own, or still zero. */
static void check_bytes(const char *bytes, long length, off_t offset)
{
	for (long at = 0; at < length; at += SECTOR) {
		const char *own = pattern(offset + at);
		long part = MIN(SECTOR, length - at);

		if (!memcmp(bytes + at, own, part) ||
		    !memcmp(bytes + at, zeros(0), part))
			continue;
		for (long i = 0; i < part; i++)
			if (bytes[at + i] && bytes[at + i] != own[i])
				FAIL("byte %ld is %#hhx, which was never written",
				     offset + at + i, bytes[at + i]);
	}
}

static void check_read(int fd)
{
	check_bytes(buffer, OK(pread(fd, buffer, 2 * SPAN, 0)), 0);
}

enum way {
	BUFFERED,
	DIRECT,
	ASYNC,
	MAPPED,
	FALLOCATE,
	BAD_BUFFER,
	WAYS
};

static int plain, direct;

static void open_file(void)
{
	plain = OK(open("file", O_RDWR | O_CREAT, 0666));
	direct = OK(open("file", O_RDWR | O_DIRECT));
}

/* The range is in sectors; ways that need no alignment are put off it. */
static void write_by(enum way way, off_t offset, long length)
{
	char *map;

	switch (way) {
	case BUFFERED:
		put(plain, offset + 3, length - 7);
		break;
	case DIRECT:
		put(direct, offset, length);
		break;
	case ASYNC:
		memcpy(buffer, pattern(offset), length);
		OK(aio_pwrite(direct, buffer, length, offset));
		break;
	case MAPPED:
		map = map_file(plain, 0, 2 * SPAN);
		copy_mapped(map + offset + 3, pattern(offset + 3), length - 7);
		OK(munmap(map, 2 * SPAN));
		break;
	case FALLOCATE:
		OK(fallocate(plain, 0, offset + 3, length - 7));
		break;
	default:
		map = shared_memory(2 * SPAN);
		OK(mprotect(map + SPAN, SPAN, PROT_NONE));
		memcpy(map + SPAN - length, pattern(offset), length);
		if (pwrite(below(2) ? plain : direct, map + SPAN - length,
			   length + 3 * PAGE, offset) < 0)
			EQUAL(errno, EFAULT);
		OK(munmap(map, 2 * SPAN));
	}
}

CASE(alone_a_partial_write_leaves_zeros_around_it)
{
	const off_t sizes[] = { 0, 100, 5 * PAGE + 600, SPAN };

	write_poison(LONG_MAX);
	act_as(ALICE);
	for (size_t i = 0; i < WAYS * COUNT(sizes); i++) {
		context("way %zu, size %ld", i % WAYS, sizes[i / WAYS]);
		open_file();
		OK(ftruncate(plain, sizes[i / WAYS]));
		write_by(i % WAYS, 5 * PAGE + SECTOR, SECTOR);
		write_by(i % WAYS, 15 * PAGE - SECTOR, PAGE + 2 * SECTOR);
		check_read(direct);
		OK(ftruncate(plain, SPAN));
		check_read(plain);
		forget_pages(plain);
		check_read(plain);
		OK(rename("file", text("%zu", i)));
	}
}

CASE(alone_a_store_past_the_end_of_a_mapped_file_never_appears)
{
	for (int way = 0; way < 3; way++) {
		int fd = create(text("%d", way));
		char *map = map_file(fd, 0, PAGE);

		context("way %d", way);
		put(fd, 0, 100);
		memset(map + 100, POISON, PAGE - 100);
		OK(way == 0 ? ftruncate(fd, 2 * PAGE) :
		   way == 1 ? fallocate(fd, 0, PAGE, PAGE) :
			      try_put(fd, PAGE, 1));
		HOLDS_ZEROS(fd, 100, PAGE - 100);
	}
}

/* Shared by the racers: how many writers are still at work. */
static _Atomic int *writers;

static void writer(void)
{
	open_file();
	for (long round = setting("ROUNDS", 300) / 2; round > 0; round--) {
		off_t offset = below(SPAN / SECTOR) * SECTOR;
		long length = (1 + below(40)) * SECTOR;

		write_by(below(WAYS), offset, length);
		if (!below(3))
			OK(fallocate(plain, PUNCH, below(SPAN),
				     1 + below(SPAN)));
		if (!below(8))
			OK(ftruncate(plain, below(SPAN)));
	}
	--*writers;
}

static void poisoner(void)
{
	while (*writers)
		write_poison(SPAN);
}

static void buffered_reader(void)
{
	open_file();
	while (*writers) {
		posix_fadvise(plain, 0, 0, POSIX_FADV_DONTNEED);
		check_read(plain);
	}
}

static void direct_reader(void)
{
	open_file();
	while (*writers)
		check_read(direct);
}

static void mapped_reader(void)
{
	open_file();
	while (*writers) {
		char *map = map_file(plain, 0, SPAN);

		for (off_t at = 0; at < SPAN; at += PAGE)
			if (copy_mapped(buffer, map + at, PAGE))
				check_bytes(buffer, PAGE, at);
		OK(munmap(map, SPAN));
	}
}

CASE(racing_readers_see_only_zeros_or_what_was_written)
{
	void (*const workers[])(void) = { writer,	 writer,
					  poisoner,	 buffered_reader,
					  direct_reader, mapped_reader };

	write_poison(LONG_MAX);
	act_as(ALICE);
	writers = shared_memory(sizeof(*writers));
	*writers = 2;
	race(workers, COUNT(workers));
	remount();
	open_file();
	check_read(plain);
}

/* $BREAK and $MEND are commands that make all I/O fail, and work again. */
static void fail_sync(void)
{
	EQUAL(system(getenv("BREAK") ?: "false"), 0);
	GIVES(fdatasync(plain), EIO);
	EQUAL(system(getenv("MEND") ?: "false"), 0);
}

static void fail_writeback(void)
{
	fail_sync();
	OK(posix_fadvise(plain, 0, 0, POSIX_FADV_DONTNEED));
}

/* Pages 0 and 4 are on the disk.  The writes of 2 and of 6 to 11 are lost. */
static void lose_writes(void)
{
	char *map;

	write_poison(LONG_MAX);
	open_file();
	put(plain, 0, PAGE);
	put(direct, 4 * PAGE, PAGE);
	OK(ftruncate(plain, 8 * PAGE));
	OK(fsync(plain));
	map = map_file(plain, 0, 8 * PAGE);
	memcpy(map + 2 * PAGE, pattern(2 * PAGE), PAGE);
	OK(munmap(map, 8 * PAGE));
	put(plain, 6 * PAGE, 6 * PAGE);
	/* Overwrites that fail must leave what was there. */
	put(plain, 10, 10);
	put(plain, 4 * PAGE, PAGE);
	fail_writeback();
}

static void holds_only_what_reached_the_disk(void)
{
	HOLDS_DATA(plain, 0, PAGE);
	HOLDS_ZEROS(plain, PAGE, 3 * PAGE);
	HOLDS_DATA(plain, 4 * PAGE, PAGE);
	HOLDS_ZEROS(plain, 5 * PAGE, 7 * PAGE);
	EQUAL(status_of(plain).st_size, 12 * PAGE);
	EQUAL(OK(lseek(plain, 5 * PAGE, SEEK_HOLE)), 5 * PAGE);
	GIVES(lseek(plain, 5 * PAGE, SEEK_DATA), ENXIO);
}

CASE(disk_errors_in_a_punch_uncover_nothing)
{
	int disk = OK(open(getenv("BREAKABLE") ?: "", O_RDONLY));
	const int write_out =
		SYNC_FILE_RANGE_WRITE | SYNC_FILE_RANGE_WAIT_AFTER;
	int other = create("other");
	ssize_t got;

	write_poison(LONG_MAX);
	open_file();
	put(plain, 0, PAGE);
	OK(fsync(plain));
	/* Page by page, so that no folio reaches from an edge to the middle. */
	for (off_t at = PAGE; at < SPAN; at += PAGE)
		put(plain, at, PAGE);
	/* A punch writes its edges first.  This one lies under an index block. */
	OK(sync_file_range(plain, 0, 13 * PAGE, write_out));
	OK(sync_file_range(plain, SPAN - PAGE, PAGE, write_out));
	/* The index block goes to the disk and leaves the cache. */
	OK(fsync(other));
	forget_pages(disk);
	EQUAL(system(getenv("BREAK") ?: "false"), 0);
	GIVES(fallocate(plain, PUNCH, 12 * PAGE, SPAN), EIO);
	EQUAL(system(getenv("MEND") ?: "false"), 0);
	for (off_t at = 0; at < SPAN; at += PAGE) {
		got = pread(plain, buffer, PAGE, at);
		if (got < 0)
			EQUAL(errno, EIO);
		check_bytes(buffer, got, at);
	}
	remount();
	open_file();
	check_read(plain);
}

CASE(memory_errors_in_a_dirty_page_uncover_nothing)
{
	pid_t pid;

	write_poison(LONG_MAX);
	open_file();
	put(plain, 0, PAGE);
	/* Whoever has the page mapped may be killed. */
	pid = spawn();
	if (!pid)
		_exit(madvise(map_file(plain, 0, PAGE), PAGE, MADV_HWPOISON));
	OK(waitpid(pid, NULL, 0));
	GIVES(pread(plain, buffer, PAGE, 0), EIO);
	remount();
	open_file();
	HOLDS_ZEROS(plain, 0, PAGE);
}

CASE(disk_errors_make_just_the_new_blocks_unreadable)
{
	lose_writes();
	for (off_t at = 0; at < 12 * PAGE; at += PAGE) {
		context("at %ld", at);
		if (at == 2 * PAGE || at >= 6 * PAGE) {
			GIVES(pread(plain, buffer, PAGE, at), EIO);
			GIVES(pread(direct, buffer, PAGE, at), EIO);
		} else if (at % (4 * PAGE)) {
			HOLDS_ZEROS(direct, at, PAGE);
		} else {
			HOLDS_DATA(direct, at, PAGE);
			HOLDS_DATA(plain, at, PAGE);
		}
	}
	OK(unlink("file"));
}

CASE(disk_errors_leave_holes_after_an_unmount)
{
	lose_writes();
	OK(close(plain));
	OK(close(direct));
	write_text("/proc/sys/vm/drop_caches", "3");
	open_file();
	GIVES(pread(plain, buffer, 1, 2 * PAGE), EIO);
	remount();
	open_file();
	holds_only_what_reached_the_disk();
}

CASE(disk_errors_leave_holes_after_a_remount_read_only)
{
	lose_writes();
	OK(close(plain));
	OK(close(direct));
	plain = OK(open("file", O_RDONLY));
	OK(mount(NULL, mount_point(), NULL, MS_REMOUNT | MS_RDONLY, NULL));
	holds_only_what_reached_the_disk();
	OK(mount(NULL, mount_point(), NULL, MS_REMOUNT, NULL));
}

CASE(disk_errors_are_made_good_by_writing_again)
{
	lose_writes();
	put(direct, 2 * PAGE, PAGE);
	put(plain, 7 * PAGE, PAGE);
	put(direct, 9 * PAGE, PAGE);
	OK(ftruncate(plain, 11 * PAGE));
	put(plain, 11 * PAGE, PAGE);
	HOLDS_DATA(direct, 9 * PAGE, PAGE);
	remount();
	open_file();
	HOLDS_DATA(plain, 2 * PAGE, PAGE);
	for (off_t at = 6 * PAGE; at < 12 * PAGE; at += 2 * PAGE) {
		HOLDS_ZEROS(plain, at, PAGE);
		HOLDS_DATA(plain, at + PAGE, PAGE);
	}
}

CASE(disk_errors_do_not_pass_to_the_next_file_with_that_number)
{
	ino_t ino;

	lose_writes();
	ino = status_of(plain).st_ino;
	OK(close(plain));
	OK(close(direct));
	OK(unlink("file"));
	open_file();
	EQUAL(status_of(plain).st_ino, ino);
	OK(fallocate(plain, 0, 0, 12 * PAGE));
	HOLDS_ZEROS(direct, 0, 12 * PAGE);
}

CASE(disk_errors_are_not_uncovered_by_a_write_that_falls_short)
{
	char *source = shared_memory(2 * PAGE);

	lose_writes();
	OK(munmap(source + PAGE, PAGE));
	GIVES(try_put(plain, 2 * PAGE + 1, 1), EIO);
	GIVES(try_put(direct, 2 * PAGE, SECTOR), EIO);
	GIVES(ftruncate(plain, 7 * PAGE + 1), EIO);
	/* It asks for whole blocks, but only a part of one can be copied. */
	source[PAGE - 1] = 0;
	CHECK(pwrite(plain, source + PAGE - 100, PAGE, 2 * PAGE) < 0);
	GIVES(pread(plain, buffer, PAGE, 2 * PAGE), EIO);
	OK(unlink("file"));
}

/* Here the lost blocks follow a good one, in the file and on the disk. */
static void lose_all_but_the_first_block(long length)
{
	write_poison(LONG_MAX);
	open_file();
	put(plain, 0, bs);
	OK(fsync(plain));
	put(plain, bs, length - bs);
	fail_writeback();
}

CASE(disk_errors_are_not_uncovered_between_the_ends_of_a_write)
{
	char *source = shared_memory(2 * PAGE);

	lose_all_but_the_first_block(4 * bs);
	OK(munmap(source + PAGE, PAGE));
	EQUAL(pwrite(plain, source + PAGE - 100, 4 * bs - 100, 100), 100);
	for (off_t at = bs; at < 4 * bs; at += bs)
		GIVES(pread(plain, buffer, 1, at), EIO);
	put(plain, 100, 4 * bs - 100);
	remount();
	open_file();
	HOLDS_DATA(plain, 0, 4 * bs);
}

CASE(disk_errors_do_not_refuse_a_write_over_a_hole_and_what_was_lost)
{
	open_file();
	put(plain, 10 * PAGE, PAGE);
	OK(fsync(plain));
	put(plain, 9 * PAGE, PAGE);
	fail_writeback();
	put(plain, 8 * PAGE, 4 * PAGE);
	HOLDS_DATA(direct, 8 * PAGE, 4 * PAGE);
}

CASE(disk_errors_do_not_stop_a_log_whose_last_page_is_cached)
{
	/* The last write is the first in one of the large folios for appends. */
	const off_t size = 640 * KIB + PAGE;

	open_file();
	for (off_t at = 0; at < size; at += PAGE) {
		if (at == size - PAGE)
			OK(fsync(plain));
		put(plain, at, PAGE);
	}
	put(plain, size, PAGE - 100);
	fail_sync();
	put(plain, size + PAGE - 100, 200);
	remount();
	open_file();
	HOLDS_DATA(plain, size + PAGE - SECTOR, SECTOR + 100);
}

/* Needs 1 KiB blocks, for the driver's set of new blocks to be a large one. */
CASE(large_direct_writes_outlast_a_failed_overwrite)
{
	const long size = 264 * MIB, at = 200 * MIB;
	char *source = mmap(NULL, size, PROT_READ | PROT_WRITE,
			    MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	CHECK(source != MAP_FAILED);
	memcpy(source + at, pattern(at), PAGE);
	open_file();
	EQUAL(pwrite(direct, source, size, 0), size);
	OK(fsync(plain));
	put(plain, at, PAGE);
	fail_writeback();
	HOLDS_DATA(plain, at, PAGE);
}
