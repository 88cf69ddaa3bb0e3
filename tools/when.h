/* SPDX-License-Identifier: GPL-2.0 */
/* Durations and dates as people type them. */
#ifndef TOOLS_WHEN_H
#define TOOLS_WHEN_H

#include <stdbool.h>
#include <stdint.h>

struct when {
	enum {
		WHEN_NEVER,
		WHEN_AFTER,
		WHEN_AT
	} kind;
	uint64_t ms; /* from now, or since 1970 */
};

/*
 * Reads "36h", "1h 30min", "2027-03-01 18:00", "@1800000000" or "never".  A
 * number alone is seconds if bare_seconds, and otherwise refused.  Returns
 * NULL, or the reason for the refusal.
 */
const char *parse_when(const char *text, bool bare_seconds, struct when *when);

#endif
