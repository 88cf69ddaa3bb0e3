// SPDX-License-Identifier: GPL-2.0
/* lsalloc's table, raw and JSON formats. */
#include <libsmartcols.h>
#include <time.h>

#include "cli.h"
#include "listing.h"

#define DEFAULT_COLUMNS (COLUMN_IUSED + 1)
#define CELL_MAX 64
/* libsmartcols draws by recursion.  Deeper rows are not indented further. */
#define DRAWN_DEPTH 32

static const struct {
	const char *name;
	enum {
		TEXT,
		SPACE,
		PERCENT,
		COUNT
	} kind;
} columns[COLUMN_COUNT] = {
	[COLUMN_PATH] = { "PATH", TEXT },
	[COLUMN_SIZE] = { "SIZE", SPACE },
	[COLUMN_USED] = { "USED", SPACE },
	[COLUMN_AVAIL] = { "AVAIL", SPACE },
	[COLUMN_USE] = { "USE%", PERCENT },
	[COLUMN_INODES] = { "INODES", COUNT },
	[COLUMN_IUSED] = { "IUSED", COUNT },
	[COLUMN_OWNER] = { "OWNER", TEXT },
	[COLUMN_PEAK] = { "PEAK", SPACE },
	[COLUMN_DENIED] = { "DENIED", COUNT },
	[COLUMN_EXPIRES] = { "EXPIRES", TEXT },
};

bool has_column(const struct listing *listing, enum column column)
{
	for (size_t i = 0; i < listing->column_count; i++)
		if (listing->columns[i] == column)
			return true;
	return false;
}

/* A column given twice would make a JSON object with two equal keys. */
static void add_column(struct listing *listing, enum column column)
{
	if (!has_column(listing, column))
		listing->columns[listing->column_count++] = column;
}

static enum column column_named(const char *name)
{
	for (int i = 0; i < COLUMN_COUNT; i++)
		if (!strcasecmp(name, columns[i].name))
			return i;
	usage_error("unknown column '%s'", shown(name));
}

void choose_columns(struct listing *listing, const char *names)
{
	char *copy = must(strdup(names + (*names == '+'))), *rest;

	listing->column_count = 0;
	for (int i = 0; *names == '+' && i < DEFAULT_COLUMNS; i++)
		add_column(listing, i);
	for (char *name = strtok_r(copy, ", ", &rest); name;
	     name = strtok_r(NULL, ", ", &rest))
		add_column(listing, column_named(name));
	free(copy);
	if (!listing->column_count)
		usage_error("the list of columns is empty");
}

/* Rounded up, as by df, so that 0% means empty. */
static uint64_t percent_used(const struct allocfs_info *info)
{
	return info->size ? (info->used * 100 + info->size - 1) / info->size :
			    100;
}

static uint64_t number(const struct allocfs_info *info, enum column column)
{
	const uint64_t values[COLUMN_COUNT] = {
		[COLUMN_SIZE] = info->size,
		[COLUMN_USED] = info->used,
		[COLUMN_AVAIL] = info->avail,
		[COLUMN_USE] = percent_used(info),
		[COLUMN_INODES] = info->inodes,
		[COLUMN_IUSED] = info->iused,
		[COLUMN_PEAK] = info->peak,
		[COLUMN_DENIED] = info->denied,
	};

	return values[column];
}

/* As in RFC 3339, which both date -d and mkalloc --expires read. */
static const char *date_text(uint64_t seconds, char *text)
{
	time_t time = seconds;
	struct tm tm;
	size_t length;

	if (time < 0 || !localtime_r(&time, &tm) || tm.tm_year > 9999 - 1900) {
		snprintf(text, CELL_MAX, "@%ju", (uintmax_t)seconds);
		return text;
	}
	length = strftime(text, CELL_MAX, "%FT%T", &tm);
	snprintf(text + length, CELL_MAX - length, "%c%02ld:%02ld",
		 tm.tm_gmtoff < 0 ? '-' : '+', labs(tm.tm_gmtoff) / 3600,
		 labs(tm.tm_gmtoff) / 60 % 60);
	return text;
}

/* Returns NULL for a cell with no value. */
static const char *cell_text(const struct listing *listing,
			     const struct row *row, enum column column,
			     char *text)
{
	uint64_t value = number(&row->info, column);

	if (column == COLUMN_PATH)
		return row->path;
	if (column == COLUMN_OWNER)
		return row->owner;
	if (column == COLUMN_EXPIRES)
		return row->info.expires ? date_text(row->info.expires, text) :
					   NULL;
	if (columns[column].kind == SPACE && !listing->bytes)
		return format_size(value,
				   column == COLUMN_AVAIL ? SIZE_DOWN :
							    SIZE_NEAREST,
				   text);
	snprintf(text, CELL_MAX, "%ju%s", (uintmax_t)value,
		 columns[column].kind == PERCENT ? "%" : "");
	return text;
}

/* libsmartcols escapes the raw format in full, but lets bad UTF-8 into JSON. */
static char *encode(enum format format, const char *text)
{
	if (format == FORMAT_JSON)
		return text ? must(escape_name(text, true)) : NULL;
	if (!text)
		text = "-";
	return must(strdup(format == FORMAT_RAW ? text : shown(text)));
}

static void define_columns(struct libscols_table *table,
			   const struct listing *listing)
{
	for (size_t i = 0; i < listing->column_count; i++) {
		enum column id = listing->columns[i];
		int flags = columns[id].kind == TEXT ? 0 : SCOLS_FL_RIGHT;
		struct libscols_column *column;

		if (id == COLUMN_PATH && listing->format == FORMAT_TABLE)
			flags = SCOLS_FL_TREE;
		column = must(scols_table_new_column(table, columns[id].name, 0,
						     flags));
		if (columns[id].kind == COUNT ||
		    (columns[id].kind == SPACE && listing->bytes))
			scols_column_set_json_type(column, SCOLS_JSON_NUMBER);
	}
}

static void add_rows(struct libscols_table *table,
		     const struct listing *listing)
{
	struct libscols_line *latest[DRAWN_DEPTH + 1] = { 0 };

	for (size_t i = 0; i < listing->count; i++) {
		const struct row *row = &listing->rows[i];
		size_t depth = scols_table_is_tree(table) ? row->depth : 0;

		if (depth > DRAWN_DEPTH)
			depth = DRAWN_DEPTH;
		latest[depth] = must(scols_table_new_line(
			table, depth ? latest[depth - 1] : NULL));
		for (size_t j = 0; j < listing->column_count; j++) {
			char buffer[CELL_MAX];
			const char *text = cell_text(
				listing, row, listing->columns[j], buffer);

			scols_line_refer_data(latest[depth], j,
					      encode(listing->format, text));
		}
	}
}

void print_table(const struct listing *listing)
{
	struct libscols_table *table;

	if (!listing->count) {
		if (listing->format == FORMAT_JSON)
			puts("{\n   \"allocations\": []\n}");
		return;
	}
	table = must(scols_new_table());
	scols_table_set_name(table, "allocations");
	scols_table_enable_noheadings(table, listing->no_heading);
	if (listing->format == FORMAT_RAW)
		scols_table_enable_raw(table, true);
	else if (listing->format == FORMAT_JSON)
		scols_table_enable_json(table, true);
	else
		scols_table_enable_noencoding(table, true);
	define_columns(table, listing);
	add_rows(table, listing);
	if (scols_print_table(table))
		errx(EXIT_FAILURE, "cannot print the table");
	scols_unref_table(table);
}
