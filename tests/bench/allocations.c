// SPDX-License-Identifier: GPL-2.0
/* What allocations cost, against the plain operations of allocfs itself. */
#include <fcntl.h>
#include <limits.h>
#include <linux/fiemap.h>
#include <linux/fs.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "allocfs.h"
#include "meter.h"
#include "sampler.h"

#define CALLS 1000
#define PROFILE_ROUNDS 30
#define DEPTH 64
#define DEPTH_ROUNDS 4
#define WRITERS 8
#define BLOCK (4 * KIB)

/* Calls name their target from the descriptor, or by the whole path. */
struct form {
	const char *name;
	int dirfd;
};

static void make(const struct form *form, const char *path, uint64_t size)
{
	if (!size)
		MUST(mkdirat(form->dirfd, path, 0755));
	else if (form->dirfd == AT_FDCWD)
		MUST(mkalloc(path, size));
	else
		MUST(allocate(form->dirfd, path, size, 0));
}

/* Make directories, with a @size of 0, or allocations. */
static double make_cost(const struct form *form, const struct name *names,
			uint64_t size)
{
	meter_start();
	for (int i = 0; i < CALLS; i++)
		make(form, names[i].text, size);
	return meter_stop(CALLS);
}

static int compare_counts(const void *a, const void *b)
{
	const uint64_t *x = a, *y = b;

	return (*x > *y) - (*x < *y);
}

/*
 * The disk holds one TiB, so each is removed, uncounted, before the next.  The
 * median leaves out the interrupts that do the removals' deferred work.
 */
static double make_one_cost(const struct form *form, const char *path,
			    uint64_t size)
{
	static uint64_t counts[CALLS];

	settle();
	for (int i = 0; i < CALLS; i++) {
		uint64_t start = now();

		make(form, path, size);
		counts[i] = now() - start;
		MUST(unlinkat(form->dirfd, path, AT_REMOVEDIR));
	}
	qsort(counts, CALLS, sizeof(*counts), compare_counts);
	return counts[CALLS / 2];
}

static double stat_cost(const struct form *form, const struct name *names)
{
	struct stat st;

	meter_start();
	for (int i = 0; i < 10 * CALLS; i++)
		MUST(fstatat(form->dirfd, names[i % CALLS].text, &st, 0));
	return meter_stop(10 * CALLS);
}

static double lsalloc_cost(const struct form *form, const struct name *names)
{
	char where[PATH_MAX];
	struct allocfs_info info = {
		.path = (uintptr_t)where,
		.path_size = sizeof(where),
	};
	uint64_t size, used;

	meter_start();
	for (int i = 0; i < 10 * CALLS; i++) {
		const char *path = names[i % CALLS].text;

		if (form->dirfd == AT_FDCWD)
			MUST(lsalloc(path, where, sizeof(where), &size, &used));
		else
			MUST(lsallocat(form->dirfd, path, &info, sizeof(info),
				       0));
	}
	return meter_stop(10 * CALLS);
}

/* Each batch has a new directory, so that all see the same growth. */
static struct name *new_batch(struct form *form, bool by_path)
{
	static int batches;
	char dir[16];

	snprintf(dir, sizeof(dir), "batch%d/", batches++);
	MUST(mkdir(dir, 0755));
	form->name = by_path ? "path" : "fd";
	form->dirfd = by_path ? AT_FDCWD : MUST(open(dir, O_RDONLY));
	return make_names(by_path ? dir : "", 0, CALLS);
}

static void end_batch(const struct form *form, struct name *names)
{
	if (form->dirfd != AT_FDCWD)
		close(form->dirfd);
	free(names);
}

static void calls_in_form(bool by_path)
{
	struct form form;
	struct name *names = new_batch(&form, by_path);
	const char *one = names[0].text;

	figure(make_one_cost(&form, one, 0), "mkdir-one-%s", form.name);
	figure(make_one_cost(&form, one, MIB), "mkalloc-1m-%s", form.name);
	figure(make_one_cost(&form, one, TIB), "mkalloc-1t-%s", form.name);
	figure(make_cost(&form, names, 0), "mkdir-%s", form.name);
	end_batch(&form, names);

	names = new_batch(&form, by_path);
	figure(make_cost(&form, names, MIB), "mkalloc-%s", form.name);
	figure(stat_cost(&form, names), "stat-%s", form.name);
	figure(lsalloc_cost(&form, names), "lsalloc-%s", form.name);
	end_batch(&form, names);
}

/* The library chooses the route; args[0] is the one that it should have taken. */
static void calls(char **args)
{
	bool by_syscall = !strcmp(args[0], "syscall");

	calls_in_form(false);
	calls_in_form(true);
	if (allocfs_last_route() !=
	    (by_syscall ? ALLOCFS_ROUTE_SYSCALL : ALLOCFS_ROUTE_IOCTL))
		errx(1, "the calls did not go by %s", args[0]);
}

static double mkdir_cost(const struct form *form, const struct name *names)
{
	return make_cost(form, names, 0);
}

static double mkalloc_cost(const struct form *form, const struct name *names)
{
	return make_cost(form, names, MIB);
}

typedef double cost_function(const struct form *form, const struct name *names);

static double in_new_batch(cost_function *cost)
{
	struct form form;
	struct name *names = new_batch(&form, true);
	double result = cost(&form, names);

	end_batch(&form, names);
	return result;
}

/* Sampling costs instructions too, so the total comes from a round without. */
static void profile_making(const char *label, cost_function *cost)
{
	double total = in_new_batch(cost);

	sampler_begin();
	for (int round = 0; round < PROFILE_ROUNDS; round++)
		in_new_batch(cost);
	sampler_end(label, total);
}

