// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <langinfo.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "escape.h"

/* C1 controls, line separators, and marks that hide or reorder text. */
static bool is_deceptive(uint32_t c)
{
	return c < 0xa0 || c == 0x61c || c == 0x200b || c == 0x200e ||
	       c == 0x200f || (c >= 0x2028 && c <= 0x202e) ||
	       (c >= 0x2060 && c <= 0x206f) || c == 0xfeff;
}

/* The length of the harmless multibyte character at p, or 0. */
static size_t multibyte_length(const unsigned char *p)
{
	static const uint32_t shortest[] = { 0, 0, 0x80, 0x800, 0x10000 };
	size_t length = *p >= 0xf0 ? 4 : *p >= 0xe0 ? 3 : 2;
	uint32_t c = *p & (0x7f >> length);

	if (*p < 0xc0 || *p > 0xf4)
		return 0;
	for (size_t i = 1; i < length; i++) {
		if ((p[i] & 0xc0) != 0x80)
			return 0;
		c = c << 6 | (p[i] & 0x3f);
	}
	if (c < shortest[length] || c > 0x10ffff ||
	    (c >= 0xd800 && c <= 0xdfff) || is_deceptive(c))
		return 0;
	return length;
}

char *escape_name(const char *name, bool utf8)
{
	const unsigned char *p = (const unsigned char *)name;
	char *text = malloc(4 * strlen(name) + 1);
	char *end = text;

	if (!text)
		return NULL;
	while (*p) {
		size_t length = *p >= ' ' && *p <= '~' && *p != '\\';

		if (!length && utf8)
			length = multibyte_length(p);
		if (length) {
			end = mempcpy(end, p, length);
			p += length;
		} else {
			end += sprintf(end, "\\x%02x", *p++);
		}
	}
	*end = '\0';
	return text;
}

const char *shown(const char *name)
{
	static char *recent[SHOWN_MAX];
	static unsigned int next;
	int saved = errno;
	char *text = escape_name(name, !strcmp(nl_langinfo(CODESET), "UTF-8"));

	free(recent[next]);
	recent[next] = text;
	next = (next + 1) % SHOWN_MAX;
	errno = saved;
	return text ? text : "?";
}
