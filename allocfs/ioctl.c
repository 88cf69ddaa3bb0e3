// SPDX-License-Identifier: GPL-2.0
/* The ioctls: our own, and those that every disk filesystem answers. */
#include <linux/compat.h>
#include <linux/mount.h>
#include <linux/uaccess.h>

#include "internal.h"

/* As XFS, ext4 and F2FS have it, for the tools that they share. */
#define IOC_SHUT_DOWN _IOR('X', 125, __u32)
enum {
	SHUT_DOWN_SYNCED,
	SHUT_DOWN_METADATA_SYNCED,
	SHUT_DOWN_AT_ONCE
};

static long do_call(unsigned int cmd, const void __user *arg)
{
	struct allocfs_call call;
	const char __user *name;
	void __user *data;
	size_t size;

	if (copy_from_user(&call, arg, sizeof(call)))
		return -EFAULT;
	name = u64_to_user_ptr(call.path);
	data = u64_to_user_ptr(call.data);
	size = min_t(u64, call.data_size, SIZE_MAX);

	switch (cmd) {
	case ALLOCFS_IOC_MKALLOC:
		return allocfs_mkalloc(call.fd, name, data, size, call.flags);
	case ALLOCFS_IOC_LSALLOC:
		return allocfs_lsalloc(call.fd, name, data, size, call.flags);
	case ALLOCFS_IOC_WAIT:
		return allocfs_wait(call.fd, name, data, size, call.flags);
	default:
		return call.path ? -EINVAL :
				   allocfs_setalloc(call.fd, data, size,
						    call.flags);
	}
}

static int do_trim(struct super_block *sb, struct fstrim_range __user *arg)
{
	struct fstrim_range range;
	int err;

	if (!capable(CAP_SYS_ADMIN))
		return -EPERM;
	if (!bdev_max_discard_sectors(sb->s_bdev))
		return -EOPNOTSUPP;
	/* Bitmaps that await repair may call a file's blocks free. */
	if (test_bit(ALLOCFS_SB_SUSPECT, &ALLOCFS_SB(sb)->flags))
		return -EFSCORRUPTED;
	if (copy_from_user(&range, arg, sizeof(range)))
		return -EFAULT;
	range.minlen =
		max_t(u64, range.minlen, bdev_discard_granularity(sb->s_bdev));
	err = allocfs_trim(sb, &range);
	if (err)
		return err;
	return copy_to_user(arg, &range, sizeof(range)) ? -EFAULT : 0;
}

static int do_shut_down(struct super_block *sb, const u32 __user *arg)
{
	u32 how;

	if (!capable(CAP_SYS_ADMIN))
		return -EPERM;
	if (get_user(how, arg))
		return -EFAULT;
	if (how > SHUT_DOWN_AT_ONCE)
		return -EINVAL;
	/* Metadata alone would point at unwritten data, so both sync it all. */
	if (how != SHUT_DOWN_AT_ONCE) {
		down_read(&sb->s_umount);
		sync_filesystem(sb);
		up_read(&sb->s_umount);
	}
	allocfs_shut_down(sb);
	return 0;
}

static int get_label(const struct allocfs_sb *sbi, char __user *arg)
{
	char label[sizeof(sbi->super->label) + 1] = "";

	lock_buffer(sbi->super_bh);
	memcpy(label, sbi->super->label, sizeof(sbi->super->label));
	unlock_buffer(sbi->super_bh);
	return copy_to_user(arg, label, sizeof(label)) ? -EFAULT : 0;
}

static int set_label(struct file *file, const char __user *arg)
{
	struct super_block *sb = file_inode(file)->i_sb;
	struct allocfs_sb *sbi = ALLOCFS_SB(sb);
	char label[sizeof(sbi->super->label) + 1] = "";
	long len;
	int err;

	if (!capable(CAP_SYS_ADMIN))
		return -EPERM;
	len = strncpy_from_user(label, arg, sizeof(label));
	if (len < 0 || len == sizeof(label))
		return len < 0 ? len : -EINVAL;
	memset(label + len, 0, sizeof(label) - len);
	err = mnt_want_write_file(file);
	if (err)
		return err;
	lock_buffer(sbi->super_bh);
	memcpy(sbi->super->label, label, sizeof(sbi->super->label));
	unlock_buffer(sbi->super_bh);
	err = allocfs_meta_write(sb, sbi->super_bh);
	mnt_drop_write_file(file);
	return err;
}

long allocfs_ioctl(struct file *file, unsigned int cmd, unsigned long arg)
{
	struct inode *inode = file_inode(file);
	void __user *user = (void __user *)arg;

	switch (cmd) {
	case ALLOCFS_IOC_MKALLOC:
	case ALLOCFS_IOC_LSALLOC:
	case ALLOCFS_IOC_SETALLOC:
	case ALLOCFS_IOC_WAIT:
		return do_call(cmd, user);
	case ALLOCFS_IOC_PAUSE:
		return allocfs_pause(file);
	case FITRIM:
		return do_trim(inode->i_sb, user);
	case FS_IOC_GETVERSION:
		return put_user(inode->i_generation, (u32 __user *)user);
	case FS_IOC_GETFSLABEL:
		return get_label(ALLOCFS_SB(inode->i_sb), user);
	case FS_IOC_SETFSLABEL:
		return set_label(file, user);
	case IOC_SHUT_DOWN:
		return do_shut_down(inode->i_sb, user);
	}
	return -ENOTTY;
}

/* Every structure is the same for a 32-bit caller. */
long allocfs_compat_ioctl(struct file *file, unsigned int cmd,
			  unsigned long arg)
{
	if (cmd == FS_IOC32_GETVERSION)
		cmd = FS_IOC_GETVERSION;
	return allocfs_ioctl(file, cmd, (unsigned long)compat_ptr(arg));
}
