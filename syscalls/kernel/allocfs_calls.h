/* SPDX-License-Identifier: GPL-2.0 */
/* How the allocfs driver, which may be a module, serves its system calls. */
#ifndef _LINUX_ALLOCFS_CALLS_H
#define _LINUX_ALLOCFS_CALLS_H

#include <linux/compiler_types.h>
#include <linux/types.h>

struct module;

/* The arguments arrive as user space gave them: the driver checks them all. */
struct allocfs_calls {
	struct module *owner;
	long (*mkalloc)(int dfd, const char __user *path,
			const void __user *data, size_t size,
			unsigned int flags);
	long (*lsalloc)(int dfd, const char __user *path, void __user *data,
			size_t size, unsigned int flags);
	long (*setalloc)(int fd, const void __user *data, size_t size,
			 unsigned int flags);
};

/*
 * A call in progress pins @calls->owner, which does not keep a module whose
 * init fails, so register last.  Returns -EBUSY if a driver is registered.
 */
int allocfs_register_calls(const struct allocfs_calls *calls);
void allocfs_unregister_calls(const struct allocfs_calls *calls);

#endif
