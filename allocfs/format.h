/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The disk format: the part of ext2 that allocfs uses, and the allocation
 * state that it keeps in spare inode fields.  Shared with fixalloc.
 * Documentation/format.rst gives the rules that tie the fields together.
 */
#ifndef ALLOCFS_FORMAT_H
#define ALLOCFS_FORMAT_H

#include <linux/types.h>

#define ALLOCFS_SUPER_OFFSET 1024
#define ALLOCFS_EXT2_MAGIC 0xef53
#define ALLOCFS_ROOT_INO 2
#define ALLOCFS_RESIZE_INO 7
#define ALLOCFS_MIN_FIRST_INO 11
#define ALLOCFS_MIN_INODE_SIZE 256
#define ALLOCFS_NAME_MAX 255
#define ALLOCFS_LINK_MAX 65000

/* allocfs_disk_super.state */
#define ALLOCFS_STATE_CLEAN 0x1
#define ALLOCFS_STATE_ERRORS 0x2

/* allocfs_disk_super.errors */
#define ALLOCFS_ERRORS_CONTINUE 1
#define ALLOCFS_ERRORS_RO 2
#define ALLOCFS_ERRORS_PANIC 3

/* allocfs_disk_super.flags */
#define ALLOCFS_SUPER_SIGNED_HASH 0x1
#define ALLOCFS_SUPER_UNSIGNED_HASH 0x2

#define ALLOCFS_COMPAT_DIR_PREALLOC 0x001
#define ALLOCFS_COMPAT_JOURNAL 0x004
#define ALLOCFS_COMPAT_XATTR 0x008
#define ALLOCFS_COMPAT_RESIZE_INODE 0x010
#define ALLOCFS_COMPAT_DIR_INDEX 0x020
#define ALLOCFS_COMPAT_SPARSE_SUPER2 0x200
#define ALLOCFS_INCOMPAT_FILETYPE 0x002
#define ALLOCFS_INCOMPAT_RECOVER 0x004
#define ALLOCFS_RO_COMPAT_SPARSE_SUPER 0x001
#define ALLOCFS_RO_COMPAT_LARGE_FILE 0x002

/* The features that allocfs can mount.  Any other is refused. */
#define ALLOCFS_COMPAT_KNOWN                                    \
	(ALLOCFS_COMPAT_DIR_PREALLOC | ALLOCFS_COMPAT_JOURNAL | \
	 ALLOCFS_COMPAT_XATTR | ALLOCFS_COMPAT_RESIZE_INODE |   \
	 ALLOCFS_COMPAT_DIR_INDEX | ALLOCFS_COMPAT_SPARSE_SUPER2)
#define ALLOCFS_INCOMPAT_KNOWN ALLOCFS_INCOMPAT_FILETYPE
#define ALLOCFS_RO_COMPAT_KNOWN \
	(ALLOCFS_RO_COMPAT_SPARSE_SUPER | ALLOCFS_RO_COMPAT_LARGE_FILE)

struct allocfs_disk_super {
	__le32 inodes;
	__le32 blocks;
	__le32 reserved_blocks;
	__le32 free_blocks;
	__le32 free_inodes;
	__le32 first_block;
	__le32 log_block_size; /* of the size in KiB */
	__le32 log_cluster_size;
	__le32 blocks_per_group;
	__le32 clusters_per_group;
	__le32 inodes_per_group;
	__le32 mount_time;
	__le32 write_time;
	__le16 mount_count;
	__le16 max_mount_count;
	__le16 magic;
	__le16 state;
	__le16 errors;
	__le16 minor_revision;
	__le32 check_time;
	__le32 check_interval;
	__le32 creator_os;
	__le32 revision;
	__le16 reserve_uid;
	__le16 reserve_gid;
	__le32 first_ino;
	__le16 inode_size;
	__le16 group;
	__le32 compat;
	__le32 incompat;
	__le32 ro_compat;
	__u8 uuid[16];
	char label[16];
	__u8 unused_88[70];
	__le16 reserved_gdt_blocks;
	__u8 unused_d0[24];
	__le32 last_orphan;
	__le32 hash_seed[4];
	__u8 hash_version;
	__u8 unused_fd[99];
	__le32 flags;
	__u8 unused_164[232];
	__le32 backup_groups[2];
	__u8 unused_254[428];
};

