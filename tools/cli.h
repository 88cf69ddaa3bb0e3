/* SPDX-License-Identifier: GPL-2.0 */
/* What the commands have in common.  They report through <err.h>. */
#ifndef TOOLS_CLI_H
#define TOOLS_CLI_H

#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <getopt.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "escape.h"
#include "size.h"

#define EXIT_USAGE 2
#define EXIT_NO_ROOM 75

#define ARRAY_SIZE(array) (sizeof(array) / sizeof(*(array)))

/* Sets the locale, and makes a failed write to stdout fail the command. */
void cli_init(char **argv);

/* Ends the command after -h, -V, or an option that getopt() refused. */
_Noreturn void common_option(int option, const char *help);

_Noreturn void usage_error(const char *format, ...)
	__attribute__((format(printf, 1, 2)));

/* These two end the command on bad text.  "what" names the argument. */
uint64_t size_argument(const char *text, const char *what);
uint64_t count_argument(const char *text, const char *what, uint64_t least,
			uint64_t most);

/* Returns its argument, or ends the command if that is NULL. */
void *must(void *memory) __attribute__((returns_nonnull));

/* Makes room for array[count], which has grown one element at a time. */
void *grow(void *array, size_t count, size_t element_size);

/* strerror(), with the meanings that liballocfs gives. */
const char *reason(int error);

/* Says "PATH: reason for errno".  Returns EXIT_FAILURE. */
int fail(const char *path);

#endif
