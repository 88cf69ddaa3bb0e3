// SPDX-License-Identifier: GPL-2.0
/* fixalloc: check and repair the allocations of a device or a mount point. */
#include <getopt.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "fixalloc.h"

#define OPTION_ADOPT 256

static const char help[] =
	"Usage: fixalloc [-n | -p | -y] [--adopt PATH=SIZE]... DEVICE | MOUNTPOINT\n"
	"Count what each allocation holds, and repair what is recorded wrongly.\n"
	"\n" MODE_HELP
	"      --adopt PATH=SIZE  make a populated directory an allocation\n" END_HELP;

static const struct option options[] = { { "adopt", required_argument, NULL,
					   OPTION_ADOPT },
					 { "help", no_argument, NULL, 'h' },
					 { "version", no_argument, NULL, 'V' },
					 { 0 } };

int main(int argc, char **argv)
{
	struct fixalloc fx;
	int option, status;
	struct stat st;

	start_command(&fx);
	fx.adoptions = calloc(argc, sizeof(*fx.adoptions));
	if (!fx.adoptions)
		out_of_memory();
	while ((option = getopt_long(argc, argv, "npyhV", options, NULL)) >=
	       0) {
		if (option != OPTION_ADOPT)
			take_option(&fx, option, help);
		else if (parse_adoption(optarg,
					&fx.adoptions[fx.nr_adoptions++]))
			usage_error(NULL);
	}
	take_operand(&fx, argc - optind, argv + optind);
	if (!stat(fx.name, &st) && S_ISDIR(st.st_mode))
		status = check_mount_point(&fx);
	else
		status = check_device(&fx);
	free(fx.adoptions);
	return end_command(status);
}
