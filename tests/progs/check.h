/* SPDX-License-Identifier: GPL-2.0 */
/* Assertions, processes and seeded numbers for the check-* programs. */
#ifndef TESTS_CHECK_H
#define TESTS_CHECK_H

#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <signal.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#define COUNT(array) (sizeof(array) / sizeof((array)[0]))
#define KIB 1024L
#define MIB (1024 * KIB)
#define PAGE 4096L

enum {
	ROOT = 0,
	ALICE = 2001,
	BOB = 2002,
	CAROL = 2003
};

static char check_context[256];

/* Says which row or round a later failure belongs to. */
__attribute__((format(printf, 1, 2))) static inline void
context(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	vsnprintf(check_context, sizeof(check_context), format, args);
	va_end(args);
}

__attribute__((noreturn, format(printf, 3, 4))) static inline void
fail_at(const char *file, int line, const char *format, ...)
{
	va_list args;

	fprintf(stderr, "%s:%d: ", file, line);
	va_start(args, format);
	vfprintf(stderr, format, args);
	va_end(args);
	fprintf(stderr, *check_context ? " [%s]\n" : "%s\n", check_context);
	_exit(1);
}

#define FAIL(...) fail_at(__FILE__, __LINE__, __VA_ARGS__)

static inline const char *error_name(int error)
{
	return error ? strerrorname_np(error) : "success";
}

static inline long check_ok(const char *file, int line, const char *call,
			    long result)
{
	if (result < 0)
		fail_at(file, line, "%s: %s", call, error_name(errno));
	return result;
}

static inline void check_gives(const char *file, int line, const char *call,
			       long result, int expected)
{
	int error = result < 0 ? errno : 0;

	if (error != expected)
		fail_at(file, line, "%s: %s, expected %s", call,
			error_name(error), error_name(expected));
}

static inline void check_range(const char *file, int line, const char *what,
			       int64_t value, int64_t low, int64_t high)
{
	if (low == high && value != low)
		fail_at(file, line, "%s is %ld, expected %ld", what, value,
			low);
	if (value < low || value > high)
		fail_at(file, line, "%s is %ld, expected %ld to %ld", what,
			value, low, high);
}

static inline void check_equal(const char *file, int line, const char *what,
			       int64_t value, int64_t expected)
{
	check_range(file, line, what, value, expected, expected);
}

#define CHECK(condition) \
	((condition) ? (void)0 : FAIL("not so: %s", #condition))
/* The call succeeds; yields its result. */
#define OK(call) check_ok(__FILE__, __LINE__, #call, (call))
/* The call fails with this errno, or succeeds where that is 0. */
#define GIVES(call, error) check_gives(__FILE__, __LINE__, #call, (call), error)
#define EQUAL(value, expected) \
	check_equal(__FILE__, __LINE__, #value, (value), (expected))
#define BETWEEN(value, low, high) \
	check_range(__FILE__, __LINE__, #value, (value), (low), (high))

/* The result lasts for the next seven calls. */
__attribute__((format(printf, 1, 2))) static inline const char *
text(const char *format, ...)
{
	static char buffers[8][PATH_MAX];
	static unsigned int next;
	char *buffer = buffers[next++ % COUNT(buffers)];
	va_list args;

	va_start(args, format);
	vsnprintf(buffer, PATH_MAX, format, args);
	va_end(args);
	return buffer;
}

static inline long setting(const char *name, long fallback)
{
	const char *value = getenv(name);

	return value && *value ? strtol(value, NULL, 0) : fallback;
}

/* The saved uid stays 0, so act_as(ROOT) brings the capabilities back. */
static inline void act_as(uid_t id)
{
	OK(seteuid(0));
	OK(setgroups(0, NULL));
	OK(setegid(id));
	OK(seteuid(id));
}

/* A child never outlives a parent that has failed. */
static inline pid_t spawn(void)
{
	pid_t pid = OK(fork());

	if (!pid)
		OK(prctl(PR_SET_PDEATHSIG, SIGKILL));
	return pid;
}

static inline void reap(pid_t pid)
{
	int status;

	OK(waitpid(pid, &status, 0));
	if (status)
		FAIL("a child ended with status %#x", status);
}

/* Zeroed memory that children share. */
static inline void *shared_memory(size_t size)
{
	void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE,
			    MAP_SHARED | MAP_ANONYMOUS, -1, 0);

	CHECK(memory != MAP_FAILED);
	return memory;
}

static unsigned short random_state[3];

/* Sets the stream of numbers from $SEED, which a failure prints. */
static inline long seed_random(unsigned int stream)
{
	long seed = setting("SEED", 1);

	random_state[0] = stream;
	random_state[1] = seed;
	random_state[2] = seed >> 16;
	return seed;
}

static inline long below(long limit)
{
	return nrand48(random_state) % limit;
}

/* Runs all workers at once, each in a process with its own numbers. */
static inline void race(void (*const workers[])(void), size_t count)
{
	pid_t pids[16];

	CHECK(count <= COUNT(pids));
	for (size_t i = 0; i < count; i++) {
		pids[i] = spawn();
		if (!pids[i]) {
			context("seed %ld, worker %zu", seed_random(i + 1), i);
			workers[i]();
			_exit(0);
		}
	}
	for (size_t i = 0; i < count; i++)
		reap(pids[i]);
}

#endif
