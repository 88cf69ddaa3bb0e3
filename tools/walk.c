// SPDX-License-Identifier: GPL-2.0
#include <dirent.h>

#include "cli.h"
#include "path.h"
#include "walk.h"

/*
 * Levels above this depth stay open.  Below it only the last two do, and the
 * way back is "..", which must prove to be the directory that was left.
 */
#define HELD_LEVELS 64

static int open_level(int dirfd, const char *name, struct statx *stat)
{
	int fd = *name ? openat(dirfd, name, O_PATH | O_NOFOLLOW | O_CLOEXEC) :
			 fcntl(dirfd, F_DUPFD_CLOEXEC, 0);

	if (fd < 0)
		return -1;
	if (!statx(fd, "", AT_EMPTY_PATH | AT_STATX_DONT_SYNC,
		   STATX_BASIC_STATS | STATX_BTIME | STATX_MNT_ID, stat)) {
		if (S_ISDIR(stat->stx_mode))
			return fd;
		errno = ENOTDIR;
	}
	close(fd);
	return -1;
}

static bool same_mount(const struct statx *a, const struct statx *b)
{
	return a->stx_mnt_id == b->stx_mnt_id &&
	       a->stx_dev_major == b->stx_dev_major &&
	       a->stx_dev_minor == b->stx_dev_minor;
}

/* The time of birth tells apart the lives of one inode number. */
static bool same_directory(const struct statx *a, const struct statx *b)
{
	return same_mount(a, b) && a->stx_ino == b->stx_ino &&
	       a->stx_btime.tv_sec == b->stx_btime.tv_sec &&
	       a->stx_btime.tv_nsec == b->stx_btime.tv_nsec;
}

static void push(struct walk *walk, struct walk_level *level, const char *name)
{
	size_t at = walk->depth ? walk_here(walk)->path_length : 0;
	size_t needed = at + strlen(name) + 2;

	if (needed > walk->path_size) {
		walk->path_size = 2 * needed;
		walk->path = must(realloc(walk->path, walk->path_size));
	}
	if (at && walk->path[at - 1] != '/')
		walk->path[at++] = '/';
	level->path_length = stpcpy(walk->path + at, name) - walk->path;

	if (walk->depth == walk->deepest)
		walk->levels =
			grow(walk->levels, walk->deepest++, sizeof(*level));
	walk->levels[walk->depth++] = *level;
}

static void close_level(struct walk_level *level)
{
	if (level->fd >= 0)
		close(level->fd);
	level->fd = -1;
}

static void pop(struct walk *walk)
{
	struct walk_level *level = &walk->levels[--walk->depth];

	close_level(level);
	while (level->count)
		free(level->names[--level->count]);
	free(level->names);
	free(level->data);
}

int walk_start(struct walk *walk, int fd, const char *path)
{
	struct walk_level level = { 0 };

	memset(walk, 0, sizeof(*walk));
	level.fd = open_level(fd, "", &level.stat);
	if (level.fd < 0)
		return -1;
	push(walk, &level, path);
	return 0;
}

void walk_end(struct walk *walk)
{
	while (walk->depth)
		pop(walk);
	free(walk->levels);
	free(walk->path);
}

int walk_down(struct walk *walk, const char *name)
{
	struct walk_level level = { 0 };

	level.fd = open_level(walk_here(walk)->fd, name, &level.stat);
	if (level.fd < 0)
		return -1;
	if (!same_mount(&level.stat, &walk->levels[0].stat)) {
		close(level.fd);
		errno = EXDEV;
		return -1;
	}
	push(walk, &level, name);
	if (walk->depth > HELD_LEVELS + 2)
		close_level(walk_here(walk) - 2);
	return 0;
}

static bool is_directory(int dirfd, const struct dirent64 *entry)
{
	struct stat st;

	if (entry->d_type != DT_UNKNOWN)
		return entry->d_type == DT_DIR;
	return !fstatat(dirfd, entry->d_name, &st, AT_SYMLINK_NOFOLLOW) &&
	       S_ISDIR(st.st_mode);
}

static void add_name(struct walk_level *level, const char *name)
{
	level->names = grow(level->names, level->count, sizeof(char *));
	level->names[level->count++] = must(strdup(name));
}

static int compare_names(const void *a, const void *b)
{
	return strverscmp(*(char *const *)a, *(char *const *)b);
}

int walk_read(struct walk *walk, void (*other)(const char *name, void *context),
	      void *context)
{
	_Alignas(struct dirent64) char buffer[32768];
	struct walk_level *level = walk_here(walk);
	int fd = openat(level->fd, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	ssize_t length;

	if (fd < 0)
		return -1;
	close(level->fd);
	level->fd = fd;
	while ((length = getdents64(fd, buffer, sizeof(buffer))) > 0) {
		for (ssize_t at = 0; at < length;) {
			const struct dirent64 *entry = (void *)(buffer + at);

			at += entry->d_reclen;
			if (is_dots(entry->d_name))
				continue;
			if (is_directory(fd, entry))
				add_name(level, entry->d_name);
			else if (other)
				other(entry->d_name, context);
		}
	}
	if (length < 0)
		return -1;
	if (level->count)
		qsort(level->names, level->count, sizeof(char *),
		      compare_names);
	return 0;
}

const char *walk_next(struct walk *walk)
{
	struct walk_level *level = walk_here(walk);

	if (level->fd < 0 || level->next == level->count)
		return NULL;
	return level->names[level->next++];
}

static void reopen_above(struct walk_level *level)
{
	struct walk_level *above = level - 1;
	struct statx stat;

	above->fd = open_level(level->fd, "..", &stat);
	if (above->fd >= 0 && !same_directory(&stat, &above->stat))
		close_level(above);
}

const char *walk_up(struct walk *walk)
{
	struct walk_level *level;

	pop(walk);
	if (!walk->depth)
		return NULL;
	level = walk_here(walk);
	walk->path[level->path_length] = '\0';
	if (level->fd < 0) {
		walk->lost = true;
		return NULL;
	}
	if (walk->depth > 1 && level[-1].fd < 0)
		reopen_above(level);
	return level->names[level->next - 1];
}
