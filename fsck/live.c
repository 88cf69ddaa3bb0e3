// SPDX-License-Identifier: GPL-2.0
/*
 * A run on a mount point.  The driver pauses, with all of its state on the
 * device, for as long as one descriptor is open: no charge can be made between
 * the count and the repair, and writers go on however this process ends.
 */
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "allocfs/uapi.h"
#include "fixalloc.h"
#include "tools/escape.h"

static int set_state(struct fixalloc *fx, int dir,
		     const struct allocfs_state *state)
{
	struct allocfs_call call = {
		.fd = dir,
		.flags = ALLOCFS_BY_INO,
		.data = (uintptr_t)state,
		.data_size = sizeof(*state),
	};

	if (ioctl(dir, ALLOCFS_IOC_SETALLOC, &call))
		return fail(fx, errno, "setalloc of inode %llu", state->ino);
	return 0;
}

static int set_parent(struct fixalloc *fx, int dir, struct node *node)
{
	struct allocfs_state state = {
		.mask = ALLOCFS_SET_PARENT,
		.ino = node->ino,
		.parent = true_parent(&fx->tree, node),
	};

	if (state.parent == node->parent)
		return 0;
	/* The driver moves the charge, which these two may count already. */
	fx->tree.allocs.at[node->home].miscounted = true;
	fx->tree.allocs.at[alloc_at(fx, node->parent)].miscounted = true;
	node->parent = state.parent;
	return set_state(fx, dir, &state);
}

static int convert(struct fixalloc *fx, int dir, const struct alloc *alloc)
{
	struct allocfs_state state = {
		.mask = ALLOCFS_SET_SIZE | ALLOCFS_SET_INODES,
		.ino = fx->tree.nodes.at[alloc->node].ino,
		.size = alloc->size * fx->fs->blocksize,
		.inodes = alloc->inodes,
	};

	return set_state(fx, dir, &state);
}

static int set_counts(struct fixalloc *fx, int dir, struct alloc *alloc)
{
	struct allocfs_state state = {
		.mask = ALLOCFS_SET_USED | ALLOCFS_SET_IUSED |
			ALLOCFS_SET_CHILDREN,
		.ino = fx->tree.nodes.at[alloc->node].ino,
		.used = alloc->used * fx->fs->blocksize,
		.iused = alloc->iused,
		.children = alloc->children,
	};

	if (!alloc->miscounted && !alloc->adopted)
		return 0;
	fx->tree.allocs.at[alloc->above].miscounted = true;
	alloc->miscounted = false;
	if (alloc->node == ROOT) {
		state.mask |= ALLOCFS_SET_POOL_USED;
		state.pool_used = fx->tree.pool_used;
	}
	return set_state(fx, dir, &state);
}

/*
 * Parents go top-down, so that no step makes a cycle.  The driver passes each
 * change on to the allocations above, so counts go last, and bottom-up.
 */
static int set_books(struct fixalloc *fx, int dir)
{
	struct tree *tree = &fx->tree;
	struct alloc *allocs = tree->allocs.at;
	const struct pair *order = tree->top_down.at;
	sigset_t all, old;
	int ret = 0;

	/* Half done, it would leave files outside their allocation's limit. */
	sigfillset(&all);
	sigprocmask(SIG_BLOCK, &all, &old);
	for (size_t i = 0; !ret && i < tree->allocs.nr; i++)
		if (allocs[i].adopted)
			ret = convert(fx, dir, &allocs[i]);
	for (size_t i = 0; !ret && i < tree->allocs.nr; i++)
		ret = set_parent(fx, dir,
				 &tree->nodes.at[allocs[order[i].value].node]);
	for (size_t i = 0; !ret && i < tree->nodes.nr; i++)
		ret = set_parent(fx, dir, &tree->nodes.at[i]);
	for (size_t i = tree->allocs.nr; !ret && i--;)
		ret = set_counts(fx, dir, &allocs[order[i].value]);
	sigprocmask(SIG_SETMASK, &old, NULL);
	return ret;
}

static int adopt(struct fixalloc *fx, int dir)
{
	size_t nr_new;

	if (fx->tree.shared_once && fx->tree.xattr_repeats)
		return fail(
			fx, 0,
			"its files share xattr blocks, so the first --adopt needs it unmounted");
	if (plan_adoptions(fx, &nr_new) ||
	    (nr_new && fx->mode != MODE_NO && set_books(fx, dir)))
		return FAILED;
	report_adoptions(fx);
	return 0;
}

