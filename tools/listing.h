/* SPDX-License-Identifier: GPL-2.0 */
/* What lsalloc found, and the formats in which it is printed. */
#ifndef TOOLS_LISTING_H
#define TOOLS_LISTING_H

#include <stdbool.h>
#include <stddef.h>

#include "allocfs.h"

struct row {
	char *path; /* NULL if out of sight */
	const char *owner; /* NULL if unknown */
	size_t depth; /* 0 for the allocation that holds an operand */
	struct allocfs_info info;
};

enum format {
	FORMAT_TABLE,
	FORMAT_RAW,
	FORMAT_JSON,
	FORMAT_PROMETHEUS
};

enum column {
	COLUMN_PATH,
	COLUMN_SIZE,
	COLUMN_USED,
	COLUMN_AVAIL,
	COLUMN_USE,
	COLUMN_INODES,
	COLUMN_IUSED,
	COLUMN_OWNER,
	COLUMN_PEAK,
	COLUMN_DENIED,
	COLUMN_EXPIRES,
	COLUMN_COUNT
};

struct listing {
	struct row *rows;
	size_t count;
	enum format format;
	enum column columns[COLUMN_COUNT];
	size_t column_count;
	bool bytes, no_heading;
};

/* Takes the argument of -o, and ends the command on a bad one. */
void choose_columns(struct listing *listing, const char *names);
bool has_column(const struct listing *listing, enum column column);

void print_table(const struct listing *listing);
void print_metrics(const struct listing *listing);

#endif
