/* SPDX-License-Identifier: GPL-2.0 */
/* Waiting for a child to get as far as it can, however slow the machine is. */
#ifndef TESTS_WAITING_H
#define TESTS_WAITING_H

#include <sys/syscall.h>

#include "check.h"

/* The runner's time limit ends a wait for what never comes. */
#define WAIT_UNTIL(condition)         \
	do {                          \
		while (!(condition))  \
			usleep(1000); \
	} while (0)

/* The result lasts until the next call. */
static inline const char *read_text(const char *path)
{
	static char contents[256];
	int fd = OK(open(path, O_RDONLY));

	contents[OK(read(fd, contents, sizeof(contents) - 1))] = '\0';
	OK(close(fd));
	return contents;
}

/* Leaves the child for reap(). */
static inline bool has_ended(pid_t pid)
{
	siginfo_t info = { 0 };

	OK(waitid(P_PID, pid, &info, WEXITED | WNOHANG | WNOWAIT));
	return info.si_pid;
}

/* Whether the child is asleep in the system call with this @number. */
static inline bool sleeps_in(pid_t pid, long number)
{
	const char *state = read_text(text("/proc/%d/syscall", pid));
	char *end;

	return strtol(state, &end, 10) == number && end != state;
}

#endif
