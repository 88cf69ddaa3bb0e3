// SPDX-License-Identifier: GPL-2.0
/* The table of findings, and how one is printed. */
#include <inttypes.h>

#include "fixalloc.h"
#include "tools/escape.h"
#include "tools/size.h"

/* A crash leaves thousands of some kinds, and no single one is of interest. */
#define FEW 20
#define ALL UINT32_MAX

/*
 * In a text, %n is a number, %s blocks shown as a size, %p a node's path and
 * %t a string.  The tag ends the line, and is what the manual lists.
 */
static const struct row {
	const char *tag;
	enum cure cure;
	uint32_t listed;
	const char *text;
} rows[NR_FINDINGS] = {
	[F_UNCLEAN] = { "unclean", CURE_UNMOUNTED, ALL,
			"was not cleanly unmounted" },
	[F_ERRORS] = { "errors", CURE_UNMOUNTED, ALL,
		       "is marked as having errors" },
	[F_STRUCTURE] = { "structure", CURE_UNMOUNTED, ALL,
			  "the ext2 structure is damaged: %t %n %t" },
	[F_BLOCK_MAP] = { "block-map", CURE_UNMOUNTED, FEW,
			  "inode %n: %n stray block pointers dropped, %n disputed blocks copied" },
	[F_STALE_NAME] = { "stale-name", CURE_UNMOUNTED, FEW,
			   "inode %n: dropped a leftover second name, in directory inode %n" },
	[F_VERSION] = { "version", CURE_UNMOUNTED, ALL,
			"inode %n has an allocation record of version %n; this fixalloc knows version %n, so use a newer one" },
	[F_UNSTAMPED] = { "unstamped", CURE_UNMOUNTED, ALL,
			  "the counts were not saved when it was last in use" },
	[F_FOREIGN] = { "foreign", CURE_UNMOUNTED, ALL,
			"another driver or tool has written to it" },
	[F_RECORD] = { "record", CURE_UNMOUNTED, ALL,
		       "%p: the allocation record is damaged, and its settings are lost" },
	[F_NO_ROOT_RECORD] = { "no-root-record", CURE_UNMOUNTED, ALL,
			       "holds allocations, but the root has no record" },
	[F_ROOT_FIELDS] = { "root-fields", CURE_UNMOUNTED, FEW,
			    "%p: the record has fields that only the root's may have" },
	[F_ROOT_SIZE] = { "root-size", CURE_UNMOUNTED, ALL,
			  "the root and the pool come to %n blocks, but the disk has %n for files" },
	[F_ROOT_INODES] = { "root-inodes", CURE_UNMOUNTED, ALL,
			    "the root has a budget of %n inodes, but the disk has %n" },
	[F_POOL_SIZE] = { "pool-size", CURE_UNMOUNTED, ALL,
			  "the pool has %n blocks, but %n are drawn from it and it may have %n" },
	[F_POOL_USED] = { "pool-used", CURE_SETALLOC, ALL,
			  "%n blocks of the pool are in use by the record, %n by count" },
	[F_LOST] = { "lost", CURE_UNMOUNTED, ALL,
		     "/lost+found/#%n belongs in %p" },
	[F_PARENT] = { "parent", CURE_SETALLOC, FEW,
		       "%p: parent is %n, should be %n" },
	[F_USED] = { "used", CURE_SETALLOC, FEW,
		     "%p: used is %n blocks, should be %n" },
	[F_IUSED] = { "iused", CURE_SETALLOC, FEW,
		      "%p: iused is %n, should be %n" },
	[F_CHILDREN] = { "children", CURE_SETALLOC, FEW,
			 "%p: children is %n, should be %n" },
	[F_PEAK] = { "peak", CURE_SETALLOC, FEW,
		     "%p: peak is %n blocks, below the %n used" },
	[F_LINKS] = { "links", CURE_NONE_NEEDED, ALL,
		      "%p is linked from several allocations, and charged to %p" },
	[F_OVER_SIZE] = { "over-size", CURE_NONE_NEEDED, ALL,
			  "%p is %s over its size of %s, and cannot grow until it fits" },
	[F_OVER_INODES] = { "over-inodes", CURE_NONE_NEEDED, ALL,
			    "%p is %n over its budget of %n inodes, and gets no more until it fits" },
	[F_OVERCOMMITTED] = { "overcommitted", CURE_NONE_NEEDED, ALL,
			      "%s more is promised than the disk has: delete files or shrink allocations" },
	[F_OVERCOMMITTED_INODES] = { "overcommitted-inodes", CURE_NONE_NEEDED,
				     ALL,
				     "%n more inodes are promised than the disk has: delete files or shrink allocations" },
};

static void print_value(struct fixalloc *fx, char kind, uint64_t value)
{
	switch (kind) {
	case 'n':
		fprintf(fx->out, "%" PRIu64, value);
		break;
	case 's':
		fputs(size_text_up(value * fx->fs->blocksize), fx->out);
		break;
	case 'p':
		print_path(fx, value);
		break;
	case 't':
		fputs((const char *)(uintptr_t)value, fx->out);
		break;
	}
}

void report_values(struct fixalloc *fx, enum finding finding,
		   const uint64_t *values)
{
	const struct row *row = &rows[finding];

	if (++fx->found[finding] > row->listed)
		return;
	end_progress(fx);
	fprintf(fx->out, "%s: ", shown(fx->name));
	for (const char *c = row->text; *c; c++) {
		if (*c == '%')
			print_value(fx, *++c, *values++);
		else
			fputc(*c, fx->out);
	}
	fprintf(fx->out, " [%s]\n", row->tag);
}

/* damaged(fx, "inode", 12, "has no name") */
int damaged(struct fixalloc *fx, const char *what, uint32_t number,
	    const char *how)
{
	report(fx, F_STRUCTURE, (uintptr_t)what, number, (uintptr_t)how);
	return DAMAGED;
}

void report_unlisted(struct fixalloc *fx)
{
	for (int i = 0; i < NR_FINDINGS; i++)
		if (fx->found[i] > rows[i].listed)
			say(fx, "and %" PRIu64 " more of this kind [%s]",
			    fx->found[i] - rows[i].listed, rows[i].tag);
}

uint64_t count_findings(const struct fixalloc *fx, unsigned int cures)
{
	uint64_t count = 0;

	for (int i = 0; i < NR_FINDINGS; i++)
		if (rows[i].cure & cures)
			count += fx->found[i];
	return count;
}
