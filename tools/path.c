// SPDX-License-Identifier: GPL-2.0
#include <libgen.h>
#include <limits.h>
#include <sys/stat.h>

#include "cli.h"
#include "path.h"

#define MAX_SYMLINKS 40

char *path_join(const char *directory, const char *name)
{
	size_t length = strlen(directory);
	char *path = must(malloc(length + strlen(name) + 2));

	sprintf(path, "%s%s%s", directory,
		length && directory[length - 1] != '/' ? "/" : "", name);
	return path;
}

static char *path_part(const char *path, char *(*part)(char *))
{
	char *copy = must(strdup(path));
	char *result = must(strdup(part(copy)));

	free(copy);
	return result;
}

char *path_name(const char *path)
{
	return path_part(path, basename);
}

bool is_dots(const char *name)
{
	return !strcmp(name, ".") || !strcmp(name, "..");
}

char *path_above(const char *path)
{
	char *name = path_name(path);
	bool dots = is_dots(name);

	free(name);
	return dots ? path_join(path, "..") : path_part(path, dirname);
}

int allocation_at(int dirfd, const char *path, struct allocfs_info *info)
{
	memset(info, 0, sizeof(*info));
	return lsallocat(dirfd, path, info, sizeof(*info),
			 AT_SYMLINK_NOFOLLOW | AT_EMPTY_PATH);
}

int allocation_of(const char *path, struct allocfs_info *info, char **where)
{
	char buffer[PATH_MAX] = "";

	*where = NULL;
	*info = (struct allocfs_info){ .path = (uintptr_t)buffer,
				       .path_size = sizeof(buffer) };
	if (!lsallocat(AT_FDCWD, path, info, sizeof(*info), 0)) {
		info->path = 0;
		if (*buffer)
			*where = must(strdup(buffer));
		return 0;
	}
	memset(info, 0, sizeof(*info));
	if (errno != ERANGE && errno != ENAMETOOLONG)
		return -1;
	return lsallocat(AT_FDCWD, path, info, sizeof(*info), 0);
}

static int resolve(int dirfd, const char *path, int *links);

static int follow_trusted(int dirfd, int link, uid_t owner, int *links)
{
	char *target;
	int fd = -1;

	if ((owner && owner != geteuid()) || ++*links > MAX_SYMLINKS) {
		errno = ELOOP;
		return -1;
	}
	target = must(calloc(1, PATH_MAX + 1));
	if (readlinkat(link, "", target, PATH_MAX) > 0)
		fd = resolve(dirfd, target, links);
	free(target);
	return fd;
}

static int open_component(int dirfd, const char *name, int *links)
{
	const int flags = O_PATH | O_NOFOLLOW | O_CLOEXEC;
	/* O_DIRECTORY also sets off an automount. */
	int fd = openat(dirfd, name, flags | O_DIRECTORY), link;
	struct stat st;

	if (fd >= 0 || errno != ENOTDIR)
		return fd;
	link = openat(dirfd, name, flags);
	if (link < 0)
		return -1;
	if (!fstat(link, &st) && S_ISLNK(st.st_mode))
		fd = follow_trusted(dirfd, link, st.st_uid, links);
	close(link);
	return fd;
}

static int resolve(int dirfd, const char *path, int *links)
{
	int fd = openat(dirfd, *path == '/' ? "/" : ".", O_PATH | O_CLOEXEC);
	char *copy = must(strdup(path)), *rest = copy;

	while (fd >= 0 && rest) {
		const char *name = strsep(&rest, "/");
		int above = fd;

		if (!*name)
			continue;
		fd = open_component(above, name, links);
		close(above);
	}
	free(copy);
	return fd;
}

int open_trusted(const char *path)
{
	int links = 0;

	if (*path)
		return resolve(AT_FDCWD, path, &links);
	errno = ENOENT;
	return -1;
}

int chmod_opened(int fd, mode_t mode)
{
	char link[32];

	if (!fchmodat(fd, ".", mode, 0))
		return 0;
	if (errno != EACCES)
		return -1;
	/* The only way into a directory that cannot be searched. */
	snprintf(link, sizeof(link), "/proc/self/fd/%d", fd);
	return chmod(link, mode);
}