struct allocfs_disk_group {
	__le32 block_bitmap;
	__le32 inode_bitmap;
	__le32 inode_table;
	__le16 free_blocks;
	__le16 free_inodes;
	__le16 directories;
	__u8 unused[14];
};

/* allocfs_disk_inode.map: direct slots, then one tree each of depth 1 to 3. */
#define ALLOCFS_DIRECT_SLOTS 12
#define ALLOCFS_MAP_DEPTH 3
#define ALLOCFS_MAP_SLOTS (ALLOCFS_DIRECT_SLOTS + ALLOCFS_MAP_DEPTH)

/* extra_size counts from here.  In-inode xattrs start where it ends. */
#define ALLOCFS_INODE_BASE 128
#define ALLOCFS_EXTRA_PLAIN 32
#define ALLOCFS_EXTRA_RECORD 128

/* The flags are the FS_*_FL values of <linux/fs.h>. */
struct allocfs_disk_inode {
	__le16 mode;
	__le16 uid_low;
	__le32 size_low;
	__le32 atime;
	__le32 ctime;
	__le32 mtime;
	__le32 dtime;
	__le16 gid_low;
	__le16 links;
	__le32 sectors;
	__le32 flags;
	__le32 unused_24;
	__le32 map[ALLOCFS_MAP_SLOTS];
	__le32 generation;
	__le32 xattr_block;
	__le32 size_high;
	__u8 unused_70[8];
	__le16 uid_high;
	__le16 gid_high;
	/* The nearest allocation above this inode; 0 stands for the root. */
	__le32 parent;
	__le16 extra_size;
	__le16 unused_82;
	/* Two bits of epoch, then nanoseconds. */
	__le32 ctime_extra;
	__le32 mtime_extra;
	__le32 atime_extra;
	__le32 btime;
	__le32 btime_extra;
	__u8 unused_98[8];
};

#define ALLOCFS_RECORD_OFFSET 0xa0
#define ALLOCFS_RECORD_MAGIC 0x636f6c41 /* "Aloc" */
#define ALLOCFS_RECORD_VERSION 1

/* The directory's first block is charged to the pool, not to "used". */
#define ALLOCFS_RECORD_POOLED 0x1
/* "inodes" was set by hand, so a resize leaves it alone. */
#define ALLOCFS_RECORD_FIXED_INODES 0x2
/* Root only: every count on the disk was right when "stamp" was taken. */
#define ALLOCFS_RECORD_CLEAN 0x4
/*
 * Root only: "used" was taken from the free count of a plain ext2 disk, so it
 * holds a shared xattr block once, not once for each inode.  While this is
 * set, every inode that shares a block belongs to the root allocation.
 */
#define ALLOCFS_RECORD_SHARED_ONCE 0x8
#define ALLOCFS_RECORD_FLAGS 0xf

/* The pool's full size is the disk's block count shifted right by this. */
#define ALLOCFS_POOL_SHIFT 10
/* Both checksums are CRC32C from this seed, with no final inversion. */
#define ALLOCFS_CRC_SEED 0xffffffffU

/*
 * What makes a directory an allocation.  A directory carries a record where
 * its extra_size is at least ALLOCFS_EXTRA_RECORD and these bytes are not all
 * zero.  Space is counted in blocks.
 */
struct allocfs_disk_record {
	__le32 magic;
	__le16 version;
	__le16 flags;
	__le32 checksum; /* of the record, with this field as zero */
	__le32 maker; /* uid */
	__le64 size;
	__le64 used;
	__le64 peak;
	__le64 denied;
	__le64 expires; /* seconds since 1970; 0 for never */
	__le32 inodes;
	__le32 iused;
	__le32 children; /* allocations whose parent this is */
	/* These three are zero outside the root. */
	__le32 pool_size;
	__le32 pool_used;
	__le32 stamp; /* checksum of the whole primary superblock */
	__u8 spare[16]; /* written as zero */
};

