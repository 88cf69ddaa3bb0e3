/* SPDX-License-Identifier: GPL-2.0 WITH Linux-syscall-note */
/*
 * What user space sees of allocfs.
 *
 * The system calls, on a kernel that has them, are
 *
 *   mkalloc(dirfd, path, const struct allocfs_request *, size, flags)
 *   lsalloc(dirfd, path, struct allocfs_info *, size, flags)
 *   setalloc(fd, const struct allocfs_state *, size, flags)
 *
 * and each has an ioctl that takes the same arguments in a struct allocfs_call.
 * Structures grow at the end only.  A size below the first published one is
 * EINVAL; one above a page, or input bytes that the kernel does not know and
 * that are not zero, E2BIG.  Space is in bytes, rounded up to whole blocks.
 */
#ifndef ALLOCFS_UAPI_H
#define ALLOCFS_UAPI_H

#include <linux/ioctl.h>
#include <linux/types.h>

/* statfs(2)'s f_type. */
#define ALLOCFS_SUPER_MAGIC 0x616c6c6f

/* mkalloc flags */
#define ALLOCFS_EXCL 0x1 /* an existing path is EEXIST */
#define ALLOCFS_EXPIRES 0x2 /* store "expires"; otherwise it stays */

struct allocfs_request {
	__aligned_u64 size;
	__aligned_u64 inodes; /* 0: a share of the parent's */
	__aligned_u64 expires; /* seconds since 1970; 0: never */
	__u32 mode; /* of a new directory, as for mkdir(2) */
	__u32 zero;
};
#define ALLOCFS_REQUEST_SIZE_VER0 32

/* lsalloc takes the flags AT_SYMLINK_NOFOLLOW and AT_EMPTY_PATH. */

/* allocfs_info.flags */
#define ALLOCFS_INFO_SELF 0x01 /* the path given is the allocation */
#define ALLOCFS_INFO_ROOT 0x02 /* the filesystem's root allocation */
#define ALLOCFS_INFO_FIXED_INODES 0x04 /* "inodes" was set by hand */
#define ALLOCFS_INFO_REMOVED 0x08 /* lives on only for deleted open files */
#define ALLOCFS_INFO_NO_PATH 0x10 /* out of the caller's sight: path is "" */

struct allocfs_info {
	/* In: a buffer for the allocation's path, or 0.  Too small: ERANGE. */
	__aligned_u64 path;
	__u32 path_size;
	/* The rest is output. */
	__u32 flags;
	__aligned_u64 ino;
	__aligned_u64 parent; /* inode of the allocation above; 0 in the root */
	__aligned_u64 size;
	__aligned_u64 used;
	__aligned_u64 avail; /* to this caller: the root reserve is left out */
	__aligned_u64 inodes;
	__aligned_u64 iused;
	__aligned_u64 peak;
	__aligned_u64 denied;
	__aligned_u64 expires;
	__u32 children; /* allocations whose parent this is */
	__u32 block_size;
	__u32 maker; /* uid of whoever made it */
	__u32 zero;
};
#define ALLOCFS_INFO_SIZE_VER0 112

/* allocfs_state.mask: the fields to set */
#define ALLOCFS_SET_SIZE 0x01
#define ALLOCFS_SET_USED 0x02
#define ALLOCFS_SET_PARENT 0x04
#define ALLOCFS_SET_INODES 0x08
#define ALLOCFS_SET_IUSED 0x10
#define ALLOCFS_SET_CHILDREN 0x20
#define ALLOCFS_SET_POOL_USED 0x40 /* on the root only */

/* setalloc flags */
#define ALLOCFS_BY_INO 0x1 /* act on "ino" in the descriptor's filesystem */

/*
 * setalloc checks no limit, but keeps the books above the inode in step: a new
 * parent takes the inode's charge from the old one, and a parent follows the
 * larger of its child's size and used.  Only "parent" applies to an inode that
 * is no allocation, except that a size makes a plain directory one, holding
 * nothing but itself.  The root's size, inodes and parent cannot be set.
 */
struct allocfs_state {
	__aligned_u64 mask;
	__aligned_u64 ino;
	__aligned_u64 size;
	__aligned_u64 used;
	__aligned_u64 parent; /* an allocation's inode number; 0: the root */
	__aligned_u64 inodes;
	__aligned_u64 iused;
	__aligned_u64 children;
	__aligned_u64
		pool_used; /* allocations whose first block is the pool's */
};
#define ALLOCFS_STATE_SIZE_VER0 72

/*
 * Sleep until the allocation that holds a path has this much available.
 * Fails with ETIMEDOUT, EINTR, or ENOENT once the allocation is removed.
 */
struct allocfs_wait {
	__aligned_u64 size;
	__aligned_u64 inodes;
	__aligned_u64 timeout_ms;
};
#define ALLOCFS_WAIT_SIZE_VER0 24
#define ALLOCFS_WAIT_FOREVER (~(__u64)0)

/*
 * An O_PATH descriptor takes no ioctl, so the ioctls are issued on any open
 * directory or regular file of an allocfs, and name their target here.  A
 * target on another kind of filesystem is EOPNOTSUPP.
 */
struct allocfs_call {
	__s32 fd; /* dirfd, or setalloc's fd, which may be O_PATH */
	__u32 flags;
	__aligned_u64 path; /* 0 for setalloc */
	__aligned_u64 data;
	__aligned_u64 data_size;
};

#define ALLOCFS_IOC_TYPE 0xa7
#define ALLOCFS_IOC_MKALLOC _IOW(ALLOCFS_IOC_TYPE, 0x40, struct allocfs_call)
#define ALLOCFS_IOC_LSALLOC _IOW(ALLOCFS_IOC_TYPE, 0x41, struct allocfs_call)
#define ALLOCFS_IOC_SETALLOC _IOW(ALLOCFS_IOC_TYPE, 0x42, struct allocfs_call)
/* Takes a struct allocfs_wait, and lsalloc's flags. */
#define ALLOCFS_IOC_WAIT _IOW(ALLOCFS_IOC_TYPE, 0x43, struct allocfs_call)
/*
 * Freeze the filesystem, with all of its state on the device, until this open
 * directory is closed.  setalloc on this descriptor, with ALLOCFS_BY_INO, works
 * meanwhile.  Needs CAP_SYS_ADMIN.  EBUSY if it is paused already.
 */
#define ALLOCFS_IOC_PAUSE _IO(ALLOCFS_IOC_TYPE, 0x44)

/*
 * The route over NFS 4.2: two xattrs that are never listed.  Numbers in their
 * values are decimal, with one space between them.
 *
 * Reading any name that starts with ALLOCFS_XATTR_INFO gives
 *   flags ino parent size used avail inodes iused peak denied expires
 *   children block_size maker
 * as in struct allocfs_info; more may follow.  A client that makes up a new
 * suffix for each call is never answered from its cache.
 *
 * Writing "flags size inodes expires" to ALLOCFS_XATTR_REQUEST on a directory
 * converts or resizes it as mkalloc does.  NFS has no EBUSY, so EFBIG stands
 * for it.  Only the kernel's file server may write it.
 */
#define ALLOCFS_XATTR_INFO "user.allocfs.info"
#define ALLOCFS_XATTR_REQUEST "user.allocfs.request"

#endif
