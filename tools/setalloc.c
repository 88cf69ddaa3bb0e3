// SPDX-License-Identifier: GPL-2.0
/* setalloc: set an inode's allocation state, for repair. */
#include <sys/stat.h>

#include "cli.h"
#include "path.h"

static const char help[] =
	"Usage: setalloc OPTION... PATH\n"
	"Set the allocation state of PATH, checking no limit.  This is for repair:\n"
	"use mkalloc to resize an allocation, and fixalloc to recount.\n"
	"\n"
	"      --size SIZE        set its size\n"
	"      --used SIZE        set the space that it counts as used\n"
	"      --inodes N         set its budget of inodes\n"
	"      --iused N          set the inodes that it counts as used\n"
	"      --parent PATH      charge it to this allocation\n";

/* The value of an option is its bit in the mask. */
static const struct option options[] = {
	{ "size", required_argument, NULL, ALLOCFS_SET_SIZE },
	{ "used", required_argument, NULL, ALLOCFS_SET_USED },
	{ "inodes", required_argument, NULL, ALLOCFS_SET_INODES },
	{ "iused", required_argument, NULL, ALLOCFS_SET_IUSED },
	{ "parent", required_argument, NULL, ALLOCFS_SET_PARENT },
	{ "help", no_argument, NULL, 'h' },
	{ "version", no_argument, NULL, 'V' },
	{ 0 },
};

/* Returns the path given with --parent, or NULL. */
static const char *parse_options(int argc, char **argv,
				 struct allocfs_state *state)
{
	const char *parent = NULL;
	int c;

	while ((c = getopt_long(argc, argv, "hV", options, NULL)) >= 0) {
		if (c == ALLOCFS_SET_SIZE)
			state->size = size_argument(optarg, "size");
		else if (c == ALLOCFS_SET_USED)
			state->used = size_argument(optarg, "size");
		else if (c == ALLOCFS_SET_INODES)
			state->inodes = count_argument(
				optarg, "number of inodes", 1, UINT32_MAX);
		else if (c == ALLOCFS_SET_IUSED)
			state->iused = count_argument(
				optarg, "number of inodes", 0, UINT32_MAX);
		else if (c == ALLOCFS_SET_PARENT)
			parent = optarg;
		else
			common_option(c, help);
		state->mask |= c;
	}
	if (argc - optind != 1)
		usage_error("expected one PATH");
	if (!state->mask)
		usage_error("nothing to set: give --size, --used or --parent");
	if ((state->mask & ALLOCFS_SET_SIZE) && !state->size)
		usage_error(
			"invalid size: an allocation holds at least one block");
	return parent;
}

static uint64_t parent_number(const char *parent, dev_t device)
{
	struct allocfs_info info = { 0 };
	struct stat st;

	if (stat(parent, &st) ||
	    lsallocat(AT_FDCWD, parent, &info, sizeof(info), 0))
		exit(fail(parent));
	if (st.st_dev != device)
		errx(EXIT_FAILURE,
		     "%s: cannot be the parent: it is on another filesystem",
		     shown(parent));
	if (!(info.flags & ALLOCFS_INFO_SELF))
		errx(EXIT_FAILURE,
		     "%s: cannot be the parent: it is not an allocation; lsalloc names the one that holds it",
		     shown(parent));
	return info.flags & ALLOCFS_INFO_ROOT ? 0 : info.ino;
}

static const char *obstacle(int error, const struct allocfs_info *info,
			    uint64_t mask)
{
	bool self = info->flags & ALLOCFS_INFO_SELF;

	if (error == EPERM)
		return "only root may (CAP_SYS_ADMIN); to resize, use mkalloc";
	if (error == EOPNOTSUPP)
		return "this does not work over NFS; run it on the server";
	if (error != EINVAL)
		return reason(error);
	if (self && (info->flags & ALLOCFS_INFO_ROOT))
		return "the root's size, inodes and parent are fixed";
	if (!self && (mask & ~ALLOCFS_SET_PARENT))
		return "it is not an allocation, so only --parent applies";
	if (mask & ALLOCFS_SET_PARENT)
		return "that parent would make a cycle";
	return "a value is more than the disk can hold";
}

int main(int argc, char **argv)
{
	struct allocfs_state state = { 0 };
	const char *parent, *path;
	struct allocfs_info info;
	struct stat st;
	int fd;

	cli_init(argv);
	parent = parse_options(argc, argv, &state);
	path = argv[optind];

	fd = open(path, O_PATH | O_NOFOLLOW | O_CLOEXEC);
	if (fd < 0 || fstat(fd, &st) || allocation_at(AT_FDCWD, path, &info))
		exit(fail(path));
	if (parent)
		state.parent = parent_number(parent, st.st_dev);
	if (setallocat(fd, &state, sizeof(state), 0))
		errx(EXIT_FAILURE, "%s: cannot set its state: %s", shown(path),
		     obstacle(errno, &info, state.mask));
	close(fd);
	return EXIT_SUCCESS;
}