static int run_paused(struct fixalloc *fx, int dir)
{
	int ret = open_disk(fx, false);
	bool wrong, repaired;

	if (!ret && structure_state(fx) == STRUCTURE_ERRORS)
		report(fx, F_ERRORS, 0);
	if (!ret)
		ret = scan_tree(fx);
	if (!ret)
		ret = compare_books(fx);
	if (ret == FAILED)
		return FSCK_FAILED;
	if (count_findings(fx, CURE_UNMOUNTED)) {
		report_unlisted(fx);
		say(fx, "NOT REPAIRED: unmount it, and run fixalloc -y %s",
		    shown(fx->path));
		return FSCK_UNREPAIRED;
	}
	wrong = count_findings(fx, ANY_PROBLEM);
	repaired = wrong && fx->mode != MODE_NO;
	if (repaired && set_books(fx, dir))
		return FSCK_FAILED | FSCK_UNREPAIRED;
	if (fx->nr_adoptions && adopt(fx, dir))
		return FSCK_FAILED | (repaired ? FSCK_REPAIRED : 0);
	return conclude(fx, wrong, repaired);
}

/*
 * Nothing may hold this process up while writers wait for it.  Its output could
 * be a stopped terminal, a full pipe or a file on this very filesystem, so that
 * is kept in memory, and Ctrl-Z has to wait.  Closes dir.
 */
static int pause_and_run(struct fixalloc *fx, int dir)
{
	char *out = NULL, *err = NULL;
	size_t out_size, err_size;
	int status = FSCK_FAILED;
	sigset_t stops, old;

	fx->show_progress = false;
	fx->out = open_memstream(&out, &out_size);
	fx->err = open_memstream(&err, &err_size);
	if (!fx->out || !fx->err)
		out_of_memory();
	sigemptyset(&stops);
	sigaddset(&stops, SIGTSTP);
	sigprocmask(SIG_BLOCK, &stops, &old);
	if (ioctl(dir, ALLOCFS_IOC_PAUSE))
		fail(fx, errno, "cannot pause it");
	else
		status = run_paused(fx, dir);
	close(dir);
	sigprocmask(SIG_SETMASK, &old, NULL);

	if (fclose(fx->out) || fclose(fx->err))
		out_of_memory();
	fx->out = stdout;
	fx->err = stderr;
	fputs(out, stdout);
	fflush(stdout);
	fputs(err, stderr);
	free(out);
	free(err);
	return status;
}

/* The descriptors stay open, so that no inode number can be given out again. */
static int open_adoptions(struct fixalloc *fx, dev_t device)
{
	for (size_t i = 0; i < fx->nr_adoptions; i++) {
		struct adoption *adoption = &fx->adoptions[i];
		int fd =
			open(adoption->path, O_PATH | O_NOFOLLOW | O_DIRECTORY);
		struct stat st;

		if (fd < 0 || fstat(fd, &st))
			return fail(fx, errno, "cannot adopt %s",
				    shown(adoption->path));
		if (st.st_dev != device)
			return fail(
				fx, 0,
				"cannot adopt %s: it is on another filesystem",
				shown(adoption->path));
		adoption->ino = st.st_ino;
	}
	return 0;
}

static int identify(struct fixalloc *fx, int dir, dev_t *device)
{
	struct statfs fs;
	struct statx st;

	if (dir < 0 || fstatfs(dir, &fs) ||
	    statx(dir, "", AT_EMPTY_PATH, 0, &st))
		return fail(fx, errno, "cannot open it");
	if (fs.f_type != ALLOCFS_SUPER_MAGIC ||
	    !(st.stx_attributes & STATX_ATTR_MOUNT_ROOT))
		return fail(
			fx, 0,
			"is neither a device nor the mount point of an allocfs");
	*device = makedev(st.stx_dev_major, st.stx_dev_minor);
	return 0;
}

int check_mount_point(struct fixalloc *fx)
{
	int dir = open(fx->name, O_RDONLY | O_DIRECTORY);
	int status = FSCK_FAILED;
	dev_t device = 0;
	char *path;

	fx->live = true;
	if (identify(fx, dir, &device) || open_adoptions(fx, device))
		return FSCK_FAILED;
	path = ext2fs_find_block_device(device);
	if (!path) {
		fail(fx, 0, "its device, %u:%u, is not in /dev", major(device),
		     minor(device));
		return FSCK_FAILED;
	}
	if (!claim_device(fx, path, false)) {
		may_write(fx, "Repair what the check finds?");
		status = pause_and_run(fx, dir);
	}
	release_device(fx);
	free(path);
	return status;
}
