// SPDX-License-Identifier: GPL-2.0
/* Making populated directories allocations: all of those asked for, or none. */
#include <err.h>
#include <inttypes.h>
#include <string.h>

#include "fixalloc.h"
#include "tools/escape.h"
#include "tools/size.h"

#define MIN_INODES 16

/* A path may hold "=", but a size never does. */
int parse_adoption(char *text, struct adoption *adoption)
{
	char *equals = strrchr(text, '=');
	int error;

	if (!equals || equals == text) {
		warnx("--adopt takes PATH=SIZE, not '%s'", shown(text));
		return FAILED;
	}
	*equals = '\0';
	adoption->path = text;
	error = parse_size(equals + 1, &adoption->bytes);
	if (error || !adoption->bytes) {
		warnx("invalid size '%s': %s", shown(equals + 1),
		      error ? size_strerror(error) : "it must be above 0");
		return FAILED;
	}
	return 0;
}

/* Follows no symlink: they are the users', and mean paths of a mounted disk. */
static int look_up(struct fixalloc *fx, struct adoption *adoption)
{
	const char *name = adoption->path;

	adoption->ino = ALLOCFS_ROOT_INO;
	while (*(name += strspn(name, "/"))) {
		size_t length = strcspn(name, "/");
		errcode_t error = ext2fs_lookup(fx->fs, adoption->ino, name,
						length, NULL, &adoption->ino);

		if (error)
			return fail(
				fx, 0,
				"cannot adopt %s: no such directory, starting from the filesystem's root",
				shown(adoption->path));
		name += length;
	}
	return 0;
}

int find_adoptions(struct fixalloc *fx)
{
	for (size_t i = 0; i < fx->nr_adoptions; i++)
		if (look_up(fx, &fx->adoptions[i]))
			return FAILED;
	return 0;
}

static uint64_t blocks_asked(const struct fixalloc *fx,
			     const struct adoption *adoption)
{
	return (adoption->bytes - 1) / fx->fs->blocksize + 1;
}

static struct alloc *alloc_of(struct fixalloc *fx,
			      const struct adoption *adoption)
{
	const struct node *node =
		&fx->tree.nodes.at[find_node(fx, adoption->ino)];

	return &fx->tree.allocs.at[node->home];
}

static int add_adoption(struct fixalloc *fx, struct adoption *adoption)
{
	struct tree *tree = &fx->tree;
	uint32_t index = find_node(fx, adoption->ino);
	const char *path = shown(adoption->path);
	struct alloc *alloc;
	struct node *node;

	if (index == NONE || !(tree->nodes.at[index].flags & NODE_DIR))
		return fail(fx, 0, "cannot adopt %s: not a directory", path);
	node = &tree->nodes.at[index];
	if (index == ROOT)
		return fail(
			fx, 0,
			"cannot adopt %s: the root is an allocation already",
			path);
	/* Asking twice is asking once, so a killed run can be repeated. */
	if (node->flags & NODE_ALLOC) {
		alloc = &tree->allocs.at[node->home];
		if (alloc->size == blocks_asked(fx, adoption))
			return 0;
		return fail(
			fx, 0,
			"cannot adopt %s: it is an allocation of %s already; mkalloc resizes it",
			path, size_text(alloc->size * fx->fs->blocksize));
	}
	if (plan_record_room(fx, node))
		return FAILED;
	node->home = tree->allocs.nr;
	alloc = add_alloc(tree, index);
	alloc->size = blocks_asked(fx, adoption);
	alloc->adopted = adoption->is_new = true;
	alloc->pooled = tree->pool_used < tree->pool_size;
	tree->pool_used += alloc->pooled;
	return 0;
}

static int check_holds_contents(struct fixalloc *fx,
				const struct adoption *adoption)
{
	const struct alloc *alloc = alloc_of(fx, adoption);

	if (alloc->used <= alloc->size)
		return 0;
	return fail(fx, 0, "cannot adopt %s: %s asked, but it needs %s",
		    shown(adoption->path), size_text(adoption->bytes),
		    size_text_up(alloc->used * fx->fs->blocksize));
}

