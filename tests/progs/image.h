/* SPDX-License-Identifier: GPL-2.0 */
/* Reaching into a filesystem image in memory, on a little-endian machine. */
#ifndef TESTS_IMAGE_H
#define TESTS_IMAGE_H

#include <err.h>
#include <fcntl.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/mman.h>
#include <unistd.h>

#include "allocfs/format.h"

struct image {
	uint8_t *bytes;
	size_t size;
};

/* With MAP_SHARED, changes reach the file. */
static inline struct image map_image(const char *path, int sharing)
{
	int fd = open(path, sharing == MAP_SHARED ? O_RDWR : O_RDONLY);
	struct image image;

	if (fd < 0)
		err(1, "%s", path);
	image.size = lseek(fd, 0, SEEK_END);
	image.bytes =
		mmap(NULL, image.size, PROT_READ | PROT_WRITE, sharing, fd, 0);
	if (image.bytes == MAP_FAILED)
		err(1, "%s", path);
	close(fd);
	return image;
}

static inline struct allocfs_disk_super *image_super(const struct image *image)
{
	return (void *)(image->bytes + ALLOCFS_SUPER_OFFSET);
}

static inline size_t image_block_size(const struct image *image)
{
	return (size_t)1024 << image_super(image)->log_block_size;
}

static inline void *image_block(const struct image *image, uint32_t block)
{
	return image->bytes + block * image_block_size(image);
}

static inline struct allocfs_disk_group *image_groups(const struct image *image)
{
	return image_block(image, image_super(image)->first_block + 1);
}

static inline struct allocfs_disk_inode *image_inode(const struct image *image,
						     uint32_t ino)
{
	const struct allocfs_disk_super *super = image_super(image);
	uint32_t group = (ino - 1) / super->inodes_per_group;
	size_t index = (ino - 1) % super->inodes_per_group;
	uint8_t *table =
		image_block(image, image_groups(image)[group].inode_table);

	return (void *)(table + index * super->inode_size);
}

static inline struct allocfs_disk_record *
record_of(struct allocfs_disk_inode *inode)
{
	return (void *)((uint8_t *)inode + ALLOCFS_RECORD_OFFSET);
}

static inline uint32_t crc32c(const void *data, size_t size)
{
	const uint8_t *byte = data;
	uint32_t crc = ALLOCFS_CRC_SEED;

	while (size--) {
		crc ^= *byte++;
		for (int bit = 0; bit < 8; bit++)
			crc = crc >> 1 ^ (crc & 1 ? 0x82f63b78 : 0);
	}
	return crc;
}

static inline void reseal(struct allocfs_disk_record *record)
{
	record->checksum = 0;
	record->checksum = crc32c(record, sizeof(*record));
}

/* SplitMix64: a number below the limit, the same on every machine. */
static inline uint32_t draw(uint64_t *state, uint64_t limit)
{
	uint64_t z = *state += 0x9e3779b97f4a7c15;

	z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9;
	z = (z ^ z >> 27) * 0x94d049bb133111eb;
	return (z ^ z >> 31) % limit;
}

#endif
