// SPDX-License-Identifier: LGPL-2.1-or-later
/*
 * The route through the system calls.  On any other kernel their numbers may
 * belong to something else, so only those that the kernel publishes are used.
 */
#include <errno.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <stdatomic.h>
#include <stdio.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "internal.h"

#define PUBLISHED "/sys/kernel/allocfs/syscalls"

/* The published numbers are those of the x86-64 and i386 tables. */
#if (defined(__x86_64__) && !defined(__ILP32__)) || defined(__i386__)
#define ABI_HAS_CALLS true
#else
#define ABI_HAS_CALLS false
#endif

#define NOT_READ 0
#define NO_NUMBER (-1)

/* By enum op.  Threads that race to fill it in store the same values. */
static atomic_int numbers[OP_SETALLOC + 1];

/* A copy of /sys in a chroot says nothing about the running kernel. */
static bool read_numbers(int fd, int found[])
{
	char text[64] = "";
	struct statfs fs;

	return !fstatfs(fd, &fs) && fs.f_type == SYSFS_MAGIC &&
	       read(fd, text, sizeof(text) - 1) > 0 &&
	       sscanf(text, "%9d %9d %9d", &found[OP_MKALLOC],
		      &found[OP_LSALLOC], &found[OP_SETALLOC]) == 3;
}

static void learn_numbers(void)
{
	int fd = open(PUBLISHED, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
	int found[OP_SETALLOC + 1];
	bool published = false;

	if (fd >= 0) {
		published = read_numbers(fd, found);
		close(fd);
	} else if (errno == EMFILE || errno == ENFILE || errno == ENOMEM) {
		return; /* the next call looks again */
	}
	for (int op = OP_MKALLOC; op <= OP_SETALLOC; op++)
		numbers[op] = published ? found[op] : NO_NUMBER;
}

int allocfs_by_syscall(const struct call *call)
{
	long number, ret;

	if (!ABI_HAS_CALLS || call->op == OP_WAIT)
		return UNANSWERED;
	if (numbers[call->op] == NOT_READ)
		learn_numbers();
	number = numbers[call->op];
	if (number <= 0)
		return UNANSWERED;

	if (call->op == OP_SETALLOC)
		ret = syscall(number, call->fd, call->data, call->size,
			      call->flags);
	else
		ret = syscall(number, call->fd, call->path, call->data,
			      call->size, call->flags);
	if (!ret)
		return 0;
	/*
	 * These are what a seccomp filter says to a call it does not know.  If
	 * the EPERM was the driver's, nothing happened, and it will say so again.
	 */
	return errno == ENOSYS || errno == EPERM ? UNANSWERED : -errno;
}
