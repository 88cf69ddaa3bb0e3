// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "when.h"

#define DIGITS "0123456789"
#define BLANKS " \t\r\n"
/* The end of the year 9999. */
#define LATEST 253402300799LL

static const char expected[] =
	"expected a duration, such as 90s, 30min, 36h or 7d, or a date, such as 2027-03-01 or '2027-03-01 18:00'";
static const char too_far[] = "too far in the future";

static const struct {
	unsigned int ms;
	const char *names[5];
} time_units[] = {
	{ 1, { "ms" } },
	{ 1000, { "s", "sec", "secs", "second", "seconds" } },
	{ 60000, { "m", "min", "mins", "minute", "minutes" } },
	{ 3600000, { "h", "hr", "hrs", "hour", "hours" } },
	{ 86400000, { "d", "day", "days" } },
	{ 604800000, { "w", "week", "weeks" } },
};

static const char *skip(const char *p)
{
	return p + strspn(p, BLANKS);
}

/* Takes a whole word, in either case, and the blanks after it. */
static bool take_word(const char **p, const char *word)
{
	size_t i;

	for (i = 0; word[i]; i++)
		if (((*p)[i] | 0x20) != word[i])
			return false;
	if (isalpha((unsigned char)(*p)[i]))
		return false;
	*p = skip(*p + i);
	return true;
}

static unsigned int take_unit(const char **p)
{
	for (size_t i = 0; i < sizeof(time_units) / sizeof(*time_units); i++)
		for (size_t j = 0; j < 5 && time_units[i].names[j]; j++)
			if (take_word(p, time_units[i].names[j]))
				return time_units[i].ms;
	return 0;
}

static const char *take_number(const char **p, double *value)
{
	const char *q = *p;
	double place = 1;

	for (*value = 0; isdigit((unsigned char)*q); q++)
		*value = *value * 10 + (*q - '0');
	if (*q == ',' && *value > 0 && strspn(q + 1, DIGITS) == 3)
		return "the comma is ambiguous; leave it out for thousands, or use a point for a fraction";
	if ((*q == '.' || *q == ',') && isdigit((unsigned char)q[1]))
		for (q++; isdigit((unsigned char)*q); q++) {
			place /= 10;
			*value += (*q - '0') * place;
		}
	if (q == *p)
		return expected;
	*p = skip(q);
	return NULL;
}

static const char *parse_duration(const char *p, bool bare_seconds,
				  uint64_t *ms)
{
	double total = 0, value;

	do {
		const char *error = take_number(&p, &value);
		unsigned int unit;

		if (error)
			return error;
		if (*p == 'M' && !isalpha((unsigned char)p[1]))
			return "M could be minutes or months; use min, or d for days";
		if (!*p && !bare_seconds)
			return "a number needs a unit: s, min, h, d or w";
		unit = *p ? take_unit(&p) : 1000;
		if (!unit)
			return expected;
		total += value * unit;
		/* In "1h30", 30 is not meant as seconds. */
		bare_seconds = false;
	} while (*p);
	if (total > LATEST * 500.0)
		return too_far;
	*ms = total + 0.5;
	return NULL;
}

/* Takes "Z", "UTC" or "+01:00". */
static bool take_zone(const char **p, long *offset)
{
	struct tm zone = { 0 };
	const char *end;

	if (take_word(p, "z") || take_word(p, "utc"))
		return true;
	end = strptime(*p, "%z", &zone);
	if (!end)
		return false;
	*p = skip(end);
	*offset = zone.tm_gmtoff;
	return true;
}

static const char *parse_date(const char *p, uint64_t *ms)
{
	static const char *const clocks[] = { "T%H:%M:%S", " %H:%M:%S",
					      "T%H:%M", " %H:%M" };
	struct tm date = { .tm_isdst = -1 }, typed;
	long offset = 0;
	time_t seconds;
	bool zoned;

	p = strptime(p, "%Y-%m-%d", &date);
	if (!p)
		return "no such date; write it as YEAR-MONTH-DAY";
	if (*p && !strchr(BLANKS "T", *p))
		return expected;
	for (size_t i = 0; i < sizeof(clocks) / sizeof(*clocks); i++) {
		struct tm timed = date;
		const char *end = strptime(p, clocks[i], &timed);

		if (end) {
			date = timed;
			p = end;
			break;
		}
	}
	p = skip(p);
	zoned = take_zone(&p, &offset);
	if (*p)
		return expected;

	typed = date;
	seconds = zoned ? timegm(&date) - offset : mktime(&date);
	if (date.tm_mon != typed.tm_mon)
		return "that month has no such day";
	if (seconds <= 0)
		return "too far in the past";
	*ms = seconds * 1000ULL;
	return NULL;
}

static const char *parse_epoch(const char *p, uint64_t *ms)
{
	long long seconds;

	if (!isdigit((unsigned char)*p) || *skip(p + strspn(p, DIGITS)))
		return expected;
	seconds = strtoll(p, NULL, 10);
	if (seconds > LATEST)
		return too_far;
	*ms = seconds * 1000;
	return seconds ? NULL : "too far in the past";
}

const char *parse_when(const char *text, bool bare_seconds, struct when *when)
{
	const char *p = skip(text);

	*when = (struct when){ .kind = WHEN_NEVER };
	if (take_word(&p, "never"))
		return *p ? expected : NULL;
	when->kind = WHEN_AT;
	if (*p == '@')
		return parse_epoch(p + 1, &when->ms);
	if (strspn(p, DIGITS) == 4 && p[4] == '-')
		return parse_date(p, &when->ms);
	when->kind = WHEN_AFTER;
	return parse_duration(p + (*p == '+'), bare_seconds, &when->ms);
}
