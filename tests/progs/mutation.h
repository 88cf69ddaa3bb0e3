/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Damaging an image by a recipe, which is any string of bytes: from a seed for
 * the driver, from the fuzzer for fixalloc.
 */
#ifndef TESTS_MUTATION_H
#define TESTS_MUTATION_H

#include <stdlib.h>
#include <string.h>

#include "image.h"

#define LINE 32
#define MAX_RECORDS 16

struct edit {
	uint16_t line;
	uint8_t offset, kind;
	uint16_t value;
};

struct victim {
	struct image pristine;
	uint32_t *lines; /* where the metadata is */
	size_t nr_lines;
	size_t records[MAX_RECORDS], nr_records; /* the root's is the first */
};

/* The files hold text, so what has both zeros and other bytes is metadata. */
static inline struct victim study(const char *path)
{
	struct victim victim = { .pristine = map_image(path, MAP_PRIVATE) };
	const struct image *image = &victim.pristine;
	static const uint8_t zeros[LINE];

	victim.lines = calloc(image->size / LINE, sizeof(*victim.lines));
	if (!victim.lines)
		err(1, "%s", path);
	for (size_t at = 0; at < image->size; at += LINE)
		if (memchr(image->bytes + at, 0, LINE) &&
		    memcmp(image->bytes + at, zeros, LINE))
			victim.lines[victim.nr_lines++] = at;
	for (uint32_t ino = 1; ino <= image_super(image)->inodes; ino++) {
		struct allocfs_disk_record *record =
			record_of(image_inode(image, ino));

		if (record->magic == ALLOCFS_RECORD_MAGIC &&
		    victim.nr_records < MAX_RECORDS)
			victim.records[victim.nr_records++] =
				(uint8_t *)record - image->bytes;
	}
	return victim;
}

static inline void apply_edit(const struct victim *victim, uint8_t *bytes,
			      struct edit edit)
{
	static const uint32_t extremes[] = { 0,		 1,	    0x7fff,
					     0xffff,	 0x10000,   0x7fffffff,
					     0x80000000, 0xffffffff };
	uint8_t *line = bytes + victim->lines[edit.line % victim->nr_lines];
	const uint8_t *other =
		bytes + victim->lines[edit.value % victim->nr_lines];
	size_t at = edit.offset % LINE;
	uint32_t *word = (uint32_t *)line + at / 4;

	switch (edit.kind % 8) {
	case 0:
		line[at] = edit.value;
		break;
	case 1:
		line[at] ^= 1 << edit.value % 8;
		break;
	case 2:
		*word = extremes[edit.value % 8];
		break;
	case 3:
		*word += edit.value % 9 - 4;
		break;
	case 4: /* an inode's number */
		*word = edit.value %
			(image_super(&victim->pristine)->inodes + 2);
		break;
	case 5: /* a block's */
		*word = edit.value %
			(image_super(&victim->pristine)->blocks + 2);
		break;
	case 6:
		memmove(word, other + at / 4 * 4, 4);
		break;
	case 7:
		memmove(line, other, LINE);
		break;
	}
}

/* Sealing hides the damage from the stamp and the checksums. */
static inline void mutate(const struct victim *victim, uint8_t *bytes,
			  const uint8_t *recipe, size_t size, bool seal)
{
	struct allocfs_disk_record *root = (void *)(bytes + victim->records[0]);
	struct edit edit;

	memcpy(bytes, victim->pristine.bytes, victim->pristine.size);
	for (size_t at = 0; at + sizeof(edit) <= size; at += sizeof(edit)) {
		memcpy(&edit, recipe + at, sizeof(edit));
		apply_edit(victim, bytes, edit);
	}
	if (!seal)
		return;
	root->stamp = crc32c(bytes + ALLOCFS_SUPER_OFFSET,
			     sizeof(struct allocfs_disk_super));
	for (size_t i = 0; i < victim->nr_records; i++)
		reseal((void *)(bytes + victim->records[i]));
}

/* Returns the size of a recipe of up to this many edits. */
static inline size_t draw_recipe(uint64_t *random, uint8_t *recipe,
				 size_t edits)
{
	size_t size = (1 + draw(random, edits)) * sizeof(struct edit);

	for (size_t i = 0; i < size; i++)
		recipe[i] = draw(random, 256);
	return size;
}

#endif
