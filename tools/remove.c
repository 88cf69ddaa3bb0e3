// SPDX-License-Identifier: GPL-2.0
/*
 * Removes a tree whose owner may be hostile and still at work.  Every change
 * is made to one name in a directory that the walk has open, so neither a
 * symlink nor a rename can lead it to what was never in the tree.  What a race
 * leaves behind goes in a later pass.
 */
#include "cli.h"
#include "path.h"
#include "remove.h"
#include "walk.h"

#define MAX_PASSES 100
/* How many names may go between two looks at whether the tree is still doomed. */
#define NAMES_PER_LOOK 64

struct removal {
	const struct doomed *tree;
	struct walk walk;
	bool seize;
	bool spared;
	unsigned int names;
	int status;
};

static bool is_race(int error)
{
	return error == ENOENT || error == ENOTEMPTY || error == EEXIST ||
	       error == EISDIR || error == ENOTDIR || error == ESTALE;
}

/* Why the tree must stay after all, or NULL. */
static const char *reprieve(const struct doomed *tree)
{
	struct stat st, named;

	if (fstat(tree->fd, &st) || !st.st_nlink)
		return NULL;
	if (fstatat(tree->dirfd, tree->name, &named, AT_SYMLINK_NOFOLLOW) ||
	    named.st_dev != st.st_dev || named.st_ino != st.st_ino)
		return "it was moved; find it with lsalloc -R";
	return tree->reprieve ? tree->reprieve(tree) : NULL;
}

static bool is_spared(struct removal *removal)
{
	if (!removal->spared && ++removal->names % NAMES_PER_LOOK == 0)
		removal->spared = reprieve(removal->tree);
	return removal->spared;
}

static int refuse(const char *path, int error)
{
	const char *why = reason(error);

	if (error == EXDEV)
		why = "it is a mount point; unmount it first";
	else if (error == EBUSY)
		why = "it is a mount point, or is still open over NFS";
	else if (error == EPERM)
		why = "it is another user's, or is immutable or append-only (see lsattr)";
	warnx("%s: cannot remove: %s", shown(path), why);
	return EXIT_FAILURE;
}

/* Reports errno for a name in the current level, unless a race explains it. */
static void note_failure(struct removal *removal, const char *name)
{
	int error = errno;
	char *path;

	if (is_race(error))
		return;
	path = path_join(removal->walk.path, name);
	removal->status = refuse(path, error);
	free(path);
}

static void remove_name(struct removal *removal, const char *name, int flags)
{
	int fd = walk_here(&removal->walk)->fd;

	if (!unlinkat(fd, name, flags))
		return;
	if (errno == EACCES) {
		if (!chmod_opened(fd, S_IRWXU) && !unlinkat(fd, name, flags))
			return;
		if (!is_race(errno))
			errno = EACCES;
	}
	note_failure(removal, name);
}

static void remove_file(const char *name, void *removal)
{
	if (!is_spared(removal))
		remove_name(removal, name, 0);
}

static void remove_files(struct removal *removal)
{
	struct walk *walk = &removal->walk;
	int fd = walk_here(walk)->fd;

	/* Shuts out a writer that is already inside.  Only root can. */
	if (removal->seize && !fchownat(fd, "", geteuid(), -1, AT_EMPTY_PATH))
		chmod_opened(fd, S_IRWXU);
	if (!walk_read(walk, remove_file, removal))
		return;
	if (errno == EACCES && !chmod_opened(walk_here(walk)->fd, S_IRWXU) &&
	    !walk_read(walk, remove_file, removal))
		return;
	if (!is_race(errno))
		removal->status =
			refuse(walk->path, errno == EPERM ? EACCES : errno);
}

static bool is_exempt(struct removal *removal, const char *name)
{
	const struct doomed *tree = removal->tree;
	struct walk *walk = &removal->walk;
	const char *why =
		tree->exempt ? tree->exempt(walk_here(walk)->fd, name) : NULL;
	char *path;

	if (!why)
		return false;
	path = path_join(walk->path, name);
	warnx("%s: not removed: %s", shown(path), why);
	free(path);
	removal->status = EXIT_FAILURE;
	return true;
}

static void remove_directory(struct removal *removal, const char *name)
{
	struct walk *walk = &removal->walk;

	if (is_exempt(removal, name))
		return;
	/* An empty directory need not be readable. */
	if (!unlinkat(walk_here(walk)->fd, name, AT_REMOVEDIR))
		return;
	if (errno == EACCES)
		chmod_opened(walk_here(walk)->fd, S_IRWXU);
	if (walk_down(walk, name))
		note_failure(removal, name);
	else
		remove_files(removal);
}

static int empty_once(const struct doomed *tree, bool seize)
{
	struct removal removal = { .tree = tree, .seize = seize };
	struct walk *walk = &removal.walk;

	if (walk_start(walk, tree->fd, tree->path))
		return is_race(errno) ? 0 : fail(tree->path);
	remove_files(&removal);
	while (walk->depth && !is_spared(&removal)) {
		const char *name = walk_next(walk);

		if (name) {
			remove_directory(&removal, name);
			continue;
		}
		name = walk_up(walk);
		if (name)
			remove_name(&removal, name, AT_REMOVEDIR);
	}
	walk_end(walk);
	return removal.status;
}

int remove_tree(const struct doomed *tree)
{
	const char *path = tree->path;

	for (int pass = 0; pass < MAX_PASSES; pass++) {
		const char *why;
		struct stat st;

		if (fstat(tree->fd, &st))
			return errno == ESTALE ? 0 : fail(path);
		if (!st.st_nlink)
			return 0;
		why = reprieve(tree);
		if (why) {
			warnx("%s: %s: %s", shown(path),
			      pass ? "removed only in part" : "cannot remove",
			      why);
			return EXIT_FAILURE;
		}
		/* Coming first, this refuses before anything is lost. */
		if (!unlinkat(tree->dirfd, tree->name, AT_REMOVEDIR))
			return 0;
		if (!is_race(errno))
			return refuse(path, errno);
		if (empty_once(tree, pass > 0))
			return EXIT_FAILURE;
	}
	warnx("%s: cannot remove: something keeps writing there; stop it and try again",
	      shown(path));
	return EXIT_FAILURE;
}