static void profile_asking(const char *label, cost_function *cost)
{
	struct form form;
	struct name *names = new_batch(&form, true);
	double total;

	mkalloc_cost(&form, names);
	total = cost(&form, names);
	sampler_begin();
	for (int round = 0; round < PROFILE_ROUNDS; round++)
		cost(&form, names);
	sampler_end(label, total);
	end_batch(&form, names);
}

static void profile(char **args __attribute__((unused)))
{
	profile_making("mkdir", mkdir_cost);
	profile_making("mkalloc", mkalloc_cost);
	profile_asking("stat", stat_cost);
	profile_asking("lsalloc", lsalloc_cost);
}

static double write_cost(int dirfd)
{
	int fd = MUST(openat(dirfd, "file", O_WRONLY | O_CREAT | O_EXCL, 0644));
	double cost;

	meter_start();
	append(fd, BLOCK, 4096);
	cost = meter_stop(4096);
	close(fd);
	MUST(unlinkat(dirfd, "file", 0));
	return cost;
}

static void depth(char **args __attribute__((unused)))
{
	int root = MUST(open(".", O_RDONLY)), deep = MUST(dup(root));
	double in_root = 0, in_deep = 0;

	for (int level = 0; level < DEPTH; level++) {
		int above = deep;

		MUST(allocate(above, "d", (2 * DEPTH - level) * MIB,
			      2 * DEPTH - level));
		deep = MUST(openat(above, "d", O_RDONLY));
		close(above);
	}
	/* The first write to each page of a RAM disk costs more. */
	write_cost(root);
	write_cost(deep);
	for (int round = 0; round < DEPTH_ROUNDS; round++) {
		in_root += write_cost(root);
		in_deep += write_cost(deep);
	}
	figure(in_root / DEPTH_ROUNDS, "write-root");
	figure(in_deep / DEPTH_ROUNDS, "write-deep");
	close(deep);
	close(root);
}

/*
 * Go from args[0] allocations to args[1], and count the cost of the last ones.
 * They are shared between two directories, as one takes only 65,000 links.
 */
static void grow(char **args)
{
	unsigned int from = atoi(args[0]), to = atoi(args[1]);
	struct form form = { "path", AT_FDCWD };
	struct name *names = make_names("a/", from, to - from);
	unsigned int last = to - from - CALLS;

	if (!from) {
		MUST(mkdir("a", 0755));
		MUST(mkdir("b", 0755));
	}
	for (unsigned int i = 1; i < to - from; i += 2)
		names[i].text[0] = 'b';
	for (unsigned int i = 0; i < last; i++)
		MUST(allocate(AT_FDCWD, names[i].text, MIB, 1));
	figure(make_cost(&form, names + last, MIB), "mkalloc-at-%u", to);
	figure(lsalloc_cost(&form, names + last), "lsalloc-at-%u", to);
	free(names);
}

/* The index blocks that ext2 needs first for this block, in a file < 4 GiB. */
static uint64_t index_blocks_before(uint64_t block)
{
	const uint64_t direct = 12, per_index = BLOCK / sizeof(uint32_t);

	if (block < direct || (block - direct) % per_index)
		return 0;
	return block == direct + per_index ? 2 : 1;
}

static unsigned int count_runs(int fd)
{
	struct fiemap query = { .fm_length = FIEMAP_MAX_OFFSET }, *map;
	unsigned int runs = 0;
	uint64_t end = 0;

	MUST(ioctl(fd, FS_IOC_FIEMAP, &query));
	query.fm_extent_count = query.fm_mapped_extents;
	map = calloc(1, sizeof(*map) + query.fm_extent_count *
					       sizeof(struct fiemap_extent));
	if (!map)
		err(1, "a file's map");
	*map = query;
	MUST(ioctl(fd, FS_IOC_FIEMAP, map));
	for (unsigned int i = 0; i < map->fm_mapped_extents; i++) {
		const struct fiemap_extent *extent = &map->fm_extents[i];
		uint64_t gap = index_blocks_before(extent->fe_logical / BLOCK);

		if (extent->fe_physical != end &&
		    extent->fe_physical != end + gap * BLOCK)
			runs++;
		end = extent->fe_physical + extent->fe_length;
	}
	free(map);
	return runs;
}

/* Writers take strict turns, the worst that a scheduler could do to them. */
static unsigned int most_runs(bool apart)
{
	unsigned int most = 0;
	int fds[WRITERS];

	for (int i = 0; i < WRITERS; i++) {
		char path[32];

		snprintf(path, sizeof(path), "writer%d", i);
		if (apart) {
			MUST(mkalloc(path, 65 * MIB));
			snprintf(path, sizeof(path), "writer%d/file", i);
		}
		fds[i] = create(path);
		MUST(unlink(path));
	}
	for (uint64_t done = 0; done < 64 * MIB; done += 16 * KIB)
		for (int i = 0; i < WRITERS; i++)
			append(fds[i], 16 * KIB, 1);
	settle();
	for (int i = 0; i < WRITERS; i++) {
		unsigned int runs = count_runs(fds[i]);

		most = runs > most ? runs : most;
		close(fds[i]);
	}
	return most;
}

static void runs(char **args __attribute__((unused)))
{
	figure(most_runs(false), "runs-together");
	figure(most_runs(true), "runs-apart");
}

int main(int argc __attribute__((unused)), char **argv)
{
	static const struct measurement table[] = {
		{ "calls", calls, 1 }, { "depth", depth, 0 },
		{ "grow", grow, 2 },   { "profile", profile, 0 },
		{ "runs", runs, 0 },
	};

	dispatch(argv, table, ARRAY_SIZE(table));
	return 0;
}
