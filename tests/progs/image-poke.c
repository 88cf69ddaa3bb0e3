// SPDX-License-Identifier: GPL-2.0
/*
 * image-poke IMAGE INODE FIELD[=VALUE]...
 *
 * Prints or sets "parent" or a field of the allocation record.  It keeps the
 * checksum right, unless that is the field, and leaves the superblock alone.
 */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "image.h"

struct field {
	const char *name;
	size_t offset, size;
};

#define FIELD(member)                                                         \
	{                                                                     \
#member,                                                      \
			ALLOCFS_RECORD_OFFSET +                               \
				offsetof(struct allocfs_disk_record, member), \
			sizeof(((struct allocfs_disk_record *)0)->member)     \
	}

static const struct field fields[] = {
	{ "parent", offsetof(struct allocfs_disk_inode, parent), 4 },
	FIELD(magic),
	FIELD(version),
	FIELD(flags),
	FIELD(checksum),
	FIELD(maker),
	FIELD(size),
	FIELD(used),
	FIELD(peak),
	FIELD(denied),
	FIELD(expires),
	FIELD(inodes),
	FIELD(iused),
	FIELD(children),
	FIELD(pool_size),
	FIELD(pool_used),
	FIELD(stamp),
};

static const struct field *find_field(const char *name)
{
	for (size_t i = 0; i < sizeof(fields) / sizeof(*fields); i++)
		if (!strcmp(fields[i].name, name))
			return &fields[i];
	errx(2, "no field %s", name);
}

int main(int argc, char **argv)
{
	struct allocfs_disk_inode *inode;
	struct image image;

	if (argc < 4)
		errx(2, "usage: IMAGE INODE FIELD[=VALUE]...");
	image = map_image(argv[1], MAP_SHARED);
	inode = image_inode(&image, atoi(argv[2]));
	for (int i = 3; i < argc; i++) {
		char *text = argv[i];
		const struct field *field = find_field(strsep(&text, "="));
		uint8_t *at = (uint8_t *)inode + field->offset;
		uint64_t value = text ? strtoull(text, NULL, 0) : 0;

		if (!text) {
			memcpy(&value, at, field->size);
			printf("%" PRIu64 "\n", value);
			continue;
		}
		memcpy(at, &value, field->size);
		if (field != fields && strcmp(field->name, "checksum"))
			reseal(record_of(inode));
	}
	return 0;
}
