/* SPDX-License-Identifier: GPL-2.0 */
#ifndef TESTS_UNIT_RUN_H
#define TESTS_UNIT_RUN_H

#include <check.h>

/* Runs a test once for each element of an array, whose index it gets as _i. */
#define add_table_test(tests, test, array) \
	tcase_add_loop_test(tests, test, 0, sizeof(array) / sizeof(*(array)))

/* Returns the program's exit status. */
static inline int run_tests(const char *name, TCase *tests)
{
	Suite *suite = suite_create(name);
	SRunner *runner = srunner_create(suite);
	int failed;

	tcase_set_timeout(tests, 60);
	suite_add_tcase(suite, tests);
	srunner_run_all(runner, CK_ENV);
	failed = srunner_ntests_failed(runner);
	srunner_free(runner);
	return failed != 0;
}

#endif
