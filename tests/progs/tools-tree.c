// SPDX-License-Identifier: GPL-2.0
/*
 * Builds awkward trees in the current directory.
 *
 *   deep N         N nested directories of mode 0, each with a file beside it
 *   buried N       an allocation "end" below N nested directories
 *   nested N       N nested allocations
 *   wide N         N allocations side by side
 *   churn OUTSIDE  until killed, add files, move directories, and swap them
 *                  with symlinks to OUTSIDE; prints a line once under way
 */
#include <err.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "allocfs.h"

#define BLOCK 4096
#define CHURN_DIRECTORIES 8
/* Deeper than a walk keeps its directories open. */
#define CHURN_DEPTH 100

static void check(int result, const char *what)
{
	if (result < 0)
		err(1, "%s", what);
}

static void allocate(const char *name, uint64_t blocks, uint64_t inodes)
{
	const struct allocfs_request request = { .size = blocks * BLOCK,
						 .inodes = inodes,
						 .mode = 0755 };

	check(mkallocat(AT_FDCWD, name, &request, sizeof(request), 0), name);
}

static void descend(int count, mode_t mode)
{
	while (count--) {
		check(mknod("f", S_IFREG, 0), "f");
		check(mkdir("d", 0755), "d");
		check(chdir("d"), "d");
		check(chmod("..", mode), "..");
	}
}

/* Errors are expected: the tree is being removed. */
static _Noreturn void churn(const char *outside)
{
	int top = open(".", O_PATH), dirs[CHURN_DIRECTORIES], middle;
	char name[32], other[32];

	for (int i = 0; i < CHURN_DIRECTORIES; i++) {
		sprintf(name, "dir%d", i);
		sprintf(other, "link%d", i);
		check(mkdir(name, 0755), name);
		check(symlink(outside, other), other);
		dirs[i] = open(name, O_PATH);
	}
	descend(CHURN_DEPTH, 0755);
	middle = open(".", O_PATH);
	descend(CHURN_DEPTH, 0755);
	puts("churning");
	fflush(stdout);

	for (unsigned int n = 0;; n++) {
		unsigned int i = n % CHURN_DIRECTORIES;

		sprintf(name, "dir%u", i);
		sprintf(other, "link%u", i);
		renameat2(top, name, top, other, RENAME_EXCHANGE);
		if (renameat(middle, "d", top, "moved"))
			renameat(top, "moved", middle, "d");
		sprintf(name, "file%u", n % 499);
		mknodat(dirs[i], name, S_IFREG, 0);
		mknodat(top, name, S_IFREG, 0);
	}
}

int main(int argc, char **argv)
{
	char name[32];
	int count;

	if (argc != 3)
		errx(2, "usage: tools-tree SHAPE ARGUMENT");
	count = atoi(argv[2]);
	if (!strcmp(argv[1], "deep")) {
		descend(count, 0);
	} else if (!strcmp(argv[1], "buried")) {
		descend(count, 0755);
		allocate("end", 1, 1);
	} else if (!strcmp(argv[1], "nested")) {
		for (; count; count--) {
			allocate("a", count + 1, count);
			check(chdir("a"), "a");
		}
	} else if (!strcmp(argv[1], "wide")) {
		for (int i = 1; i <= count; i++) {
			sprintf(name, "a%d", i);
			allocate(name, 1, 1);
		}
	} else if (!strcmp(argv[1], "churn")) {
		churn(argv[2]);
	} else {
		errx(2, "unknown shape %s", argv[1]);
	}
	return 0;
}
