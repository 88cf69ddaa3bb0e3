// SPDX-License-Identifier: GPL-2.0
/*
 * power-cut work DIR SEED STEPS DM_NAME
 *	Runs a seeded workload, with a mark in the dm-log-writes log before each
 *	step.
 * power-cut check DIR SEED STEP
 *	Runs the same workload in memory only, up to the middle of STEP, and
 *	demands of DIR all that a sync had acknowledged.  Then fills the disk,
 *	and demands that every allocation can still be filled.
 */
#include <errno.h>
#include <ftw.h>
#include <limits.h>
#include <linux/dm-ioctl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>

#include "allocfs.h"
#include "image.h"

#define K 1024
#define MAX_STEPS 2000
#define MAX_LENGTH (400 * K)
#define UNIT (128 * K) /* of sizes */
#define ROOT_UNITS 28
/* More than the index blocks and the name of a file, and one inode's share. */
#define OVERHEAD (8 * K)
/* An allocation's expiry is its number, since a lost one has no name. */
#define EXPIRY_BASE 4000000000

struct job {
	bool exists;
	int above, units, load;
	/* What is promised. */
	bool synced, moved, seen;
	uint32_t sizes; /* a bit for each size since the last sync */
};

struct file {
	bool exists;
	int job, length;
	/* What is promised. */
	bool synced, moved, seen;
	int synced_length;
};

static struct job jobs[MAX_STEPS] = { { .exists = true, .units = ROOT_UNITS } };
static struct file files[MAX_STEPS];
static int nr_jobs = 1, nr_files;
static uint64_t state;
static bool real, interrupted;
static uint32_t contents[MAX_LENGTH / 4], buffer[MAX_LENGTH / 4];

