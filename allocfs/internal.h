/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The driver's structures in memory.
 *
 * Lock order:
 *
 *   inode->i_rwsem
 *     mapping->invalidate_lock
 *       folio lock
 *         allocfs_inode.xattr_lock
 *           allocfs_inode.map_lock (rename takes two, under the VFS's mutex)
 *             allocfs_group.lock, allocfs_sb.loaded_lock
 *               allocfs_backlog.writer
 *                 buffer lock
 *                   allocfs_sb.orphans_lock
 *                     allocfs_inode.lock
 *                       allocfs_backlog.lock, allocfs_sb.tree_lock
 *                         allocfs_account.lock
 */
#ifndef ALLOCFS_INTERNAL_H
#define ALLOCFS_INTERNAL_H

#include <linux/blkdev.h>
#include <linux/buffer_head.h>
#include <linux/fs.h>
#include <linux/fs_context.h>
#include <linux/fs_parser.h>
#include <linux/quotaops.h>
#include <linux/ratelimit.h>
#include <linux/rbtree.h>
#include <linux/slab.h>
#include <linux/xarray.h>

#include "compat.h"
#include "account.h"
#include "format.h"
#include "hash.h"
#include "meta.h"
#include "uapi.h"

#define EFSCORRUPTED EUCLEAN

/* Allocations that the next sync is to store.  Each CPU has such a list. */
struct allocfs_touched {
	spinlock_t lock;
	struct list_head list;
};

/*
 * An allocation in memory.  It lives as long as an inode charged to it, or a
 * child, is cached, whether or not its own directory's inode is.
 */
struct allocfs_allocation {
	struct allocfs_account account; /* holds a reference to its parent */
	refcount_t refs;
	u32 ino;
	struct rb_node node; /* in allocfs_sb.loaded, until it is removed */
	struct super_block *sb;
	/* The directory's inode on disk, pinned so that a store cannot fail. */
	struct buffer_head *bh;
	struct allocfs_disk_inode *raw;
	/* The list that it is on, if any.  It leaves only under loaded_lock. */
	struct allocfs_touched *touched;
	struct list_head touched_node;
	u64 expires; /* changes under the directory's i_rwsem */
	kuid_t maker;
	bool pooled;
	bool settled; /* its ancestors are in memory; under loaded_lock */
	bool removed; /* set once, under the directory's i_rwsem */
};

struct allocfs_group {
	struct allocfs_disk_group *desc;
	struct buffer_head *desc_bh;
	u32 body; /* the first block after any copy of the superblock */
	u32 block_bitmap;
	u32 inode_bitmap;
	u32 inode_table;

	/* Guards the rest, the descriptor's counts and both bitmaps. */
	struct mutex lock;
	u32 first_free_block; /* no bit below these two is clear */
	u32 first_free_inode;
	u32 windows; /* open in this group */
	u32 windows_end; /* no window reaches past this bit */
	u32 takes; /* goes up whenever a block or an inode is taken */
};

struct allocfs_options {
	u16 errors; /* ALLOCFS_ERRORS_*; 0 for the superblock's choice */
	bool grpid;
	bool usrquota;
	bool grpquota;
};

/* allocfs_sb.flags */
enum {
	ALLOCFS_SB_IN_USE, /* the disk is marked as mounted for writing */
	ALLOCFS_SB_SUSPECT, /* the counts may be wrong: fixalloc must run */
	ALLOCFS_SB_DAMAGED, /* the structure is wrong too: e2fsck must run */
	ALLOCFS_SB_STOPPED, /* by errors=remount-ro, or SysRq-u */
	ALLOCFS_SB_SHUT_DOWN,
	ALLOCFS_SB_CONGESTED, /* the backlog of metadata is too long */
	ALLOCFS_SB_UNMARKED, /* in use, but the disk may still say "clean" */
};

#define ALLOCFS_SB_OBSTACLES                                   \
	(BIT(ALLOCFS_SB_STOPPED) | BIT(ALLOCFS_SB_SHUT_DOWN) | \
	 BIT(ALLOCFS_SB_CONGESTED) | BIT(ALLOCFS_SB_UNMARKED))

struct allocfs_sb {
	/* Fixed at mount. */
	struct allocfs_disk_super *super;
	struct buffer_head *super_bh; /* its lock guards *super */
	struct allocfs_group *groups;
	u32 group_count;
	u32 first_block;
	u32 blocks;
	u32 inodes;
	u32 first_ino;
	u32 blocks_per_group;
	u32 inodes_per_group;
	u32 inode_size;
	u32 table_blocks; /* of inodes, in each group */
	u32 super_blocks; /* of a copy of the superblock and descriptors */
	u32 reserve; /* blocks of the root allocation kept for root */
	unsigned int slot_bits; /* an index block has 1 << slot_bits slots */
	struct allocfs_hasher hasher;
	bool has_index;
	bool has_file_types;
	bool shared_once; /* see ALLOCFS_RECORD_SHARED_ONCE */
	struct allocfs_allocation *root;
	const char *distrust; /* why the disk needed fixalloc when mounted */

	struct allocfs_options options;
	unsigned long flags;
	struct file *paused_by;
	struct ratelimit_state log_limit;

	/* Where the last search that left its first group ended.  Just hints. */
	u32 roomy_block_group;
	u32 roomy_inode_group;
	/* Count sync(2)s, and those with fsyncs; see allocfs_acknowledged(). */
	atomic_t syncs;
	atomic_t flushes;

	spinlock_t tree_lock ____cacheline_aligned_in_smp;
	struct allocfs_account pool;

	/* Guards "loaded", the allocations in memory by inode number. */
	struct mutex loaded_lock;
	struct rb_root loaded;
	struct allocfs_touched __percpu *touched;

	/* Guards "orphans", the inodes that have no name but are not yet freed. */
	spinlock_t orphans_lock;
	struct list_head orphans;

	struct xarray lost; /* by inode number; see unwritten.c */
	struct allocfs_backlog backlog ____cacheline_aligned_in_smp;
};

/* Blocks of a file that lie side by side on the disk, or a hole. */
struct allocfs_run {
	u32 index; /* in the file */
	u32 block; /* on the disk; 0 for a hole */
	u32 count;
};

/*
 * Blocks that a growing file means to take next.  They stay free in the bitmap
 * and are charged to nobody; other files just look elsewhere first.
 */
struct allocfs_window {
	u32 next;
	u32 end; /* 0 while there is no window */
};

struct allocfs_inode {
	/* Guards "cached", and orders stores to *raw. */
	spinlock_t lock;
	struct allocfs_run cached;
	/* Pinned, so that a store cannot fail. */
	struct buffer_head *bh;
	struct allocfs_disk_inode *raw;

	/*
	 * Who is charged for this inode: its parent, or for an allocation's
	 * directory that allocation.  Changes under i_rwsem, map_lock and lock
	 * together, so any of them is enough to read it.
	 */
	struct allocfs_allocation *allocation;
	/*
	 * For an inode that is about to be freed: the part of its charge that
	 * is to be refunded to someone else.  See allocfs_set_creditor().
	 */
	struct allocfs_allocation *creditor;
	struct allocfs_amount owed;
	bool owes_pool; /* a block: see allocfs_leave_pool() */

	/* Guards map, the index blocks, window and i_blocks. */
	struct rw_semaphore map_lock;
	__le32 map[ALLOCFS_MAP_SLOTS];
	struct allocfs_window window;
	u32 map_frees; /* goes up whenever blocks leave the map */
	struct xarray fresh; /* see unwritten.c */
	u32 failures; /* to write them; under the xarray's lock */

	/* Guards xattr_block and the xattrs. */
	struct rw_semaphore xattr_lock;
	u32 xattr_block;

	u32 flags; /* FS_*_FL; changes under i_rwsem */
	u32 dir_hint; /* the block where the last linear search ended */
	/* Between the write that holds i_rwsem and its iomap callbacks. */
	struct iov_iter *source;
	int refusal;
	struct timespec64 btime;
	int born; /* see allocfs_acknowledged() */
	bool synced;
	struct list_head orphan;
#ifdef CONFIG_QUOTA
	struct dquot __rcu *dquots[MAXQUOTAS];
#endif
	struct inode vfs;
};

/* Blocks that are charged for, but not yet taken from a bitmap. */
struct allocfs_grant {
	struct inode *inode;
	u32 blocks;
};

static inline struct allocfs_sb *ALLOCFS_SB(const struct super_block *sb)
{
	return sb->s_fs_info;
}

static inline struct allocfs_inode *ALLOCFS_I(const struct inode *inode)
{
	return container_of(inode, struct allocfs_inode, vfs);
}

static inline struct allocfs_allocation *
allocfs_allocation_of(struct allocfs_account *account)
{
	return container_of(account, struct allocfs_allocation, account);
}

/* Needs one of the locks that guard allocfs_inode.allocation. */
static inline bool allocfs_is_allocation(const struct inode *inode)
{
	const struct allocfs_allocation *a = ALLOCFS_I(inode)->allocation;

	return a->ino == inode->i_ino && !READ_ONCE(a->removed);
}

static inline bool allocfs_is_shut_down(const struct super_block *sb)
{
	return unlikely(test_bit(ALLOCFS_SB_SHUT_DOWN, &ALLOCFS_SB(sb)->flags));
}

static inline u64 allocfs_to_blocks(const struct super_block *sb, u64 bytes)
{
	return (bytes >> sb->s_blocksize_bits) +
	       !!(bytes & (sb->s_blocksize - 1));
}

static inline u64 allocfs_to_bytes(const struct super_block *sb, u64 blocks)
{
	return blocks << sb->s_blocksize_bits;
}

static inline u32 allocfs_blocks_held(const struct inode *inode)
{
	return inode->i_blocks >> (inode->i_blkbits - SECTOR_SHIFT);
}

/* Whether the map holds blocks, rather than a short symlink or nothing. */
static inline bool allocfs_has_map(const struct inode *inode)
{
	if (S_ISLNK(inode->i_mode))
		return inode->i_size >= sizeof_field(struct allocfs_inode, map);
	return S_ISREG(inode->i_mode) || S_ISDIR(inode->i_mode);
}

static inline u32 allocfs_group_start(const struct allocfs_sb *sbi, u32 group)
{
	return sbi->first_block + group * sbi->blocks_per_group;
}

static inline u32 allocfs_group_size(const struct allocfs_sb *sbi, u32 group)
{
	return min(sbi->blocks_per_group,
		   sbi->blocks - allocfs_group_start(sbi, group));
}

static inline u32 allocfs_block_group(const struct allocfs_sb *sbi, u32 block)
{
	return (block - sbi->first_block) / sbi->blocks_per_group;
}

static inline u32 allocfs_inode_group(const struct allocfs_sb *sbi, u32 ino)
{
	return (ino - 1) / sbi->inodes_per_group;
}

/* Without the group's lock, these two are only hints. */
static inline u32 allocfs_free_blocks_in(const struct allocfs_group *g)
{
	return le16_to_cpu(READ_ONCE(g->desc->free_blocks));
}

static inline u32 allocfs_free_inodes_in(const struct allocfs_group *g)
{
	return le16_to_cpu(READ_ONCE(g->desc->free_inodes));
}

/* Whether @ino may appear in the tree. */
static inline bool allocfs_ino_valid(const struct allocfs_sb *sbi, u64 ino)
{
	return ino == ALLOCFS_ROOT_INO ||
	       (ino >= sbi->first_ino && ino <= sbi->inodes);
}

/* acl.c */
struct posix_acl *allocfs_get_acl(struct inode *inode, int type, bool rcu);
int allocfs_set_acl(struct mnt_idmap *idmap, allocfs_acl_target *target,
		    struct posix_acl *acl, int type);
int allocfs_inherit_acl(struct inode *inode, struct inode *dir);

/* allocation.c */
int allocfs_check_request(const struct allocfs_request *request,
			  unsigned int flags);
struct allocfs_allocation *
allocfs_allocate(struct mnt_idmap *idmap, struct inode *dir,
		 const struct allocfs_request *request);
struct allocfs_amount
allocfs_request_size(const struct super_block *sb,
		     const struct allocfs_request *request);
int allocfs_convert(struct inode *inode, kuid_t maker,
		    struct allocfs_amount size, bool force);
int allocfs_check_handover(struct mnt_idmap *idmap, struct inode *inode,
			   struct inode *from, const struct inode *to);
int allocfs_reallocate(struct mnt_idmap *idmap, struct dentry *dentry,
		       const struct allocfs_request *request,
		       unsigned int flags);
void allocfs_describe(struct mnt_idmap *idmap, struct allocfs_allocation *a,
		      const struct inode *inode, struct allocfs_info *info);

/* balloc.c */
int allocfs_take_blocks(struct allocfs_grant *grant, u32 goal, u32 most,
			u32 *block);
int allocfs_free_blocks(struct inode *inode, u32 block, u32 count);
void allocfs_close_window(struct inode *inode);
int allocfs_trim(struct super_block *sb, struct fstrim_range *range);

/* bmap.c */
int allocfs_map_find(struct inode *inode, u32 index, u32 most,
		     struct allocfs_run *run);
int allocfs_map_some(struct inode *inode, u32 index, u32 most,
		     struct allocfs_run *run);
int allocfs_map_all(struct inode *inode, u32 index, u32 count, bool zero);
bool allocfs_map_is_cached(struct inode *inode, u32 index);
int allocfs_map_first(struct inode *inode, u32 *block);
int allocfs_map_cost(struct inode *inode, u32 index, u32 count, u32 *cost);
int allocfs_map_write(struct inode *inode, u32 index);
struct buffer_head *allocfs_read_owned(struct inode *inode, u32 block);
int allocfs_write_slots(struct inode *inode, struct buffer_head *bh);
bool allocfs_needs_order(struct inode *inode, unsigned int depth);

/* calls.c */
long allocfs_mkalloc(int dfd, const char __user *name, const void __user *data,
		     size_t size, unsigned int flags);
long allocfs_lsalloc(int dfd, const char __user *name, void __user *data,
		     size_t size, unsigned int flags);
long allocfs_wait(int dfd, const char __user *name, const void __user *data,
		  size_t size, unsigned int flags);
int allocfs_copy_in(void *to, size_t known, size_t least,
		    const void __user *data, size_t size);

/* charge.c */
u64 allocfs_kept_from_caller(const struct allocfs_allocation *a);
struct allocfs_amount allocfs_avail(struct allocfs_allocation *a);
int allocfs_refuse(struct allocfs_allocation *a, u64 ino,
		   struct allocfs_amount asked);
int allocfs_charge_blocks(struct allocfs_grant *grant, struct inode *inode,
			  u32 least, u32 most);
bool allocfs_charge_pool(struct super_block *sb);
int allocfs_charge_first_block(struct allocfs_grant *grant,
			       struct inode *inode);
void allocfs_settle(struct allocfs_grant *grant);
void allocfs_refund_blocks(struct inode *inode, u32 blocks);
int allocfs_refund_share(struct inode *inode);
int allocfs_charge_inode(struct allocfs_allocation *a);
void allocfs_refund(struct inode *inode, struct allocfs_amount amount);
void allocfs_set_creditor(struct inode *inode,
			  struct allocfs_allocation *creditor,
			  struct allocfs_amount owed);
void allocfs_leave_pool(struct inode *inode);
struct allocfs_allocation *allocfs_get_holder(struct inode *inode);
void allocfs_set_holder(struct inode *inode, struct allocfs_allocation *a);

/* data.c */
extern const struct address_space_operations allocfs_aops;
extern const struct iomap_ops allocfs_read_ops;
extern const struct iomap_ops allocfs_write_ops;
extern const struct iomap_ops allocfs_direct_ops;
void allocfs_zero_tail(struct inode *inode);
vm_fault_t allocfs_page_mkwrite(struct vm_fault *vmf);

/* export.c */
extern const struct export_operations allocfs_export_ops;

/* file.c */
extern const struct file_operations allocfs_file_fops;
int allocfs_fsync(struct file *file, loff_t start, loff_t end, int datasync);
int allocfs_set_size(struct inode *inode, loff_t size);

/* geometry.c */
int allocfs_read_super(struct super_block *sb, struct fs_context *fc);

/* group.c */
int allocfs_load_groups(struct super_block *sb, struct fs_context *fc);
void allocfs_drop_groups(struct allocfs_sb *sbi);
bool allocfs_blocks_valid(const struct allocfs_sb *sbi, u32 block, u32 count);
struct allocfs_amount allocfs_count_free(const struct allocfs_sb *sbi);
u32 allocfs_count_overhead(const struct allocfs_sb *sbi);
bool allocfs_takes_changed(struct allocfs_sb *sbi, u64 *takes);

/* ialloc.c */
struct inode *allocfs_new_inode(struct mnt_idmap *idmap, struct inode *dir,
				struct allocfs_allocation *a, umode_t mode,
				dev_t rdev);
void allocfs_free_inode(struct inode *inode);

/* inode.c */
struct allocfs_disk_inode *allocfs_read_raw_inode(struct super_block *sb,
						  u32 ino,
						  struct buffer_head **bh);
struct inode *allocfs_iget(struct super_block *sb, u64 ino);
void allocfs_store_inode(struct inode *inode);
bool allocfs_shape_is_stored(struct inode *inode);
int allocfs_write_inode(struct inode *inode, struct writeback_control *wbc);
void allocfs_evict_inode(struct inode *inode);
void allocfs_set_orphan(struct inode *inode, bool orphan);
void allocfs_store_orphans(struct super_block *sb);
void allocfs_note_birth(struct inode *inode);
bool allocfs_acknowledged(const struct inode *inode);

/* ioctl.c */
long allocfs_ioctl(struct file *file, unsigned int cmd, unsigned long arg);
long allocfs_compat_ioctl(struct file *file, unsigned int cmd,
			  unsigned long arg);

/* iops.c */
void allocfs_set_operations(struct inode *inode);
void allocfs_apply_flags(struct inode *inode);
u32 allocfs_inherit_flags(const struct inode *dir, umode_t mode);

/* module.c */
struct inode *allocfs_alloc_inode(struct super_block *sb);
void allocfs_release_inode(struct inode *inode);

/* namei.c */
struct dentry *allocfs_lookup(struct inode *dir, struct dentry *dentry,
			      unsigned int flags);
int allocfs_create(struct mnt_idmap *idmap, struct inode *dir,
		   struct dentry *dentry, umode_t mode, bool excl);
int allocfs_mknod(struct mnt_idmap *idmap, struct inode *dir,
		  struct dentry *dentry, umode_t mode, dev_t rdev);
int allocfs_tmpfile(struct mnt_idmap *idmap, struct inode *dir,
		    struct file *file, umode_t mode);
int allocfs_symlink(struct mnt_idmap *idmap, struct inode *dir,
		    struct dentry *dentry, const char *target);
int allocfs_mkdir(struct mnt_idmap *idmap, struct inode *dir,
		  struct dentry *dentry, umode_t mode);
int allocfs_link(struct dentry *old, struct inode *dir, struct dentry *dentry);
int allocfs_unlink(struct inode *dir, struct dentry *dentry);
int allocfs_rmdir(struct inode *dir, struct dentry *dentry);
struct inode *allocfs_make_inode(struct mnt_idmap *idmap, struct inode *dir,
				 const struct qstr *name, umode_t mode,
				 dev_t rdev);
void allocfs_discard_inode(struct inode *inode);
void allocfs_drop_name(struct inode *inode);
void allocfs_drop_subdir(struct inode *dir);
void allocfs_forget_children(struct dentry *dentry);
int allocfs_finish_change(struct inode *inode);

/* options.c */
int allocfs_init_fs_context(struct fs_context *fc);
int allocfs_show_options(struct seq_file *m, struct dentry *root);
extern const struct fs_parameter_spec allocfs_parameters[];

/* paths.c */
struct dentry *allocfs_path_create(int dfd, const char __user *name,
				   struct path *dir);
int allocfs_path_at(int dfd, const char __user *name, unsigned int how,
		    struct path *path);

/* punch.c */
int allocfs_punch_locked(struct inode *inode, u32 start, u32 end);
int allocfs_punch(struct inode *inode, u32 start, u32 end);
int allocfs_punch_past_end(struct inode *inode);

/* quota.c */
#ifdef CONFIG_QUOTA
void allocfs_quota_init(struct super_block *sb);
void allocfs_quota_exit(struct super_block *sb);
struct dquot __rcu **allocfs_get_dquots(struct inode *inode);
ssize_t allocfs_quota_read(struct super_block *sb, int type, char *data,
			   size_t len, loff_t pos);
ssize_t allocfs_quota_write(struct super_block *sb, int type, const char *data,
			    size_t len, loff_t pos);
#else
static inline void allocfs_quota_init(struct super_block *sb)
{
}

static inline void allocfs_quota_exit(struct super_block *sb)
{
}
#endif

/* record.c */
bool allocfs_has_record(const struct allocfs_disk_inode *raw);
struct allocfs_disk_record *allocfs_record_in(struct allocfs_disk_inode *raw);
int allocfs_check_record(struct allocfs_disk_inode *raw);
struct allocfs_allocation *
allocfs_allocation_new(struct super_block *sb,
		       const struct allocfs_counts *counts);
struct allocfs_allocation *
allocfs_allocation_decode(struct super_block *sb,
			  const struct allocfs_disk_record *record);
void allocfs_allocation_bind(struct allocfs_allocation *a, u32 ino,
			     struct buffer_head *bh,
			     struct allocfs_disk_inode *raw);
void allocfs_allocation_remove(struct allocfs_allocation *a);
struct allocfs_allocation *allocfs_allocation_load(struct super_block *sb,
						   u64 ino);
void allocfs_allocation_put(struct allocfs_allocation *a);
u32 allocfs_parent_ino(struct allocfs_allocation *a);
int allocfs_init_records(struct allocfs_sb *sbi);
void allocfs_list_touched(struct allocfs_allocation *a);
void allocfs_store_record(struct allocfs_allocation *a);
void allocfs_store_stamp(struct super_block *sb, u32 stamp);
void allocfs_store_records(struct super_block *sb, bool all);

static inline struct allocfs_allocation *
allocfs_allocation_get(struct allocfs_allocation *a)
{
	refcount_inc(&a->refs);
	return a;
}

/* Have the next sync store @a, so that its peak and denials outlast a crash. */
static inline void allocfs_touch(struct allocfs_allocation *a)
{
	if (unlikely(!READ_ONCE(a->touched)))
		allocfs_list_touched(a);
}

/* remote.c */
bool allocfs_is_remote_name(const char *name);
int allocfs_remote_get(struct inode *inode, const char *name, void *buffer,
		       size_t size);
int allocfs_remote_set(struct mnt_idmap *idmap, struct dentry *dentry,
		       const char *name, const void *value, size_t size);

/* rename.c */
int allocfs_rename(struct mnt_idmap *idmap, struct inode *old_dir,
		   struct dentry *old, struct inode *new_dir,
		   struct dentry *new, unsigned int flags);

/* repair.c */
long allocfs_setalloc(int fd, const void __user *data, size_t size,
		      unsigned int flags);
int allocfs_pause(struct file *file);
int allocfs_dir_release(struct inode *inode, struct file *file);

/* state.c */
__printf(3, 4) void allocfs_message(const struct super_block *sb,
				    const char *level, const char *fmt, ...);
__printf(2, 3) void allocfs_report(struct super_block *sb, const char *fmt,
				   ...);
__printf(2, 3) void allocfs_suspect(struct super_block *sb, const char *fmt,
				    ...);
__printf(3, 4) void allocfs_explain(struct super_block *sb,
				    struct fs_context *fc, const char *fmt,
				    ...);
/* Report damage, and give the error that goes with it. */
#define allocfs_corrupt(sb, ...) \
	(allocfs_report(sb, __VA_ARGS__), -EFSCORRUPTED)
__printf(2, 3) void allocfs_write_failed(struct super_block *sb,
					 const char *fmt, ...);
int allocfs_load_root(struct super_block *sb, struct fs_context *fc);
void allocfs_top_up_pool(struct super_block *sb);
int allocfs_start_writing(struct super_block *sb, struct fs_context *fc);
int allocfs_mark_in_use(struct super_block *sb);
int allocfs_mark_clean(struct super_block *sb);
void allocfs_store_super(struct super_block *sb);
void allocfs_need_xattrs(struct super_block *sb);
void allocfs_shut_down(struct super_block *sb);
int allocfs_clear_obstacles(struct super_block *sb);

/*
 * Asked at the start of every change: open files outlive a forced remount.  It
 * sleeps while changes come faster than the disk takes them.
 */
static inline int allocfs_may_change(struct super_block *sb)
{
	if (likely(!(READ_ONCE(ALLOCFS_SB(sb)->flags) & ALLOCFS_SB_OBSTACLES)))
		return 0;
	return allocfs_clear_obstacles(sb);
}

/* super.c */
int allocfs_fill_super(struct super_block *sb, struct fs_context *fc);
int allocfs_reconfigure(struct fs_context *fc);
void allocfs_kill_super(struct super_block *sb);

/* xattr.c */
struct allocfs_xattr {
	const char *name; /* without its prefix, and not terminated */
	const void *value;
	u32 size;
	u8 name_len;
	u8 space; /* ALLOCFS_XATTR_* */
};

typedef int allocfs_xattr_actor(const struct allocfs_xattr *attr, void *data);
bool allocfs_has_inline_xattrs(const struct inode *inode);
int allocfs_xattr_each(struct inode *inode, allocfs_xattr_actor *actor,
		       void *data);
int allocfs_xattr_get(struct inode *inode, u8 space, const char *name,
		      void *buffer, size_t size);
int allocfs_xattr_set(struct inode *inode, u8 space, const char *name,
		      const void *value, size_t size, int flags);
int allocfs_xattr_vacate(struct inode *inode);
int allocfs_xattr_unshare(struct inode *inode);
int allocfs_xattr_drop(struct inode *inode);

/* xattr_handlers.c */
extern const struct xattr_handler *allocfs_xattr_handlers[];
ssize_t allocfs_listxattr(struct dentry *dentry, char *buffer, size_t size);
int allocfs_init_security(struct inode *inode, struct inode *dir,
			  const struct qstr *name);

#endif
