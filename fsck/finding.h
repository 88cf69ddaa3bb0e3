/* SPDX-License-Identifier: GPL-2.0 */
/* All that fixalloc can find.  finding.c has a row for each. */
#ifndef FSCK_FINDING_H
#define FSCK_FINDING_H

#include <stdbool.h>
#include <stdint.h>

enum finding {
	F_UNCLEAN,
	F_ERRORS,
	F_STRUCTURE,
	F_BLOCK_MAP,
	F_STALE_NAME,
	F_VERSION,
	F_UNSTAMPED,
	F_FOREIGN,
	F_RECORD,
	F_NO_ROOT_RECORD,
	F_ROOT_FIELDS,
	F_ROOT_SIZE,
	F_ROOT_INODES,
	F_POOL_SIZE,
	F_POOL_USED,
	F_LOST,
	F_PARENT,
	F_USED,
	F_IUSED,
	F_CHILDREN,
	F_PEAK,
	F_LINKS,
	F_OVER_SIZE,
	F_OVER_INODES,
	F_OVERCOMMITTED,
	F_OVERCOMMITTED_INODES,
	NR_FINDINGS
};

/* What puts a finding right. */
enum cure {
	CURE_NONE_NEEDED = 0x1, /* it is the truth, but someone should know */
	CURE_SETALLOC = 0x2,
	CURE_UNMOUNTED = 0x4,
};

#define ANY_PROBLEM (CURE_SETALLOC | CURE_UNMOUNTED)

struct fixalloc;

/* The arguments fill the row's text, in order. */
#define report(fx, finding, ...) \
	report_values(fx, finding, (const uint64_t[4]){ __VA_ARGS__ })
void report_values(struct fixalloc *fx, enum finding finding,
		   const uint64_t *values);
int damaged(struct fixalloc *fx, const char *what, uint32_t number,
	    const char *how);
void report_unlisted(struct fixalloc *fx);
uint64_t count_findings(const struct fixalloc *fx, unsigned int cures);

#endif
