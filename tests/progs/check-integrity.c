// SPDX-License-Identifier: GPL-2.0
/* Random operations on one file agree with a copy of it in memory. */
#include "async.h"
#include "cases.h"

/* Into the double indirect tree of 1K blocks, and to where folios get large. */
#define SPAN (800 * KIB)
#define LONGEST (48 * KIB)
#define SECTOR 512

static char copy[SPAN + LONGEST];
static off_t size;
static int plain, direct;
static char *map;

static void open_file(void)
{
	plain = OK(open("file", O_RDWR | O_CREAT, 0666));
	direct = OK(open("file", O_RDWR | O_DIRECT));
	map = map_file(plain, 0, sizeof(copy));
}

/* New bytes for a range, in the copy and in the buffer. */
static const char *fresh(off_t offset, long length)
{
	size = MAX(size, offset + length);
	memcpy(buffer, pattern(below(PATTERN_PERIOD)), length);
	memcpy(copy + offset, buffer, length);
	return buffer;
}

static void write_plain(off_t offset, long length)
{
	EQUAL(pwrite(plain, fresh(offset, length), length, offset), length);
}

/* A page at a time, as stdio does it. */
static void append(off_t offset, long length)
{
	(void)offset;
	for (long done = 0; done < 2 * length && size < SPAN; done += PAGE)
		write_plain(size, PAGE - size % PAGE);
}

static void write_direct(off_t offset, long length)
{
	offset -= offset % SECTOR;
	length = roundup(length, SECTOR);
	fresh(offset, length);
	EQUAL((below(2) ? pwrite : aio_pwrite)(direct, buffer, length, offset),
	      length);
}

static void write_mapped(off_t offset, long length)
{
	if (offset + length > size)
		OK(ftruncate(plain, offset + length));
	memcpy(map + offset, fresh(offset, length), length);
}

static void read_from(int fd, off_t offset, long length)
{
	long expected = MAX(0, MIN(length, size - offset));

	EQUAL(pread(fd, buffer, length, offset), expected);
	SAME_BYTES(buffer, copy + offset, expected, offset);
}

static void read_plain(off_t offset, long length)
{
	read_from(plain, offset, length);
}

static void read_direct(off_t offset, long length)
{
	read_from(direct, offset - offset % SECTOR, roundup(length, SECTOR));
}

static void read_mapped(off_t offset, long length)
{
	length = MIN(length, roundup(size, PAGE) - offset);
	if (length > 0)
		SAME_BYTES(map + offset, copy + offset, length, offset);
}

static void cut(off_t offset, long length)
{
	(void)length;
	OK(ftruncate(plain, offset));
	memset(copy + offset, 0, sizeof(copy) - offset);
	size = offset;
}

static void punch(off_t offset, long length)
{
	OK(fallocate(plain, PUNCH, offset, length));
	memset(copy + offset, 0, length);
}

static void preallocate(off_t offset, long length)
{
	OK(fallocate(plain, 0, offset, length));
	size = MAX(size, offset + length);
}

/* What the kernel calls a hole must be zeros. */
static void seek_hole(off_t offset, long length)
{
	off_t data = lseek(plain, offset, SEEK_DATA);

	if (data < 0)
		EQUAL(errno, ENXIO);
	else
		length = MIN(length, data - offset);
	SAME_BYTES(copy + offset, zeros(0), length, offset);
}

static void forget(off_t offset, long length)
{
	OK(madvise(map, sizeof(copy), MADV_DONTNEED));
	OK(sync_file_range(plain, offset, length,
			   SYNC_FILE_RANGE_WRITE_AND_WAIT));
	if (below(2))
		forget_pages(plain);
}

#define OPERATION(function)         \
	{                           \
#function, function \
	}

static const struct {
	const char *name;
	void (*run)(off_t offset, long length);
} operations[] = {
	OPERATION(append),	 OPERATION(write_plain),
	OPERATION(write_direct), OPERATION(write_mapped),
	OPERATION(read_plain),	 OPERATION(read_direct),
	OPERATION(read_mapped),	 OPERATION(cut),
	OPERATION(punch),	 OPERATION(preallocate),
	OPERATION(seek_hole),	 OPERATION(forget),
};

static void read_all(void)
{
	for (off_t offset = 0; offset < size; offset += CHUNK)
		read_plain(offset, CHUNK);
}

CASE(mixed_operations_agree_with_a_copy_in_memory)
{
	long seed = seed_random(0), rounds = 4 * setting("ROUNDS", 300);

	enter_job(cost(sizeof(copy) / bs), 0);
	open_file();
	for (long round = 0; round < rounds; round++) {
		size_t pick = below(COUNT(operations));
		long length = 1 + below(below(2) ? LONGEST : 2 * bs);
		off_t offset = below(SPAN);

		if (!below(4))
			offset = (MAX(0, size - bs) + below(2 * bs)) % SPAN;
		if (!below(4))
			offset -= offset % bs;
		context("seed %ld, round %ld: %s of %ld at %ld, size %ld", seed,
			round, operations[pick].name, length, offset, size);
		operations[pick].run(offset, length);
		EQUAL(status_of(plain).st_size, size);
		EQUAL(used("."), blocks_of(plain));
		if (round % 50 == 0)
			read_all();
	}
	OK(munmap(map, sizeof(copy)));
	remount();
	open_file();
	read_all();
}
