// SPDX-License-Identifier: GPL-2.0
/*
 * An allocation knows how many children it has, so the search stops once they
 * are all found.  A directory's entries are all looked at before any is
 * entered: children tend to lie near the top, beside large plain trees.
 */
#include "cli.h"
#include "path.h"
#include "scan.h"
#include "walk.h"

/* The data of each level of the walk. */
struct place {
	struct place *holder; /* the level where this allocation starts */
	/* These four are kept in the holder. */
	size_t depth;
	uint32_t missing; /* children not yet found */
	char *obstacle; /* the first path that could not be searched */
	int error;
	/* For each subdirectory, the allocation that holds it. */
	struct allocfs_info entries[];
};

struct scan {
	struct walk walk;
	scan_visit *visit;
	void *context;
	int status;
};

/* What vanished or is mounted over hides nothing that the caller could use. */
static bool is_obstacle(int error)
{
	return error != ENOENT && error != ENOTDIR && error != ESTALE &&
	       error != EXDEV && error != EOPNOTSUPP;
}

static void note_obstacle(struct place *holder, const char *path,
			  const char *name, int error)
{
	if (holder->obstacle || !is_obstacle(error))
		return;
	holder->obstacle = name ? path_join(path, name) : must(strdup(path));
	holder->error = error;
}

/* A bind mount can show an allocation that lies elsewhere. */
static bool is_mount_point(int dirfd, const char *name)
{
	struct statx stat;

	return !statx(dirfd, name, AT_SYMLINK_NOFOLLOW | AT_STATX_DONT_SYNC, 0,
		      &stat) &&
	       (stat.stx_attributes & STATX_ATTR_MOUNT_ROOT);
}

static void look_at_entries(const struct walk *walk, struct place *place)
{
	const struct walk_level *level = walk_here(walk);
	struct place *holder = place->holder;

	for (size_t i = 0; i < level->count; i++) {
		struct allocfs_info *info = &place->entries[i];
		const char *name = level->names[i];

		if (allocation_at(level->fd, name, info)) {
			note_obstacle(holder, walk->path, name, errno);
			info->flags = 0;
		} else if ((info->flags & ALLOCFS_INFO_SELF) &&
			   holder->missing &&
			   !is_mount_point(level->fd, name)) {
			holder->missing--;
		}
	}
}

/* Without a holder, the current level starts an allocation. */
static void enter(struct walk *walk, struct place *holder, size_t depth,
		  uint32_t children)
{
	struct walk_level *level = walk_here(walk);
	int error = walk_read(walk, NULL, NULL) ? errno : 0;
	struct place *place = must(calloc(
		1, sizeof(*place) + level->count * sizeof(*place->entries)));

	level->data = place;
	place->holder = holder ? holder : place;
	place->depth = depth;
	place->missing = children;
	if (error)
		note_obstacle(place->holder, walk->path, NULL, error);
	look_at_entries(walk, place);
}

static void leave(struct scan *scan)
{
	struct place *place = walk_here(&scan->walk)->data;

	if (place->obstacle && place->missing) {
		warnx("%s: cannot search for allocations: %s",
		      shown(place->obstacle), reason(place->error));
		scan->status = EXIT_FAILURE;
	}
	free(place->obstacle);
	walk_up(&scan->walk);
}

static bool visit_here(struct scan *scan, const char *name, size_t depth,
		       const struct allocfs_info *info)
{
	const struct walk_level *level = walk_here(&scan->walk);
	const struct found found = {
		.dirfd = level[-1].fd,
		.name = name,
		.path = scan->walk.path,
		.depth = depth,
		.owner = level->stat.stx_uid,
		.info = info,
	};

	return scan->visit(&found, scan->context);
}

static void step(struct scan *scan, const char *name)
{
	struct walk *walk = &scan->walk;
	struct place *place = walk_here(walk)->data, *holder = place->holder;
	const struct allocfs_info *info =
		&place->entries[walk_here(walk)->next - 1];
	bool allocation = info->flags & ALLOCFS_INFO_SELF;

	if (!allocation && !holder->missing)
		return;
	if (walk_down(walk, name)) {
		holder->missing += allocation && is_obstacle(errno);
		note_obstacle(holder, walk->path, name, errno);
	} else if (!allocation) {
		enter(walk, holder, 0, 0);
	} else if (visit_here(scan, name, holder->depth + 1, info) &&
		   info->children) {
		enter(walk, NULL, holder->depth + 1, info->children);
	} else {
		walk_up(walk);
	}
}

int scan_allocations(int fd, const char *path, const struct allocfs_info *info,
		     scan_visit *visit, void *context)
{
	struct scan scan = { .visit = visit, .context = context };

	if (!info->children)
		return 0;
	if (walk_start(&scan.walk, fd, path))
		return fail(path);
	enter(&scan.walk, NULL, 0, info->children);
	while (scan.walk.depth) {
		const char *name = walk_next(&scan.walk);

		if (name)
			step(&scan, name);
		else
			leave(&scan);
	}
	if (scan.walk.lost) {
		warnx("%s: directories moved during the search; run it again",
		      shown(path));
		scan.status = EXIT_FAILURE;
	}
	walk_end(&scan.walk);
	return scan.status;
}