#define DO(call)                             \
	do {                                 \
		if (real && (call) < 0)      \
			err(1, "%s", #call); \
	} while (0)

/* Two results can be in use at once. */
static char *job_path(int job)
{
	static char paths[2][PATH_MAX];
	static int turn;
	char *path = paths[turn ^= 1], tail[PATH_MAX / 2] = "";

	for (; job; job = jobs[job].above) {
		sprintf(path, "/a%d%s", job, tail);
		strcpy(tail, path);
	}
	sprintf(path, ".%s", tail);
	return path;
}

/* Long names, so that directories grow and split. */
static char *file_path(int job, int file)
{
	char *path = job_path(job);

	sprintf(strchr(path, '\0'), "/f%0200d", file);
	return path;
}

/* Every other file could pass for an index block. */
static void make_contents(int file, int length)
{
	contents[0] = file;
	for (int i = 1; i < (length + 3) / 4; i++) {
		contents[i] = (file * 40503U + i) * 2654435761U;
		if (file % 2)
			contents[i] = 300 + contents[i] % 5000;
	}
}

static bool has_room(int job, int bytes)
{
	return jobs[job].load + bytes + 4 * OVERHEAD <= jobs[job].units * UNIT;
}

/* Both return -1 if there is none. */
static int pick_job(void)
{
	int choice = -1, count = 0;

	for (int i = 1; i < nr_jobs; i++)
		if (jobs[i].exists && !draw(&state, ++count))
			choice = i;
	return choice;
}

static int pick_file(void)
{
	int choice = -1, count = 0;

	for (int i = 0; i < nr_files; i++)
		if (files[i].exists && !draw(&state, ++count))
			choice = i;
	return choice;
}

static int pick_length(void)
{
	static const int limits[] = { 2, 2, 4, 4, 10, 20, 40, 100, 350 };

	return 4 + draw(&state, limits[draw(&state, 9)] * K);
}

static void sync_path(const char *path)
{
	int fd = -1;

	DO(fd = open(path, O_RDONLY));
	DO(fsync(fd));
	DO(close(fd));
}

static void promise_file(struct file *file)
{
	if (interrupted || !file->exists)
		return;
	file->synced = true;
	file->moved = false;
	file->synced_length = file->length;
}

static void promise_job(struct job *job)
{
	if (interrupted || !job->exists)
		return;
	job->synced = true;
	job->moved = false;
	job->sizes = 1U << job->units;
}

static void extend(int id, int bytes)
{
	struct file *file = &files[id];
	int fd = -1;

	if (real) {
		make_contents(id, file->length + bytes);
		DO(fd = open(file_path(file->job, id),
			     O_WRONLY | O_CREAT | O_APPEND, 0644));
		if (write(fd, (char *)contents + file->length, bytes) != bytes)
			err(1, "write to file %d", id);
		close(fd);
	}
	file->length += bytes;
	jobs[file->job].load += bytes;
}

static void create_file(void)
{
	int job = pick_job(), length = pick_length();

	if (job < 0 || !has_room(job, length + OVERHEAD))
		return;
	files[nr_files] = (struct file){ .exists = true, .job = job };
	jobs[job].load += OVERHEAD;
	extend(nr_files++, length);
}

static void append_to_file(void)
{
	int id = pick_file(), bytes = pick_length();

	if (id >= 0 && has_room(files[id].job, bytes) &&
	    files[id].length + bytes <= MAX_LENGTH)
		extend(id, bytes);
}

static void truncate_file(void)
{
	int id = pick_file(), length;

	if (id < 0)
		return;
	length = 4 + draw(&state, files[id].length - 3);
	DO(truncate(file_path(files[id].job, id), length));
	jobs[files[id].job].load -= files[id].length - length;
	files[id].length = length;
	if (files[id].synced_length > length)
		files[id].synced_length = length;
}

static void remove_file(int id)
{
	DO(unlink(file_path(files[id].job, id)));
	jobs[files[id].job].load -= files[id].length + OVERHEAD;
	files[id] = (struct file){ 0 };
}

static void delete_file(void)
{
	int id = pick_file();

	if (id >= 0)
		remove_file(id);
}

static void move_file(void)
{
	int id = pick_file(), to = pick_job(), cost;

	if (id < 0 || to == files[id].job)
		return;
	cost = files[id].length + OVERHEAD;
	if (!has_room(to, cost))
		return;
	DO(rename(file_path(files[id].job, id), file_path(to, id)));
	jobs[files[id].job].load -= cost;
	jobs[to].load += cost;
	files[id].job = to;
	files[id].moved = true;
}

static void sync_file(void)
{
	int id = pick_file();

	if (id < 0)
		return;
	sync_path(file_path(files[id].job, id));
	promise_file(&files[id]);
}

static void set_size(int id, int units)
{
	struct allocfs_request request = {
		.size = units * UNIT,
		.inodes = units * UNIT / OVERHEAD,
		.expires = EXPIRY_BASE + id,
		.mode = 0755,
	};

	DO(mkallocat(AT_FDCWD, job_path(id), &request, sizeof(request),
		     ALLOCFS_EXPIRES));
	jobs[jobs[id].above].load += (units - jobs[id].units) * UNIT;
	jobs[id].units = units;
	jobs[id].sizes |= 1U << units;
}

static void make_job(void)
{
	int above = draw(&state, 3) ? 0 : pick_job();
	int units = 1 + draw(&state, above ? 2 : 8);

	if (above < 0 || !has_room(above, units * UNIT))
		return;
	jobs[nr_jobs] = (struct job){ .exists = true, .above = above };
	set_size(nr_jobs++, units);
}

static void resize_job(void)
{
	int id = pick_job(), units = 1 + draw(&state, 8), growth;

	if (id < 0)
		return;
	growth = (units - jobs[id].units) * UNIT;
	if (growth > 0 ? has_room(jobs[id].above, growth) :
			 has_room(id, -growth))
		set_size(id, units);
}

static bool is_leaf(int id)
{
	for (int i = 1; i < nr_jobs; i++)
		if (jobs[i].exists && jobs[i].above == id)
			return false;
	return true;
}

static void move_job(void)
{
	int id = pick_job(), to = draw(&state, 2) ? 0 : pick_job();
	const char *from;

	if (id < 0 || !is_leaf(id) || to == id || to == jobs[id].above ||
	    !has_room(to, jobs[id].units * UNIT))
		return;
	from = job_path(id);
	jobs[jobs[id].above].load -= jobs[id].units * UNIT;
	jobs[to].load += jobs[id].units * UNIT;
	jobs[id].above = to;
	jobs[id].moved = true;
	DO(rename(from, job_path(id)));
}

static void remove_job(void)
{
	int id = pick_job();

	if (id < 0 || !is_leaf(id))
		return;
	for (int i = 0; i < nr_files; i++)
		if (files[i].exists && files[i].job == id)
			remove_file(i);
	DO(rmdir(job_path(id)));
	jobs[jobs[id].above].load -= jobs[id].units * UNIT;
	jobs[id] = (struct job){ 0 };
}

static void sync_job(void)
{
	int id = pick_job();

	if (id < 0)
		return;
	sync_path(job_path(id));
	promise_job(&jobs[id]);
}

static void sync_all(void)
{
	int fd = -1;

	DO(fd = open(".", O_RDONLY));
	DO(syncfs(fd));
	DO(close(fd));
	for (int i = 0; i < nr_files; i++)
		promise_file(&files[i]);
	for (int i = 1; i < nr_jobs; i++)
		promise_job(&jobs[i]);
}

static int device = -1;

/* As the kernel would in time: metadata goes out, and nothing is promised. */
static void write_back(void)
{
	DO(sync_file_range(device, 0, 0,
			   SYNC_FILE_RANGE_WRITE | SYNC_FILE_RANGE_WAIT_AFTER));
}

static void take_step(void)
{
	static const struct {
		void (*run)(void);
		unsigned int percent;
	} steps[] = {
		{ create_file, 34 },  { append_to_file, 10 },
		{ truncate_file, 4 }, { delete_file, 8 },
		{ move_file, 12 },    { make_job, 7 },
		{ resize_job, 6 },    { move_job, 4 },
		{ remove_job, 3 },    { write_back, 4 },
		{ sync_file, 4 },     { sync_job, 2 },
		{ sync_all, 2 },
	};
	unsigned int dice = draw(&state, 100), i;

	for (i = 0; dice >= steps[i].percent; i++)
		dice -= steps[i].percent;
	steps[i].run();
}

static void mark(int control, const char *name, int step)
{
	struct {
		struct dm_ioctl head;
		uint64_t sector;
		char text[32];
	} message = { .head = { .version = { DM_VERSION_MAJOR },
				.data_size = sizeof(message),
				.data_start = sizeof(message.head) } };

	snprintf(message.head.name, sizeof(message.head.name), "%s", name);
	sprintf(message.text, "mark %d", step);
	DO(ioctl(control, DM_TARGET_MSG, &message));
}

static void work(int steps, const char *name)
{
	char path[PATH_MAX];
	int control = -1;

	real = true;
	snprintf(path, sizeof(path), "/dev/mapper/%s", name);
	DO(device = open(path, O_RDONLY));
	DO(control = open("/dev/mapper/control", O_RDWR));
	for (int step = 1; step <= steps; step++) {
		mark(control, name, step);
		take_step();
	}
}

static struct allocfs_info look_at(const char *path)
{
	struct allocfs_info info = { 0 };

	if (lsallocat(AT_FDCWD, path, &info, sizeof(info), 0))
		err(1, "lsalloc %s", path);
	return info;
}

static void see_file(const char *path, const char *name, int job)
{
	int fd = open(path, O_RDONLY);
	ssize_t length = fd < 0 ? -1 : read(fd, buffer, sizeof(buffer));
	uint32_t id = name[0] == 'f' ? (uint32_t)atoi(name + 1) : buffer[0];

	if (length < 0)
		err(1, "%s", path);
	close(fd);
	if (id >= MAX_STEPS || !files[id].synced ||
	    length < files[id].synced_length ||
	    (!files[id].moved && (name[0] != 'f' || job != files[id].job)))
		return;
	make_contents(id, files[id].synced_length);
	files[id].seen |= !memcmp(buffer, contents, files[id].synced_length);
}

static char *allocations[MAX_STEPS];
static int nr_allocations;

/* Returns the directory's number, or -1 if it is no job. */
static int see_directory(const char *path, const char *name, int above)
{
	struct allocfs_info info = look_at(path);
	uint64_t id = info.expires - EXPIRY_BASE;

	if (info.flags & ALLOCFS_INFO_ROOT || !(info.flags & ALLOCFS_INFO_SELF))
		return -1;
	allocations[nr_allocations++] = strdup(path);
	if (id >= MAX_STEPS)
		errx(1, "%s was never made", path);
	if (jobs[id].moved ||
	    (above == jobs[id].above && atoi(name + 1) == (int)id))
		jobs[id].seen |= jobs[id].sizes >> info.size / UNIT & 1;
	return id;
}

static int see(const char *path, const struct stat *st, int, struct FTW *at)
{
	static int job_at[MAX_STEPS];

	if (S_ISREG(st->st_mode))
		see_file(path, path + at->base, job_at[at->level - 1]);
	else if (S_ISDIR(st->st_mode) && at->level)
		job_at[at->level] = see_directory(path, path + at->base,
						  job_at[at->level - 1]);
	return 0;
}

static void check_promises(void)
{
	int kept = 0;

	if (nftw(".", see, 16, FTW_PHYS))
		err(1, "walking the tree");
	for (int i = 0; i < nr_files; kept += files[i++].synced)
		if (files[i].synced && !files[i].seen)
			errx(1,
			     "the %d synced bytes of file %d in %s are lost%s",
			     files[i].synced_length, i, job_path(files[i].job),
			     files[i].moved ? ", in a rename" : "");
	for (int i = 1; i < nr_jobs; kept += jobs[i++].synced)
		if (jobs[i].synced && !jobs[i].seen)
			errx(1, "%s or its size is lost", job_path(i));
	printf("%d\n", kept);
}

/* The last block of data may need three index blocks that no longer fit. */
static void fill(const char *dir)
{
	struct allocfs_info info = look_at(dir);
	int fd;

	if (info.used >= info.size || info.iused >= info.inodes)
		return;
	fd = open(dir, O_WRONLY | O_TMPFILE, 0600);
	if (fd < 0)
		err(1, "cannot make a file in %s", dir);
	while (write(fd, buffer, sizeof(buffer)) > 0)
		;
	if (errno != ENOSPC)
		err(1, "filling %s", dir);
	info = look_at(dir);
	if (info.avail > 3 * info.block_size)
		errx(1, "%s was refused with %llu bytes left", dir, info.avail);
}

static void check(int last_step)
{
	for (int step = 1; step <= last_step; step++) {
		interrupted = step == last_step;
		take_step();
	}
	check_promises();
	fill(".");
	for (int i = 0; i < nr_allocations; i++)
		fill(allocations[i]);
}

int main(int argc, char **argv)
{
	if (argc < 5 || atoi(argv[4]) >= MAX_STEPS)
		errx(2, "usage: work|check DIR SEED STEP [DM_NAME]");
	if (chdir(argv[2]))
		err(1, "%s", argv[2]);
	state = atoi(argv[3]);
	if (!strcmp(argv[1], "work") && argc == 6)
		work(atoi(argv[4]), argv[5]);
	else
		check(atoi(argv[4]));
	return 0;
}
