// SPDX-License-Identifier: GPL-2.0
/* rmalloc: remove allocations with all that is in them. */
#include <sys/stat.h>
#include <time.h>

#include "cli.h"
#include "path.h"
#include "remove.h"
#include "scan.h"

static const char help[] =
	"Usage: rmalloc [OPTION]... PATH...\n"
	"Remove each allocation PATH with all that is in it.\n"
	"\n"
	"      --expired          remove only those at or below PATH whose lease is over\n"
	"  -n, --dry-run          only say what would be removed\n";

enum {
	OPT_EXPIRED = 256
};

static const struct option options[] = {
	{ "expired", no_argument, NULL, OPT_EXPIRED },
	{ "dry-run", no_argument, NULL, 'n' },
	{ "help", no_argument, NULL, 'h' },
	{ "version", no_argument, NULL, 'V' },
	{ 0 },
};

struct sweep {
	bool expired, dry_run;
	int status;
};

static void refuse(struct sweep *sweep, const char *path, const char *why)
{
	warnx("%s: cannot remove: %s", shown(path), why);
	sweep->status = EXIT_FAILURE;
}

static const char *lookup_reason(void)
{
	if (errno == ELOOP)
		return "the path leads through another user's symbolic link, or a loop; give the real path";
	return reason(errno);
}

static bool has_expired(const struct allocfs_info *info)
{
	return (info->flags & ALLOCFS_INFO_SELF) && info->expires &&
	       info->expires <= (uint64_t)time(NULL);
}

/* Over NFS, not even its owner can ask about an unreadable directory. */
static int look_up(int dirfd, const char *name, int fd, mode_t mode,
		   struct allocfs_info *info)
{
	int result = allocation_at(dirfd, name, info), error = errno;

	if (result && error == EACCES && S_ISDIR(mode) && !(mode & S_IRUSR) &&
	    !chmod_opened(fd, mode | S_IRUSR)) {
		result = allocation_at(dirfd, name, info);
		error = errno;
		chmod_opened(fd, mode);
	}
	errno = error;
	return result;
}

/* Returns why the file that fd has open must stay, or NULL. */
static const char *objection(int dirfd, const char *name, int fd,
			     struct allocfs_info *info)
{
	struct statx stat;

	if (statx(fd, "", AT_EMPTY_PATH, STATX_BASIC_STATS, &stat))
		return reason(errno);
	if (S_ISLNK(stat.stx_mode))
		return "it is a symbolic link; name its target instead";
	if (look_up(dirfd, name, fd, stat.stx_mode, info))
		return reason(errno);
	if (!(info->flags & ALLOCFS_INFO_SELF))
		return "it is not an allocation; use rm";
	if (info->flags & ALLOCFS_INFO_ROOT)
		return "it is the root of the filesystem";
	if (stat.stx_attributes & STATX_ATTR_MOUNT_ROOT)
		return "it is a mount point; unmount it first";
	if (stat.stx_ino != info->ino)
		return "it was replaced just now; try again";
	return NULL;
}

static const char *renewal(const struct doomed *tree)
{
	struct allocfs_info info;

	if (allocation_at(tree->dirfd, tree->name, &info) || has_expired(&info))
		return NULL;
	return "its lease was renewed";
}

/* Looks afresh, since a lease may have been renewed during a long sweep. */
static void remove_at(struct sweep *sweep, int dirfd, const char *name,
		      const char *path)
{
	int fd = openat(dirfd, name, O_PATH | O_NOFOLLOW | O_CLOEXEC);
	const struct doomed tree = { .dirfd = dirfd,
				     .name = name,
				     .fd = fd,
				     .path = path,
				     .reprieve =
					     sweep->expired ? renewal : NULL };
	struct allocfs_info info = { 0 };
	const char *why;

	if (fd < 0) {
		if (errno != ENOENT || !sweep->expired)
			refuse(sweep, path, reason(errno));
		return;
	}
	why = objection(dirfd, name, fd, &info);
	if (why) {
		refuse(sweep, path, why);
	} else if (!sweep->expired || has_expired(&info)) {
		if (sweep->dry_run)
			printf("would remove %s\n", shown(path));
		else if (remove_tree(&tree))
			sweep->status = EXIT_FAILURE;
		else if (sweep->expired)
			printf("removed %s\n", shown(path));
	}
	close(fd);
}

static void remove_path(struct sweep *sweep, const char *path)
{
	char *above = path_above(path), *name = path_name(path);
	int dirfd = open_trusted(above);

	if (dirfd < 0)
		refuse(sweep, path, lookup_reason());
	else if (is_dots(name))
		refuse(sweep, path, "give a path that does not end in . or ..");
	else
		remove_at(sweep, dirfd, name, path);
	if (dirfd >= 0)
		close(dirfd);
	free(above);
	free(name);
}

static bool visit(const struct found *found, void *sweep)
{
	if (!has_expired(found->info))
		return true;
	remove_at(sweep, found->dirfd, found->name, found->path);
	return false;
}

static void remove_expired(struct sweep *sweep, const char *path)
{
	int fd = open_trusted(path);
	struct allocfs_info info;

	if (fd < 0 || allocation_at(fd, "", &info)) {
		warnx("%s: %s", shown(path), lookup_reason());
		sweep->status = EXIT_FAILURE;
	} else if (has_expired(&info)) {
		remove_path(sweep, path);
	} else if (scan_allocations(fd, path, &info, visit, sweep)) {
		sweep->status = EXIT_FAILURE;
	}
	if (fd >= 0)
		close(fd);
}

int main(int argc, char **argv)
{
	struct sweep sweep = { 0 };
	int c;

	cli_init(argv);
	while ((c = getopt_long(argc, argv, "nhV", options, NULL)) >= 0) {
		if (c == OPT_EXPIRED)
			sweep.expired = true;
		else if (c == 'n')
			sweep.dry_run = true;
		else
			common_option(c, help);
	}
	if (optind == argc)
		usage_error("expected a PATH");
	/* A log should show what went, even if the sweep is cut short. */
	setlinebuf(stdout);
	for (int i = optind; i < argc; i++) {
		if (!*argv[i])
			refuse(&sweep, "''", "the path is empty");
		else if (sweep.expired)
			remove_expired(&sweep, argv[i]);
		else
			remove_path(&sweep, argv[i]);
	}
	return sweep.status;
}