static int check_parent_has_room(struct fixalloc *fx,
				 const struct adoption *adoption)
{
	const struct alloc *alloc = alloc_of(fx, adoption);
	const struct alloc *parent = &fx->tree.allocs.at[alloc->above];
	uint64_t excess = room_left(parent->used, parent->size);
	uint64_t block_size = fx->fs->blocksize;

	if (!excess)
		return 0;
	return fail(
		fx, 0,
		"cannot adopt %s: %s asked, but the allocation above has %s for it, and it needs %s",
		shown(adoption->path), size_text(adoption->bytes),
		size_text_down(room_left(alloc->size, excess) * block_size),
		size_text_up(alloc->used * block_size));
}

/* Names every adoption that fails the check, not only the first. */
static int check_each(struct fixalloc *fx,
		      int (*check)(struct fixalloc *, const struct adoption *))
{
	int ret = 0;

	for (size_t i = 0; i < fx->nr_adoptions; i++)
		if (fx->adoptions[i].is_new && check(fx, &fx->adoptions[i]))
			ret = FAILED;
	return ret;
}

/*
 * As for mkalloc: beyond what it holds, the same share of the parent's free
 * inodes as it takes of the parent's free space.  Siblings that still wait for
 * their budget have not taken their space yet.
 */
static void give_budget(struct fixalloc *fx, struct alloc *alloc)
{
	struct alloc *parent = &fx->tree.allocs.at[alloc->above];
	uint64_t free_inodes = room_left(parent->inodes, parent->iused);
	uint64_t free_blocks = parent->size - parent->used, extra = 0;

	for (size_t i = 0; i < fx->nr_adoptions; i++) {
		const struct alloc *other = alloc_of(fx, &fx->adoptions[i]);

		if (fx->adoptions[i].is_new && !other->inodes &&
		    other->above == alloc->above)
			free_blocks += other->size - other->used;
	}
	if (free_blocks)
		extra = free_inodes * (alloc->size - alloc->used) / free_blocks;
	extra = smaller(larger(extra, room_left(MIN_INODES, alloc->iused)),
			free_inodes);
	alloc->inodes = smaller(alloc->iused + extra, UINT32_MAX);
	parent->iused += extra;
}

/* Adopts in memory only. */
int plan_adoptions(struct fixalloc *fx, size_t *nr_new)
{
	struct tree *tree = &fx->tree;
	size_t before = tree->allocs.nr;

	for (size_t i = 0; i < fx->nr_adoptions; i++)
		if (add_adoption(fx, &fx->adoptions[i]))
			return FAILED;
	*nr_new = tree->allocs.nr - before;
	if (assign_homes(fx))
		return FAILED;
	add_up(tree);
	if (check_each(fx, check_holds_contents) ||
	    check_each(fx, check_parent_has_room))
		return FAILED;
	for (size_t i = 0; i < tree->top_down.nr; i++) {
		struct alloc *alloc =
			&tree->allocs.at[tree->top_down.at[i].value];

		if (alloc->adopted)
			give_budget(fx, alloc);
	}
	add_up(tree);
	return 0;
}

void report_adoptions(struct fixalloc *fx)
{
	for (size_t i = 0; i < fx->nr_adoptions; i++) {
		const struct adoption *adoption = &fx->adoptions[i];
		const struct alloc *alloc = alloc_of(fx, adoption);
		const char *verb = fx->mode == MODE_NO ? "would be" : "is now";

		say(fx,
		    "%s %s an allocation of %s, with %s and %" PRIu64
		    " of %u inodes used",
		    shown(adoption->path),
		    adoption->is_new ? verb : "is already",
		    size_text(alloc->size * fx->fs->blocksize),
		    size_text_up(alloc->used * fx->fs->blocksize), alloc->iused,
		    alloc->inodes);
	}
}
