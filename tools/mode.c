// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "mode.h"

/* A directory keeps these unless the mode names them. */
#define SET_IDS (S_ISUID | S_ISGID)

/* Takes a run of letters, and returns the union of their bits. */
static mode_t take_letters(const char **p, const char *letters,
			   const mode_t *bits)
{
	mode_t all = 0;

	for (; **p && strchr(letters, **p); ++*p)
		all |= bits[strchr(letters, **p) - letters];
	return all;
}

static mode_t take_permissions(const char **p, mode_t mode)
{
	static const mode_t bits[] = { 0444, 0222, 0111, 0111, SET_IDS, 01000 };
	static const char classes[] = "ogu";
	const char *class = **p ? strchr(classes, **p) : NULL;

	if (!class)
		return take_letters(p, "rwxXst", bits);
	++*p;
	return (mode >> 3 * (class - classes) & 7) * 0111;
}

static bool take_clause(const char **p, mode_t mask, mode_t *mode)
{
	static const mode_t classes[] = { 04700, 02070, 01007, 07777 };
	mode_t who = take_letters(p, "ugoa", classes);
	const char *start = *p;

	while (**p && strchr("+-=", **p)) {
		char action = *(*p)++;
		mode_t bits = take_permissions(p, *mode) & (who ? who : ~mask);

		if (action == '=')
			*mode &= ~(who ? who : 07777) | SET_IDS;
		*mode = action == '-' ? *mode & ~bits : *mode | bits;
	}
	return *p != start;
}

bool apply_mode(const char *text, mode_t mask, mode_t *mode)
{
	size_t digits = strspn(text, "01234567");

	if (digits) {
		unsigned long bits = strtoul(text, NULL, 8);

		*mode = bits | (digits < 5 ? *mode & SET_IDS : 0);
		return !text[digits] && bits <= 07777;
	}
	while (take_clause(&text, mask, mode)) {
		if (*text != ',')
			return !*text;
		text++;
	}
	return false;
}
