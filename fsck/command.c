// SPDX-License-Identifier: GPL-2.0
/* What the two commands have in common. */
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <locale.h>
#include <stdlib.h>
#include <unistd.h>

#include "fixalloc.h"

/* Or the disk would get one of these numbers, and messages be written to it. */
static void fill_standard_streams(void)
{
	int fd;

	do
		fd = open("/", O_PATH);
	while (fd >= 0 && fd <= STDERR_FILENO);
	if (fd >= 0)
		close(fd);
}

void start_command(struct fixalloc *fx)
{
	fill_standard_streams();
	setlocale(LC_CTYPE, "");
	add_error_table(&et_ext2_error_table);
	*fx = (struct fixalloc){
		.out = stdout,
		.err = stderr,
		.show_progress = isatty(STDERR_FILENO),
		.fd = -1,
	};
}

void usage_error(const char *message)
{
	if (message)
		warnx("%s", message);
	fprintf(stderr, "Try '%s --help'.\n", program_invocation_short_name);
	exit(FSCK_USAGE);
}

static void set_mode(struct fixalloc *fx, enum mode mode)
{
	if (fx->mode != MODE_ASK && fx->mode != mode)
		usage_error("only one of -n, -p and -y can be given");
	fx->mode = mode;
}

void take_option(struct fixalloc *fx, int option, const char *help)
{
	switch (option) {
	case 'n':
		set_mode(fx, MODE_NO);
		break;
	case 'a':
	case 'p':
		set_mode(fx, MODE_PREEN);
		break;
	case 'y':
		set_mode(fx, MODE_YES);
		break;
	case 'h':
		fputs(help, stdout);
		exit(end_command(FSCK_CLEAN));
	case 'V':
		printf("%s (allocfs) %s\n", program_invocation_short_name,
		       ALLOCFS_VERSION);
		exit(end_command(FSCK_CLEAN));
	default:
		usage_error(NULL);
	}
}

void take_operand(struct fixalloc *fx, int count, char **operands)
{
	if (count != 1)
		usage_error(count ? "it checks one filesystem at a time" :
				    "no filesystem was named");
	fx->name = operands[0];
	if (fx->mode == MODE_ASK && !isatty(STDIN_FILENO))
		fx->mode = MODE_PREEN;
}

int end_command(int status)
{
	if (!fflush(stdout) && !ferror(stdout))
		return status;
	warnx("cannot write the report");
	return status | FSCK_FAILED;
}
