// SPDX-License-Identifier: GPL-2.0
#include <check.h>
#include <locale.h>

#include "run.h"
#include "tools/escape.c"

static const struct {
	const char *name, *text;
} names[] = {
	{ "", "" },
	{ "jobs/j 7 \"x\"", "jobs/j 7 \"x\"" },
	{ "gr\u00fcn \u65e5 \U0001f600", "gr\u00fcn \u65e5 \U0001f600" },
	{ "a\nb\033[2J\177", "a\\x0ab\\x1b[2J\\x7f" },
	{ "\\x41", "\\x5cx41" },
	{ "gr\374n", "gr\\xfcn" },
	{ "\302\233", "\\xc2\\x9b" }, /* CSI */
	{ "\342\200\250", "\\xe2\\x80\\xa8" }, /* line separator */
	{ "\340\200\257", "\\xe0\\x80\\xaf" }, /* overlong */
	{ "\355\240\200", "\\xed\\xa0\\x80" }, /* surrogate */
	{ "\364\220\200\200", "\\xf4\\x90\\x80\\x80" }, /* past Unicode */
	{ "\346\227", "\\xe6\\x97" }, /* cut short */
	{ "\251\251", "\\xa9\\xa9" },
};

START_TEST(only_odd_bytes_are_escaped)
{
	char *text = escape_name(names[_i].name, true);

	ck_assert_str_eq(text, names[_i].text);
	free(text);
}
END_TEST

START_TEST(a_terminal_gets_its_own_character_set)
{
	ck_assert_str_eq(shown("\u00fc"), "\\xc3\\xbc");
	ck_assert_ptr_nonnull(setlocale(LC_CTYPE, "C.UTF-8"));
	ck_assert_str_eq(shown("\u00fc"), "\u00fc");
}
END_TEST

int main(void)
{
	TCase *tests = tcase_create("escape");

	add_table_test(tests, only_odd_bytes_are_escaped, names);
	tcase_add_test(tests, a_terminal_gets_its_own_character_set);
	return run_tests("escape", tests);
}
