// SPDX-License-Identifier: GPL-2.0
/*
 * run-as UID GID COMMAND...: setpriv(1)'s job, at a fraction of its start-up
 * cost in an emulated guest.
 */
#include <err.h>
#include <grp.h>
#include <stdlib.h>
#include <unistd.h>

static unsigned int parse_id(const char *text)
{
	char *end;
	unsigned long id = strtoul(text, &end, 10);

	if (end == text || *end)
		errx(125, "not a numeric id: %s", text);
	return id;
}

int main(int argc, char **argv)
{
	if (argc < 4)
		errx(125, "usage: run-as UID GID COMMAND...");
	if (setgroups(0, NULL) || setgid(parse_id(argv[2])) ||
	    setuid(parse_id(argv[1])))
		err(125, "cannot become %s:%s", argv[1], argv[2]);
	execvp(argv[3], argv + 3);
	err(127, "%s", argv[3]);
}
