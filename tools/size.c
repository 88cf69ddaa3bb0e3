// SPDX-License-Identifier: GPL-2.0
/* Sizes as people type and read them, the same in every locale. */
#include <stdbool.h>
#include <stdio.h>
#include <string.h>

#include "size.h"

#define DIGITS "0123456789"

static const char prefixes[] = "KMGTPE";

/* Text pasted from a document may hold no-break spaces. */
static const char *skip_blanks(const char *p)
{
	for (;;) {
		p += strspn(p, " \t\r\n");
		if (!strncmp(p, "\u00a0", 2))
			p += 2;
		else if (!strncmp(p, "\u202f", 3))
			p += 3;
		else
			return p;
	}
}

/* toupper() would not do: in Turkish, it does not take 'i' to 'I'. */
static bool take_letter(const char **p, char upper)
{
	if (**p != upper && **p != upper - 'A' + 'a')
		return false;
	++*p;
	return true;
}

/* The bytes in the unit that is all of this text, or 0 if it is none. */
static uint64_t parse_unit(const char *p)
{
	unsigned int base = 1024, power = 0;
	uint64_t unit = 1;

	for (unsigned int i = 0; prefixes[i] && !power; i++)
		if (take_letter(&p, prefixes[i]))
			power = i + 1;
	if (power && take_letter(&p, 'I')) {
		if (!take_letter(&p, 'B'))
			return 0;
	} else if (take_letter(&p, 'B')) {
		base = 1000;
	}
	while (power--)
		unit *= base;
	return *skip_blanks(p) ? 0 : unit;
}

/* Exact for any number of digits, since ten units always fit in 64 bits. */
static uint64_t scale_fraction(const char *digits, size_t count, uint64_t unit)
{
	bool inexact = false;
	uint64_t bytes = 0;

	while (count--) {
		bytes += (digits[count] - '0') * unit;
		inexact |= bytes % 10 != 0;
		bytes /= 10;
	}
	return bytes + inexact;
}

int parse_size(const char *text, uint64_t *bytes)
{
	const char *whole = skip_blanks(text);
	size_t length = strspn(whole, DIGITS);
	const char *mark = whole + length;
	bool marked = *mark == '.' || *mark == ',';
	size_t places = marked ? strspn(mark + 1, DIGITS) : 0;
	const char *rest = skip_blanks(mark + marked + places);
	uint64_t unit, value = 0;

	if (*whole == '-')
		return SIZE_NEGATIVE;
	if (marked ? !places : !length)
		return SIZE_NO_NUMBER;
	if (*rest && strchr(DIGITS ".,'_", *rest))
		return SIZE_GROUPED;
	unit = parse_unit(rest);
	if (!unit)
		return SIZE_BAD_UNIT;
	if (*mark == ',' && places == 3 && strspn(whole, "0") < length)
		return SIZE_AMBIGUOUS;
	if (marked && unit == 1)
		return SIZE_PART_OF_BYTE;

	for (size_t i = 0; i < length; i++)
		if (__builtin_mul_overflow(value, 10, &value) ||
		    __builtin_add_overflow(value, whole[i] - '0', &value))
			return SIZE_OVERFLOW;
	if (__builtin_mul_overflow(value, unit, &value) ||
	    __builtin_add_overflow(
		    value, scale_fraction(mark + marked, places, unit), &value))
		return SIZE_OVERFLOW;
	*bytes = value;
	return SIZE_OK;
}

const char *size_strerror(int error)
{
	switch (error) {
	case SIZE_NO_NUMBER:
		return "expected a number and a unit, such as 512M or 1.5G";
	case SIZE_NEGATIVE:
		return "it cannot be negative";
	case SIZE_GROUPED:
		return "write one number, with no separators between thousands";
	case SIZE_AMBIGUOUS:
		return "the comma is ambiguous; leave it out for thousands, or use a point for a fraction";
	case SIZE_BAD_UNIT:
		return "unknown unit; use K, M, G, T or KiB... (powers of 1024), or KB... (powers of 1000)";
	case SIZE_PART_OF_BYTE:
		return "a fraction needs a unit, such as 1.5G";
	case SIZE_OVERFLOW:
		return "too large";
	default:
		return "no error";
	}
}

const char *format_size(uint64_t bytes, enum size_rounding rounding,
			char text[SIZE_TEXT_MAX])
{
	unsigned int power = 0, tenths;
	uint64_t unit = 1, part;
	char suffix;

	for (; bytes / unit >= 1024; unit *= 1024)
		power++;
	part = bytes % unit * 10;
	if (rounding == SIZE_UP)
		part += unit - 1;
	else if (rounding == SIZE_NEAREST)
		part += unit / 2;
	tenths = bytes / unit * 10 + part / unit;
	if (tenths == 10240) {
		tenths = 10;
		power++;
	}

	suffix = power ? prefixes[power - 1] : 'B';
	if (tenths % 10)
		snprintf(text, SIZE_TEXT_MAX, "%u.%u%c", tenths / 10,
			 tenths % 10, suffix);
	else
		snprintf(text, SIZE_TEXT_MAX, "%u%c", tenths / 10, suffix);
	return text;
}
