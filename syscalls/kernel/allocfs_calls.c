// SPDX-License-Identifier: GPL-2.0
/*
 * mkalloc(2), lsalloc(2) and setalloc(2).  A module cannot add system calls,
 * so this part is built in, and does no more than hand them to the driver.
 * The structures look the same to 32-bit callers, who need no compat entry.
 */
#include <linux/allocfs_calls.h>
#include <linux/init.h>
#include <linux/kobject.h>
#include <linux/module.h>
#include <linux/rcupdate.h>
#include <linux/spinlock.h>
#include <linux/syscalls.h>
#include <linux/sysfs.h>

#include <asm/unistd.h>

struct allocfs_info;
struct allocfs_request;
struct allocfs_state;

static const struct allocfs_calls __rcu *driver;
/* Guards changes to "driver". */
static DEFINE_SPINLOCK(driver_lock);

int allocfs_register_calls(const struct allocfs_calls *calls)
{
	int err = 0;

	spin_lock(&driver_lock);
	if (rcu_access_pointer(driver))
		err = -EBUSY;
	else
		rcu_assign_pointer(driver, calls);
	spin_unlock(&driver_lock);
	return err;
}
EXPORT_SYMBOL_GPL(allocfs_register_calls);

void allocfs_unregister_calls(const struct allocfs_calls *calls)
{
	spin_lock(&driver_lock);
	if (rcu_access_pointer(driver) == calls)
		RCU_INIT_POINTER(driver, NULL);
	spin_unlock(&driver_lock);

	/* get_driver() may still be looking at the module's memory. */
	synchronize_rcu();
}
EXPORT_SYMBOL_GPL(allocfs_unregister_calls);

/* NULL without a driver, and then no path can be on an allocfs. */
static const struct allocfs_calls *get_driver(void)
{
	const struct allocfs_calls *calls;

	rcu_read_lock();
	calls = rcu_dereference(driver);
	if (calls && !try_module_get(calls->owner))
		calls = NULL;
	rcu_read_unlock();
	return calls;
}

SYSCALL_DEFINE5(mkalloc, int, dfd, const char __user *, path,
		const struct allocfs_request __user *, request, size_t, size,
		unsigned int, flags)
{
	const struct allocfs_calls *calls = get_driver();
	long ret;

	if (!calls)
		return -EOPNOTSUPP;
	ret = calls->mkalloc(dfd, path, request, size, flags);
	module_put(calls->owner);
	return ret;
}

SYSCALL_DEFINE5(lsalloc, int, dfd, const char __user *, path,
		struct allocfs_info __user *, info, size_t, size, unsigned int,
		flags)
{
	const struct allocfs_calls *calls = get_driver();
	long ret;

	if (!calls)
		return -EOPNOTSUPP;
	ret = calls->lsalloc(dfd, path, info, size, flags);
	module_put(calls->owner);
	return ret;
}

SYSCALL_DEFINE4(setalloc, int, fd, const struct allocfs_state __user *, state,
		size_t, size, unsigned int, flags)
{
	const struct allocfs_calls *calls = get_driver();
	long ret;

	if (!calls)
		return -EOPNOTSUPP;
	ret = calls->setalloc(fd, state, size, flags);
	module_put(calls->owner);
	return ret;
}

/*
 * The numbers are not upstream's to promise, so user space must read them from
 * /sys/kernel/allocfs/syscalls.  They are the same for 32-bit callers.
 */
static ssize_t syscalls_show(struct kobject *kobj, struct kobj_attribute *attr,
			     char *buf)
{
	return sysfs_emit(buf, "%d %d %d\n", __NR_mkalloc, __NR_lsalloc,
			  __NR_setalloc);
}

static struct kobj_attribute syscalls_attr = __ATTR_RO(syscalls);

static struct attribute *allocfs_attrs[] = { &syscalls_attr.attr, NULL };

static const struct attribute_group allocfs_group = {
	.name = "allocfs",
	.attrs = allocfs_attrs,
};

static int __init allocfs_publish_calls(void)
{
	return sysfs_create_group(kernel_kobj, &allocfs_group);
}
fs_initcall(allocfs_publish_calls);
