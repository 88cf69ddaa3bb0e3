/* SPDX-License-Identifier: GPL-2.0 */
/*
 * File names are arbitrary bytes, chosen by whoever made the file.  These turn
 * one into harmless text, from which printf(1)'s %b gets the bytes back: a
 * backslash, a control character, a character that reorders text, and a byte
 * that is not UTF-8 each become \xHH.
 */
#ifndef TOOLS_ESCAPE_H
#define TOOLS_ESCAPE_H

#include <stdbool.h>

/* Returns a string to free, or NULL.  Without utf8 the result is ASCII. */
char *escape_name(const char *name, bool utf8);

/*
 * A name as it goes to the terminal, in the locale's character set.  Cannot
 * fail and keeps errno.  The last SHOWN_MAX results stay valid.
 */
#define SHOWN_MAX 8
const char *shown(const char *name);

#endif
