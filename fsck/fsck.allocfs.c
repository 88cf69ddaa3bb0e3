// SPDX-License-Identifier: GPL-2.0
/* fsck.allocfs: what fsck(8) runs.  It does nothing to a clean filesystem. */
#include <getopt.h>

#include "fixalloc.h"

static const char help[] =
	"Usage: fsck.allocfs [-n | -p | -y] [-f] DEVICE\n"
	"Repair an allocfs as fixalloc does, unless it is marked clean.\n"
	"\n" MODE_HELP "  -a                     the same as -p\n"
	"  -f                     check everything, even if it is marked clean\n" END_HELP;

static const struct option options[] = { { "help", no_argument, NULL, 'h' },
					 { "version", no_argument, NULL, 'V' },
					 { 0 } };

int main(int argc, char **argv)
{
	struct fixalloc fx;
	int option;

	start_command(&fx);
	while ((option = getopt_long(argc, argv, "afnpyhV", options, NULL)) >=
	       0) {
		if (option == 'f')
			fx.force = true;
		else
			take_option(&fx, option, help);
	}
	take_operand(&fx, argc - optind, argv + optind);
	return end_command(fx.force ? check_device(&fx) :
				      check_device_unless_clean(&fx));
}
