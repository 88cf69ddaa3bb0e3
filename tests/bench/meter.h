/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the benchmark's programs share.  Each works in its current directory,
 * prints rows of "FIGURE VALUE", and exits at the first call that fails.
 */
#ifndef BENCH_METER_H
#define BENCH_METER_H

#include <err.h>
#include <stddef.h>
#include <stdint.h>

#define KIB ((uint64_t)1 << 10)
#define MIB ((uint64_t)1 << 20)
#define TIB ((uint64_t)1 << 40)
#define SECOND ((uint64_t)1000000000)

#define ARRAY_SIZE(a) (sizeof(a) / sizeof((a)[0]))

/* The value of a call that sets errno, unless it is negative. */
#define MUST(call) must((call), #call)

static inline long must(long result, const char *call)
{
	if (result < 0)
		err(1, "%s", call);
	return result;
}

/* The guest's clock.  Under icount, a busy nanosecond is one instruction. */
uint64_t now(void);
void sleep_until(uint64_t time);

/*
 * Count every instruction of the guest, kernel threads and interrupts too,
 * from a synced filesystem to the end of a closing sync.  meter_stop() returns
 * the count for one of @operations.
 */
void meter_start(void);
double meter_stop(unsigned long operations);

/* Sync the current directory's filesystem, and let its threads finish. */
void settle(void);
void drop_caches(void);

void figure(double value, const char *format, ...)
	__attribute__((format(printf, 2, 3)));

/* Names are made ahead, so that formatting them is not counted. */
struct name {
	char text[32];
};

/* PREFIX followed by each of @count numbers from @first.  Free the result. */
struct name *make_names(const char *prefix, unsigned int first,
			unsigned int count);

/* Write @count requests of @size bytes, at most a MiB, to @fd. */
void append(int fd, size_t size, unsigned long count);
/* Read @fd to its end in requests of a MiB, and return the bytes read. */
uint64_t read_all(int fd);

/* Make a new file, open for reading and writing. */
int create(const char *path);

/* Make a new allocation.  @inodes may be 0, for the default share. */
int allocate(int dirfd, const char *path, uint64_t size, uint64_t inodes);

/* Find @name in a table of things that a program can measure, and run it. */
struct measurement {
	const char *name;
	void (*run)(char **args);
	int nr_args;
};

void dispatch(char **argv, const struct measurement *table, size_t count);

#endif
