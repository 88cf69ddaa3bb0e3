// SPDX-License-Identifier: GPL-2.0
#include <inttypes.h>
#include <locale.h>
#include <stdarg.h>

#include "cli.h"

static void check_stdout(void)
{
	if (!fflush(stdout) && !ferror(stdout))
		return;
	warn("cannot write the output");
	_exit(EXIT_FAILURE);
}

void cli_init(char **argv)
{
	setlocale(LC_CTYPE, "");
	atexit(check_stdout);
	/* getopt() starts its messages with this. */
	argv[0] = program_invocation_short_name;
}

static _Noreturn void suggest_help(void)
{
	fprintf(stderr, "Try '%s --help' for more information.\n",
		program_invocation_short_name);
	exit(EXIT_USAGE);
}

void common_option(int option, const char *help)
{
	if (option == 'h')
		printf("%s"
		       "  -h, --help             show this help\n"
		       "  -V, --version          show the version\n",
		       help);
	else if (option == 'V')
		printf("%s (allocfs) %s\n", program_invocation_short_name,
		       ALLOCFS_VERSION);
	else
		suggest_help();
	exit(EXIT_SUCCESS);
}

void usage_error(const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	vwarnx(format, arguments);
	va_end(arguments);
	suggest_help();
}

uint64_t size_argument(const char *text, const char *what)
{
	uint64_t bytes;
	int error = parse_size(text, &bytes);

	if (error)
		usage_error("invalid %s '%s': %s", what, shown(text),
			    size_strerror(error));
	return bytes;
}

uint64_t count_argument(const char *text, const char *what, uint64_t least,
			uint64_t most)
{
	const char *digits = text + strspn(text, " \t");
	uint64_t count;
	char *end;

	errno = 0;
	count = strtoull(digits, &end, 10);
	if (*digits < '0' || *digits > '9' || end[strspn(end, " \t\r\n")] ||
	    errno || count < least || count > most)
		usage_error(
			"invalid %s '%s': expected a whole number from %" PRIu64
			" to %" PRIu64,
			what, shown(text), least, most);
	return count;
}

void *must(void *memory)
{
	if (!memory)
		errx(EXIT_FAILURE, "out of memory");
	return memory;
}

void *grow(void *array, size_t count, size_t element_size)
{
	if (count & (count - 1))
		return array;
	return must(reallocarray(array, count ? 2 * count : 1, element_size));
}

const char *reason(int error)
{
	if (error == EOPNOTSUPP)
		return "not on an allocfs filesystem (mount it with -t allocfs, or over NFS 4.2)";
	if (error == EUCLEAN)
		return "the filesystem is damaged; unmount it and run fixalloc";
	return strerror(error);
}

int fail(const char *path)
{
	warnx("%s: %s", shown(path), reason(errno));
	return EXIT_FAILURE;
}
