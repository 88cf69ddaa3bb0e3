// SPDX-License-Identifier: GPL-2.0
/*
 * log-replay LOG BASE TARGET SEED
 *
 * Writes to TARGET what a disk could hold after a power cut, at a point chosen
 * by SEED, in a recording that dm-log-writes made over the image BASE.  Prints
 * the last mark before that point.
 *
 * All that came before the last flush is there.  With an odd seed the disk had
 * a cache, and each block written since then may or may not be.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "image.h"

#define LOG_MAGIC 0x6a736677736872
#define LOG_FLUSH 0x1
#define LOG_FUA 0x2
#define LOG_DISCARD 0x4
#define LOG_MARK 0x8

struct log_super {
	uint64_t magic, version, entries;
	uint32_t sector_size;
};

/* Takes a sector, and the sectors that were written follow. */
struct log_entry {
	uint64_t sector, sectors, flags, mark_length;
	char mark[];
};

static size_t sector_size;

static size_t data_size(const struct log_entry *entry)
{
	return entry->flags & LOG_DISCARD ? 0 : entry->sectors * sector_size;
}

static const struct log_entry *next(const struct log_entry *entry)
{
	return (const void *)((const char *)entry + sector_size +
			      data_size(entry));
}

static bool is_write_or_flush(const struct log_entry *entry)
{
	return !(entry->flags & LOG_MARK);
}

/* Returns the first entry that the disk never saw. */
static const struct log_entry *choose_cut(const struct log_entry *first,
					  uint64_t entries, uint64_t *random)
{
	const struct log_entry *entry = first, *cut = NULL;
	uint64_t candidates = 0;

	for (; entries--; entry = next(entry))
		if (is_write_or_flush(entry) && !draw(random, ++candidates))
			cut = entry;
	if (!cut)
		errx(1, "the log holds no writes");
	return cut;
}

static void apply(const struct image *disk, const struct log_entry *entry,
		  uint64_t *random)
{
	const char *data = (const char *)entry + sector_size;
	size_t start = entry->sector * sector_size, size = data_size(entry);
	size_t unit = image_block_size(disk);

	if (start + size > disk->size)
		errx(1, "a write lies beyond the image");
	for (size_t at = 0; at < size; at += unit)
		if (!random || draw(random, 2))
			memcpy(disk->bytes + start + at, data + at,
			       size - at < unit ? size - at : unit);
}

int main(int argc, char **argv)
{
	const struct log_entry *first, *entry, *cut, *flush, *mark = NULL;
	const struct log_super *super;
	struct image disk;
	uint64_t random;
	bool cached;
	int fd;

	if (argc != 5)
		errx(2, "usage: LOG BASE TARGET SEED");
	super = (const void *)map_image(argv[1], MAP_PRIVATE).bytes;
	if (super->magic != LOG_MAGIC)
		errx(1, "%s is no log", argv[1]);
	disk = map_image(argv[2], MAP_PRIVATE);
	random = atoi(argv[4]);
	cached = random % 2;
	sector_size = super->sector_size;
	first = flush = (const void *)((const char *)super + sector_size);
	cut = choose_cut(first, super->entries, &random);

	for (entry = first; entry < cut; entry = next(entry)) {
		if (entry->flags & LOG_FLUSH)
			flush = entry;
		if (entry->flags & LOG_MARK)
			mark = entry;
	}
	for (entry = first; entry < cut; entry = next(entry)) {
		bool sure = !cached || entry < flush || entry->flags & LOG_FUA;

		apply(&disk, entry, sure ? NULL : &random);
	}
	fd = open(argv[3], O_WRONLY | O_CREAT, 0666);
	if (fd < 0 || write(fd, disk.bytes, disk.size) != (ssize_t)disk.size)
		err(1, "%s", argv[3]);
	printf("%d\n", mark ? atoi(mark->mark) : 0);
	return 0;
}