struct allocfs_disk_dirent {
	__le32 ino;
	__le16 length;
	__u8 name_len;
	__u8 type;
	char name[];
};

#define ALLOCFS_HASH_LEGACY 0
#define ALLOCFS_HASH_HALF_MD4 1
#define ALLOCFS_HASH_TEA 2

/* In an indexed directory's first block, after "." and "..". */
#define ALLOCFS_INDEX_INFO_OFFSET 24
struct allocfs_disk_index_info {
	__le32 zero;
	__u8 hash_version;
	__u8 length;
	__u8 levels; /* of index blocks below this one */
	__u8 flags;
};

/* The first entry has no hash of its own, and holds the table's counts. */
struct allocfs_disk_index_entry {
	union {
		__le32 hash; /* bit 0: the leaf before ends in this hash too */
		struct {
			__le16 limit;
			__le16 count;
		};
	};
	__le32 block;
};

#define ALLOCFS_XATTR_MAGIC 0xea020000
#define ALLOCFS_XATTR_USER 1
#define ALLOCFS_XATTR_ACL_ACCESS 2
#define ALLOCFS_XATTR_ACL_DEFAULT 3
#define ALLOCFS_XATTR_TRUSTED 4
#define ALLOCFS_XATTR_SECURITY 6

struct allocfs_disk_xattr_header {
	__le32 magic;
	__le32 sharers;
	__le32 blocks;
	__le32 hash;
	__u8 unused[16];
};

struct allocfs_disk_xattr {
	__u8 name_len;
	__u8 space;
	__le16 value_offset;
	__le32 value_ino;
	__le32 value_size;
	__le32 hash;
	char name[];
};

/* An ACL is this version, then entries; only named ones carry an id. */
#define ALLOCFS_ACL_VERSION 1
struct allocfs_disk_acl_entry {
	__le16 tag;
	__le16 perm;
	__le32 id;
};

#define ALLOCFS_ASSERT_SIZE(type, size) \
	_Static_assert(sizeof(struct type) == (size), #type)
#define ALLOCFS_ASSERT_OFFSET(type, field, offset)                         \
	_Static_assert(__builtin_offsetof(struct type, field) == (offset), \
		       #field)

ALLOCFS_ASSERT_SIZE(allocfs_disk_super, 1024);
ALLOCFS_ASSERT_OFFSET(allocfs_disk_super, reserved_gdt_blocks, 0xce);
ALLOCFS_ASSERT_OFFSET(allocfs_disk_super, hash_seed, 0xec);
ALLOCFS_ASSERT_OFFSET(allocfs_disk_super, flags, 0x160);
ALLOCFS_ASSERT_OFFSET(allocfs_disk_super, backup_groups, 0x24c);
ALLOCFS_ASSERT_SIZE(allocfs_disk_group, 32);
ALLOCFS_ASSERT_SIZE(allocfs_disk_inode, ALLOCFS_RECORD_OFFSET);
ALLOCFS_ASSERT_OFFSET(allocfs_disk_inode, parent, 0x7c);
ALLOCFS_ASSERT_SIZE(allocfs_disk_record,
		    ALLOCFS_MIN_INODE_SIZE - ALLOCFS_RECORD_OFFSET);
ALLOCFS_ASSERT_SIZE(allocfs_disk_dirent, 8);
ALLOCFS_ASSERT_SIZE(allocfs_disk_index_info, 8);
ALLOCFS_ASSERT_SIZE(allocfs_disk_index_entry, 8);
ALLOCFS_ASSERT_SIZE(allocfs_disk_xattr_header, 32);
ALLOCFS_ASSERT_SIZE(allocfs_disk_xattr, 16);

#endif
