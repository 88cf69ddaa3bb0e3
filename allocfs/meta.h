/* SPDX-License-Identifier: GPL-2.0 */
/* Metadata blocks: see meta.c and flush.c. */
#ifndef ALLOCFS_META_H
#define ALLOCFS_META_H

#include <linux/buffer_head.h>
#include <linux/workqueue.h>

/* Our dirty bit.  The kernel's would hand the buffer to the device's flusher. */
#define BH_Changed BH_PrivateStart
BUFFER_FNS(Changed, changed)

/* The buffers that have changed, each pinned until it is on the disk. */
struct allocfs_backlog {
	/* Guards the next five, and the setting of BH_Changed. */
	spinlock_t lock;
	struct list_head buffers; /* by b_assoc_buffers */
	struct list_head summaries; /* see allocfs_summary_dirty() */
	unsigned int count; /* those being written too */
	unsigned int plenty; /* from this count on, writing starts at once */
	bool failing; /* the last batch was not written whole */
	struct mutex writer;
	struct delayed_work work;
	struct super_block *sb;
};

/* flush.c */
int allocfs_flush_init(void);
void allocfs_flush_exit(void);
void allocfs_backlog_init(struct super_block *sb);
void allocfs_backlog_drop(struct super_block *sb);
void allocfs_backlog_add(struct super_block *sb, struct buffer_head *bh,
			 bool summary);
void allocfs_backlog_hurry(struct super_block *sb);
int allocfs_backlog_write(struct super_block *sb);
bool allocfs_backlog_is_stuck(const struct super_block *sb);
int allocfs_meta_write(struct super_block *sb, struct buffer_head *bh);
void allocfs_meta_cancel(struct super_block *sb, struct buffer_head *bh,
			 bool write_first);
int allocfs_meta_flush(struct super_block *sb);
int allocfs_meta_flush_all(struct super_block *sb);

static inline void allocfs_note_change(struct super_block *sb,
				       struct buffer_head *bh, bool summary)
{
	/* Pairs with start_write(): it sees the change, or we see the bit clear. */
	smp_mb();
	if (!buffer_changed(bh))
		allocfs_backlog_add(sb, bh, summary);
}

/* Call after changing @bh.  Does not sleep. */
static inline void allocfs_meta_dirty(struct super_block *sb,
				      struct buffer_head *bh)
{
	allocfs_note_change(sb, bh, false);
}

/*
 * The same for a bitmap or a group's counts.  After a crash e2fsck rebuilds
 * those from the inodes, so fsync need not wait for them.
 */
static inline void allocfs_summary_dirty(struct super_block *sb,
					 struct buffer_head *bh)
{
	allocfs_note_change(sb, bh, true);
}

/* meta.c */
void allocfs_meta_init(void);
struct buffer_head *allocfs_meta_read(struct super_block *sb, u32 block);
struct buffer_head *allocfs_meta_read_ahead(struct super_block *sb, u32 block,
					    u32 count);
struct buffer_head *allocfs_meta_new(struct super_block *sb, u32 block);
void allocfs_meta_forget(struct super_block *sb, u32 block, bool erase);

#endif
