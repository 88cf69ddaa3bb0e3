// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

#include "allocfs.h"
#include "meter.h"
#include "sampler.h"

static char buffer[MIB] __attribute__((aligned(4096)));
static uint64_t start_time, start_idle;
static FILE *timers;

/*
 * The meter itself must never wait for a page or a path: the guest's files come
 * from the host, and its clock leaps while it waits.
 */
static void __attribute__((constructor)) prepare(void)
{
	memset(buffer, 'x', sizeof(buffer));
	MUST(mlockall(MCL_CURRENT));
	timers = fopen("/proc/timer_list", "re");
	if (!timers)
		err(1, "/proc/timer_list");
}

uint64_t now(void)
{
	struct timespec ts;

	MUST(clock_gettime(CLOCK_MONOTONIC, &ts));
	return ts.tv_sec * SECOND + ts.tv_nsec;
}

void sleep_until(uint64_t time)
{
	struct timespec ts = { time / SECOND, time % SECOND };

	if (clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &ts, NULL))
		errx(1, "a sleep was interrupted");
}

/*
 * The clock also runs while the guest waits for a timer, as a journal may make
 * it do.  /proc/stat has that time too, but only to ten million instructions.
 */
static uint64_t idle_time(void)
{
	char line[256];
	uint64_t idle = 0, part;
	int found = 0;

	rewind(timers);
	while (fgets(line, sizeof(line), timers)) {
		if (sscanf(line, " .idle_sleeptime : %" SCNu64, &part) == 1 ||
		    sscanf(line, " .iowait_sleeptime : %" SCNu64, &part) == 1) {
			idle += part;
			found++;
		}
	}
	if (found != 2)
		errx(1, "/proc/timer_list does not show one CPU's idle time");
	return idle;
}

static void sync_here(void)
{
	int fd = MUST(open(".", O_RDONLY | O_DIRECTORY));

	MUST(syncfs(fd));
	close(fd);
}

void settle(void)
{
	sync_here();
	sleep_until(now() + SECOND / 10);
	sync_here();
}

void drop_caches(void)
{
	int fd = MUST(open("/proc/sys/vm/drop_caches", O_WRONLY));

	settle();
	MUST(write(fd, "3", 1));
	close(fd);
}

void meter_start(void)
{
	settle();
	start_idle = idle_time();
	sampler_resume();
	start_time = now();
}

double meter_stop(unsigned long operations)
{
	uint64_t elapsed, idle;

	sync_here();
	elapsed = now() - start_time;
	sampler_pause();
	idle = idle_time() - start_idle;
	if (idle >= elapsed)
		errx(1, "the guest was idle for longer than the count ran");
	return (double)(elapsed - idle) / operations;
}

void figure(double value, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	vprintf(format, args);
	va_end(args);
	printf(" %.2f\n", value);
	fflush(stdout);
}

struct name *make_names(const char *prefix, unsigned int first,
			unsigned int count)
{
	struct name *names = calloc(count, sizeof(*names));

	if (!names)
		err(1, "%u names", count);
	for (unsigned int i = 0; i < count; i++)
		snprintf(names[i].text, sizeof(names[i].text), "%s%06u", prefix,
			 first + i);
	return names;
}

void append(int fd, size_t size, unsigned long count)
{
	while (count--)
		if ((size_t)MUST(write(fd, buffer, size)) != size)
			errx(1, "a write of %zu bytes was short", size);
}

uint64_t read_all(int fd)
{
	uint64_t total = 0;
	long got;

	while ((got = MUST(read(fd, buffer, sizeof(buffer)))))
		total += got;
	return total;
}

int create(const char *path)
{
	return MUST(open(path, O_RDWR | O_CREAT | O_EXCL, 0644));
}

int allocate(int dirfd, const char *path, uint64_t size, uint64_t inodes)
{
	struct allocfs_request request = {
		.size = size,
		.inodes = inodes,
		.mode = 0755,
	};

	return mkallocat(dirfd, path, &request, sizeof(request), ALLOCFS_EXCL);
}

void dispatch(char **argv, const struct measurement *table, size_t count)
{
	int nr_args = 0;

	if (!argv[1])
		errx(2, "name a measurement");
	while (argv[2 + nr_args])
		nr_args++;
	for (size_t i = 0; i < count; i++) {
		if (strcmp(table[i].name, argv[1]))
			continue;
		if (nr_args != table[i].nr_args)
			errx(2, "%s takes %d arguments", argv[1],
			     table[i].nr_args);
		table[i].run(argv + 2);
		return;
	}
	errx(2, "%s: no such measurement", argv[1]);
}
