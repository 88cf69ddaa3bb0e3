// SPDX-License-Identifier: GPL-2.0
#include <check.h>

#include "run.h"
#include "tools/when.c"

#define HOUR 3600000ULL
/* 2027-03-01 00:00 UTC.  The tests run one hour east, two in summer. */
#define MARCH 1803859200000ULL

static const struct {
	const char *text;
	struct when when;
} times[] = {
	{ "36h", { WHEN_AFTER, 36 * HOUR } },
	{ " +36 Hours\r\n", { WHEN_AFTER, 36 * HOUR } },
	{ "1d12h", { WHEN_AFTER, 36 * HOUR } },
	{ "1,5 days", { WHEN_AFTER, 36 * HOUR } },
	{ "1h 30min", { WHEN_AFTER, HOUR * 3 / 2 } },
	{ "30m", { WHEN_AFTER, HOUR / 2 } },
	{ "2w", { WHEN_AFTER, 336 * HOUR } },
	{ "90", { WHEN_AFTER, 90000 } },
	{ "0.1s", { WHEN_AFTER, 100 } },
	{ "250ms", { WHEN_AFTER, 250 } },
	{ "Never", { WHEN_NEVER, 0 } },
	{ "@1803859200", { WHEN_AT, MARCH } },
	{ "2027-03-01", { WHEN_AT, MARCH - HOUR } },
	{ "2027-3-1 18:00", { WHEN_AT, MARCH + 17 * HOUR } },
	{ "2027-04-01 02:00", { WHEN_AT, MARCH + 31 * 24 * HOUR } },
	{ "2027-03-01T18:00:01Z", { WHEN_AT, MARCH + 18 * HOUR + 1000 } },
	{ "2027-03-01 18:00 UTC", { WHEN_AT, MARCH + 18 * HOUR } },
	{ "2027-03-01T18:00:00-05:00", { WHEN_AT, MARCH + 23 * HOUR } },
};

static const struct {
	const char *text, *reason;
} mistakes[] = {
	{ "", "expected" },
	{ "soon", "expected" },
	{ "never mind", "expected" },
	{ "-1h", "expected" },
	{ "1 month", "expected" },
	{ "1M", "months" },
	{ "36", "needs a unit" },
	{ "20270301", "needs a unit" },
	{ "1h30", "needs a unit" },
	{ "1,500s", "ambiguous" },
	{ "01:30:00", "expected" },
	{ "01/03/2027", "expected" },
	{ "1.3.2027", "expected" },
	{ "2027-02-29", "no such day" },
	{ "2027-13-01", "no such date" },
	{ "2027-03-011", "expected" },
	{ "2027-03-01 25:00", "expected" },
	{ "2027-03-01 6:00 pm", "expected" },
	{ "1969-01-01", "past" },
	{ "@0", "past" },
	{ "@99999999999999999999", "future" },
	{ "99999999999999999999w", "future" },
};

START_TEST(times_are_read_as_typed)
{
	struct when when;

	ck_assert_pstr_eq(parse_when(times[_i].text, true, &when), NULL);
	ck_assert_int_eq(when.kind, times[_i].when.kind);
	ck_assert_uint_eq(when.ms, times[_i].when.ms);
}
END_TEST

START_TEST(a_doubtful_time_is_refused_with_its_reason)
{
	struct when when;
	const char *reason = parse_when(mistakes[_i].text, false, &when);

	ck_assert_msg(reason && strstr(reason, mistakes[_i].reason), "'%s': %s",
		      mistakes[_i].text, reason ? reason : "accepted");
}
END_TEST

int main(void)
{
	TCase *tests = tcase_create("when");

	setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3", true);
	add_table_test(tests, times_are_read_as_typed, times);
	add_table_test(tests, a_doubtful_time_is_refused_with_its_reason,
		       mistakes);
	return run_tests("when", tests);
}
