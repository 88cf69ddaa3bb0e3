// SPDX-License-Identifier: GPL-2.0
/*
 * A cluster's jobs share a scratch disk that holds ten of their outputs.  A job
 * writes steadily, and learns of a failed write only at its end.  Then it either
 * copies the output away and deletes it, or deletes it and starts again.  A new
 * job takes the place of each that completes.
 *
 * Prints "POLICY-JOBS RATE": the jobs completed in the mean time that one takes
 * with the disk to itself.
 */
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "allocfs.h"
#include "meter.h"

#define BLOCK (4 * KIB)
/* Twelve blocks need no index, so that an output takes just its size. */
#define WRITES 12
#define OUTPUT (WRITES * BLOCK)
#define DISK (10 * OUTPUT)
#define MAX_JOBS 50

/* Writing takes from half to one and a half times its mean. */
#define WRITE_TIME SECOND
#define COPY_TIME (WRITE_TIME / 5)
#define JOB_TIME (WRITE_TIME + COPY_TIME)
#define FIRST_BACKOFF (JOB_TIME / 10)
#define LAST_BACKOFF (32 * FIRST_BACKOFF)
#define WARM_UP (10 * JOB_TIME)
#define PERIOD (40 * JOB_TIME)

struct job {
	pthread_t thread;
	unsigned short seed[3];
	char dir[16], output[32];
	uint64_t backoff;
	unsigned int completed;
};

struct policy {
	const char *name;
	void (*attempt)(struct job *job);
};

static const struct policy *policy;
static uint64_t period_start, period_end;

static bool write_output(struct job *job, int fd)
{
	static const char block[BLOCK];
	uint64_t step = (0.5 + erand48(job->seed)) * WRITE_TIME / WRITES;
	uint64_t start = now();
	bool whole = true;

	for (int i = 1; i <= WRITES; i++) {
		ssize_t written;

		sleep_until(start + i * step);
		written = write(fd, block, BLOCK);
		if (written < 0 && errno != ENOSPC)
			err(1, "%s", job->output);
		whole &= written == BLOCK;
	}
	return whole;
}

static void copy_output(struct job *job, int fd)
{
	char copy[OUTPUT];
	uint64_t time;

	if (MUST(pread(fd, copy, OUTPUT, 0)) != OUTPUT)
		errx(1, "%s is short, though no write failed", job->output);
	sleep_until(now() + COPY_TIME);
	time = now();
	if (time >= period_start && time < period_end)
		job->completed++;
}

static bool run(struct job *job, const char *path)
{
	int fd = create(path);
	bool whole = write_output(job, fd);

	if (whole)
		copy_output(job, fd);
	MUST(close(fd));
	MUST(unlink(path));
	return whole;
}

static void back_off_unless(struct job *job, bool success)
{
	if (success) {
		job->backoff = FIRST_BACKOFF;
		return;
	}
	sleep_until(now() +
		    (uint64_t)((1 + erand48(job->seed)) * job->backoff));
	if (job->backoff < LAST_BACKOFF)
		job->backoff *= 2;
}

/* Without an allocation, the output takes the name of the job's directory. */
static void retry(struct job *job)
{
	run(job, job->dir);
}

static void backoff(struct job *job)
{
	back_off_unless(job, run(job, job->dir));
}

static void check(struct job *job)
{
	struct statvfs disk;

	MUST(statvfs(".", &disk));
	back_off_unless(job, disk.f_bavail * disk.f_frsize >= OUTPUT &&
				     run(job, job->dir));
}

static void allocate_first(struct job *job)
{
	const struct allocfs_wait room = {
		.size = OUTPUT,
		.timeout_ms = ALLOCFS_WAIT_FOREVER,
	};

	while (allocate(AT_FDCWD, job->dir, OUTPUT, 2)) {
		if (errno != ENOSPC)
			err(1, "mkalloc %s", job->dir);
		MUST(waitallocat(AT_FDCWD, ".", &room, sizeof(room), 0));
	}
	if (!run(job, job->output))
		errx(1, "%s was refused what it had been promised", job->dir);
	MUST(rmdir(job->dir));
}

static void *keep_running(void *arg)
{
	struct job *job = arg;

	sleep_until(now() + (uint64_t)(erand48(job->seed) * JOB_TIME));
	while (now() < period_end)
		policy->attempt(job);
	return NULL;
}

static double throughput(int nr_jobs)
{
	struct job jobs[MAX_JOBS];
	unsigned int completed = 0;

	period_start = now() + WARM_UP;
	period_end = period_start + PERIOD;
	for (int i = 0; i < nr_jobs; i++) {
		struct job *job = &jobs[i];

		*job = (struct job){
			.seed = { nr_jobs, i, 40503 * (i + 1) },
			.backoff = FIRST_BACKOFF,
		};
		snprintf(job->dir, sizeof(job->dir), "job%d", i);
		snprintf(job->output, sizeof(job->output), "job%d/output", i);
		errno = pthread_create(&job->thread, NULL, keep_running, job);
		if (errno)
			err(1, "cannot start a job");
	}
	for (int i = 0; i < nr_jobs; i++) {
		pthread_join(jobs[i].thread, NULL);
		completed += jobs[i].completed;
	}
	return (double)completed * JOB_TIME / PERIOD;
}

int main(void)
{
	static const struct policy policies[] = {
		{ "retry", retry },
		{ "backoff", backoff },
		{ "check", check },
		{ "allocate", allocate_first },
	};
	static const int loads[] = { 1,	 5,  10, 12, 14, 16,
				     18, 20, 25, 30, 40, MAX_JOBS };

	MUST(allocate(AT_FDCWD, "disk", DISK, 4 * MAX_JOBS));
	MUST(chdir("disk"));
	for (size_t p = 0; p < ARRAY_SIZE(policies); p++) {
		policy = &policies[p];
		for (size_t i = 0; i < ARRAY_SIZE(loads); i++)
			figure(throughput(loads[i]), "%s-%d", policy->name,
			       loads[i]);
	}
	return 0;
}
