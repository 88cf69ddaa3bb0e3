// SPDX-License-Identifier: GPL-2.0
/*
 * Inodes, to and from the disk.  To store one is to copy it into its pinned
 * buffer, which is cheap and cannot fail.  Namespace operations do that at
 * once; writes leave it to writeback, after the data.
 */
#include <linux/highuid.h>
#include <linux/pagemap.h>
#include <linux/posix_acl.h>
#include <linux/writeback.h>

#include "internal.h"
#include "unwritten.h"

#define TABLE_READ_AHEAD 8
#define FOREIGN_FLAGS (FS_EXTENT_FL | FS_INLINE_DATA_FL | FS_ENCRYPT_FL)

#define has_field(raw, field)                             \
	(offsetofend(struct allocfs_disk_inode, field) <= \
	 ALLOCFS_INODE_BASE + le16_to_cpu((raw)->extra_size))
#define extra_time(raw, field) (has_field(raw, field) ? (raw)->field : 0)

/* @ino must be in range.  The caller releases *@bh. */
struct allocfs_disk_inode *
allocfs_read_raw_inode(struct super_block *sb, u32 ino, struct buffer_head **bh)
{
	const struct allocfs_sb *sbi = ALLOCFS_SB(sb);
	u32 offset = (ino - 1) % sbi->inodes_per_group * sbi->inode_size;
	u32 table = sbi->groups[allocfs_inode_group(sbi, ino)].inode_table;
	u32 block = offset >> sb->s_blocksize_bits;

	*bh = allocfs_meta_read_ahead(
		sb, table + block,
		min_t(u32, TABLE_READ_AHEAD, sbi->table_blocks - block));
	if (IS_ERR(*bh))
		return ERR_CAST(*bh);
	return (void *)(*bh)->b_data + (offset & (sb->s_blocksize - 1));
}

static struct timespec64 decode_time(__le32 seconds, __le32 extra)
{
	u32 bits = le32_to_cpu(extra);

	return (struct timespec64){
		.tv_sec = (s32)le32_to_cpu(seconds) + ((s64)(bits & 3) << 32),
		.tv_nsec = min_t(u32, bits >> 2, NSEC_PER_SEC - 1),
	};
}

static __le32 encode_extra_time(struct timespec64 t)
{
	u32 epoch = (t.tv_sec - (s32)t.tv_sec) >> 32;

	return cpu_to_le32(t.tv_nsec << 2 | (epoch & 3));
}

static void decode(struct inode *inode, const struct allocfs_disk_inode *raw)
{
	struct allocfs_inode *ai = ALLOCFS_I(inode);

	inode->i_mode = le16_to_cpu(raw->mode);
	i_uid_write(inode, le16_to_cpu(raw->uid_low) |
				   (u32)le16_to_cpu(raw->uid_high) << 16);
	i_gid_write(inode, le16_to_cpu(raw->gid_low) |
				   (u32)le16_to_cpu(raw->gid_high) << 16);
	set_nlink(inode, le16_to_cpu(raw->links));
	inode->i_size = le32_to_cpu(raw->size_low);
	if (S_ISREG(inode->i_mode))
		inode->i_size |= (u64)le32_to_cpu(raw->size_high) << 32;
	inode->i_blocks = le32_to_cpu(raw->sectors);
	inode->i_generation = le32_to_cpu(raw->generation);
	inode_set_atime_to_ts(
		inode, decode_time(raw->atime, extra_time(raw, atime_extra)));
	inode_set_mtime_to_ts(
		inode, decode_time(raw->mtime, extra_time(raw, mtime_extra)));
	inode_set_ctime_to_ts(
		inode, decode_time(raw->ctime, extra_time(raw, ctime_extra)));
	ai->btime = decode_time(extra_time(raw, btime),
				extra_time(raw, btime_extra));
	ai->flags = le32_to_cpu(raw->flags);
	ai->xattr_block = le32_to_cpu(raw->xattr_block);
	ai->synced = true;
	memcpy(ai->map, raw->map, sizeof(ai->map));
	if (S_ISCHR(inode->i_mode) || S_ISBLK(inode->i_mode))
		inode->i_rdev =
			raw->map[0] ? old_decode_dev(le32_to_cpu(raw->map[0])) :
				      new_decode_dev(le32_to_cpu(raw->map[1]));
}

static bool size_valid(const struct inode *inode)
{
	const char *text = (const char *)ALLOCFS_I(inode)->map;
	loff_t size = inode->i_size;

	switch (inode->i_mode & S_IFMT) {
	case S_IFREG:
		return size >= 0 && size <= inode->i_sb->s_maxbytes;
	case S_IFDIR:
		return size && IS_ALIGNED(size, i_blocksize(inode)) &&
		       size >> inode->i_blkbits <= allocfs_blocks_held(inode);
	case S_IFLNK:
		if (allocfs_has_map(inode))
			return size < i_blocksize(inode);
		return size && strnlen(text, size + 1) == size;
	case S_IFCHR:
	case S_IFBLK:
	case S_IFIFO:
	case S_IFSOCK:
		return true;
	}
	return false;
}

static bool inode_valid(const struct inode *inode)
{
	const struct allocfs_sb *sbi = ALLOCFS_SB(inode->i_sb);
	const struct allocfs_inode *ai = ALLOCFS_I(inode);
	u32 extra = le16_to_cpu(ai->raw->extra_size);

	return size_valid(inode) && !(ai->flags & FOREIGN_FLAGS) &&
	       IS_ALIGNED(extra, 4) &&
	       ALLOCFS_INODE_BASE + extra <= sbi->inode_size &&
	       IS_ALIGNED(inode->i_blocks,
			  i_blocksize(inode) >> SECTOR_SHIFT) &&
	       allocfs_blocks_held(inode) < sbi->blocks &&
	       (!ai->xattr_block ||
		allocfs_blocks_valid(sbi, ai->xattr_block, 1));
}

/* A wrong parent must not keep anyone from their data, so the root steps in. */
static struct allocfs_allocation *find_holder(struct inode *inode)
{
	const struct allocfs_disk_inode *raw = ALLOCFS_I(inode)->raw;
	struct allocfs_allocation *a = ERR_PTR(-ENOENT);
	struct super_block *sb = inode->i_sb;

	if (inode->i_ino == ALLOCFS_ROOT_INO || allocfs_has_record(raw))
		a = allocfs_allocation_load(sb, inode->i_ino);
	if (a == ERR_PTR(-ENOENT))
		a = allocfs_allocation_load(sb, le32_to_cpu(raw->parent));
	if (a != ERR_PTR(-ENOENT))
		return a;
	allocfs_suspect(sb, "inode %lu has a wrong parent", inode->i_ino);
	return allocfs_allocation_load(sb, ALLOCFS_ROOT_INO);
}

static int read_inode(struct inode *inode)
{
	struct allocfs_inode *ai = ALLOCFS_I(inode);
	struct allocfs_disk_inode *raw;
	struct allocfs_allocation *a;
	struct buffer_head *bh;

	raw = allocfs_read_raw_inode(inode->i_sb, inode->i_ino, &bh);
	if (IS_ERR(raw))
		return PTR_ERR(raw);
	ai->bh = bh;
	ai->raw = raw;
	if (!raw->links)
		return -ESTALE;
	decode(inode, raw);
	if (!inode_valid(inode))
		return allocfs_corrupt(inode->i_sb, "inode %lu is damaged",
				       inode->i_ino);
	a = find_holder(inode);
	if (IS_ERR(a))
		return PTR_ERR(a);
	ai->allocation = a;

	allocfs_apply_flags(inode);
	allocfs_set_operations(inode);
	if (!ai->xattr_block && !allocfs_has_inline_xattrs(inode))
		cache_no_acl(inode);
	return 0;
}

/* -ESTALE where no inode in use has that number. */
struct inode *allocfs_iget(struct super_block *sb, u64 ino)
{
	struct inode *inode;
	int err;

	if (!allocfs_ino_valid(ALLOCFS_SB(sb), ino))
		return ERR_PTR(-ESTALE);
	inode = iget_locked(sb, ino);
	if (!inode)
		return ERR_PTR(-ENOMEM);
	if (inode->i_state & I_NEW) {
		err = read_inode(inode);
		if (err) {
			iget_failed(inode);
			return ERR_PTR(err);
		}
		unlock_new_inode(inode);
	}
	return inode;
}

/* A removed allocation passes its charges on, so it is skipped. */
static u32 parent_on_disk(const struct inode *inode)
{
	struct allocfs_allocation *a = ALLOCFS_I(inode)->allocation;
	u32 ino;

	if (allocfs_is_allocation(inode)) {
		ino = allocfs_parent_ino(a);
	} else {
		while (READ_ONCE(a->removed))
			a = allocfs_allocation_of(a->account.parent);
		ino = a->ino;
	}
	return ino == ALLOCFS_ROOT_INO ? 0 : ino;
}

/* tune2fs -I leaves no room for nanoseconds.  Claim it, unless xattrs have. */
static void widen(struct inode *inode, struct allocfs_disk_inode *raw)
{
	u32 end = ALLOCFS_INODE_BASE +
		  max_t(u32, le16_to_cpu(raw->extra_size), 4);

	if (allocfs_has_inline_xattrs(inode))
		return;
	memset((void *)raw + end, 0, ALLOCFS_MIN_INODE_SIZE - end);
	raw->extra_size = cpu_to_le16(ALLOCFS_EXTRA_PLAIN);
}

static void encode_times(struct inode *inode, struct allocfs_disk_inode *raw)
{
	struct timespec64 atime = inode_get_atime(inode);
	struct timespec64 mtime = inode_get_mtime(inode);
	struct timespec64 ctime = inode_get_ctime(inode);

	raw->atime = cpu_to_le32(atime.tv_sec);
	raw->mtime = cpu_to_le32(mtime.tv_sec);
	raw->ctime = cpu_to_le32(ctime.tv_sec);
	if (unlikely(le16_to_cpu(raw->extra_size) < ALLOCFS_EXTRA_PLAIN))
		widen(inode, raw);
	if (!has_field(raw, atime_extra))
		return;
	raw->atime_extra = encode_extra_time(atime);
	raw->mtime_extra = encode_extra_time(mtime);
	raw->ctime_extra = encode_extra_time(ctime);
	if (!has_field(raw, btime_extra))
		return;
	raw->btime = cpu_to_le32(ALLOCFS_I(inode)->btime.tv_sec);
	raw->btime_extra = encode_extra_time(ALLOCFS_I(inode)->btime);
}

static void encode(struct inode *inode, struct allocfs_disk_inode *raw)
{
	const struct allocfs_inode *ai = ALLOCFS_I(inode);
	u32 uid = __kuid_val(inode->i_uid), gid = __kgid_val(inode->i_gid);
	loff_t size = i_size_read(inode);

	raw->mode = cpu_to_le16(inode->i_mode);
	raw->uid_low = cpu_to_le16(low_16_bits(uid));
	raw->uid_high = cpu_to_le16(high_16_bits(uid));
	raw->gid_low = cpu_to_le16(low_16_bits(gid));
	raw->gid_high = cpu_to_le16(high_16_bits(gid));
	raw->links = cpu_to_le16(inode->i_nlink);
	raw->size_low = cpu_to_le32(size);
	raw->size_high = cpu_to_le32(size >> 32);
	raw->sectors = cpu_to_le32(inode->i_blocks);
	raw->flags = cpu_to_le32(ai->flags);
	raw->generation = cpu_to_le32(inode->i_generation);
	raw->xattr_block = cpu_to_le32(ai->xattr_block);
	raw->parent = cpu_to_le32(parent_on_disk(inode));
	encode_times(inode, raw);
	if (!S_ISCHR(inode->i_mode) && !S_ISBLK(inode->i_mode))
		memcpy(raw->map, ai->map, sizeof(raw->map));
	else if (old_valid_dev(inode->i_rdev))
		raw->map[0] = cpu_to_le32(old_encode_dev(inode->i_rdev));
	else
		raw->map[1] = cpu_to_le32(new_encode_dev(inode->i_rdev));
}

/*
 * Does not sleep.  It may catch another task's change half done, but that task
 * then stores or dirties the inode itself.
 */
void allocfs_store_inode(struct inode *inode)
{
	struct allocfs_inode *ai = ALLOCFS_I(inode);

	if (allocfs_is_shut_down(inode->i_sb))
		return;
	spin_lock(&ai->lock);
	encode(inode, ai->raw);
	allocfs_meta_dirty(inode->i_sb, ai->bh);
	spin_unlock(&ai->lock);
}

/* Whether the buffer holds all that it takes to find the file's data. */
bool allocfs_shape_is_stored(struct inode *inode)
{
	struct allocfs_inode *ai = ALLOCFS_I(inode);
	const struct allocfs_disk_inode *raw = ai->raw;
	u64 size = i_size_read(inode);
	bool stored;

	spin_lock(&ai->lock);
	stored = le32_to_cpu(raw->size_low) == lower_32_bits(size) &&
		 le32_to_cpu(raw->size_high) == upper_32_bits(size) &&
		 le32_to_cpu(raw->sectors) == inode->i_blocks &&
		 !memcmp(raw->map, ai->map, sizeof(raw->map));
	spin_unlock(&ai->lock);
	return stored;
}

/* Every other change either is stored at once, or moves the ctime. */
static bool has_only_been_read(struct inode *inode)
{
	const struct allocfs_disk_inode *raw = ALLOCFS_I(inode)->raw;
	struct timespec64 stored =
		decode_time(raw->ctime, extra_time(raw, ctime_extra));
	struct timespec64 ctime = inode_get_ctime(inode);

	return timespec64_equal(&stored, &ctime) &&
	       allocfs_shape_is_stored(inode);
}

int allocfs_write_inode(struct inode *inode, struct writeback_control *wbc)
{
	if (allocfs_is_shut_down(inode->i_sb))
		return -EIO;
	/* Copying the files off a failing disk must not fill memory with atimes. */
	if (allocfs_backlog_is_stuck(inode->i_sb) && has_only_been_read(inode))
		return 0;
	allocfs_store_inode(inode);
	if (wbc->sync_mode != WB_SYNC_ALL || wbc->for_sync)
		return 0;
	return allocfs_meta_write(inode->i_sb, ALLOCFS_I(inode)->bh);
}

void allocfs_set_orphan(struct inode *inode, bool orphan)
{
	struct allocfs_sb *sbi = ALLOCFS_SB(inode->i_sb);

	spin_lock(&sbi->orphans_lock);
	list_del_init(&ALLOCFS_I(inode)->orphan);
	if (orphan)
		list_add(&ALLOCFS_I(inode)->orphan, &sbi->orphans);
	spin_unlock(&sbi->orphans_lock);
}

/* For a check of the frozen disk: their allocations may have been removed. */
void allocfs_store_orphans(struct super_block *sb)
{
	struct allocfs_sb *sbi = ALLOCFS_SB(sb);
	struct allocfs_inode *ai;

	spin_lock(&sbi->orphans_lock);
	list_for_each_entry(ai, &sbi->orphans, orphan)
		allocfs_store_inode(&ai->vfs);
	spin_unlock(&sbi->orphans_lock);
}

/* An inode that cannot be emptied is left for fixalloc, and stays charged. */
static void delete_inode(struct inode *inode)
{
	int err = 0;

	sb_start_intwrite(inode->i_sb);
	dquot_initialize(inode);
	if (allocfs_has_map(inode)) {
		inode->i_size = 0;
		err = allocfs_punch_past_end(inode);
	}
	if (!err && !allocfs_xattr_drop(inode))
		allocfs_free_inode(inode);
	allocfs_set_orphan(inode, false);
	sb_end_intwrite(inode->i_sb);
}

void allocfs_evict_inode(struct inode *inode)
{
	struct allocfs_inode *ai = ALLOCFS_I(inode);

	truncate_inode_pages_final(inode->i_mapping);
	allocfs_evict_unwritten(inode);
	if (!inode->i_nlink && ai->allocation)
		delete_inode(inode);
	allocfs_close_window(inode);
	dquot_drop(inode);
	clear_inode(inode);
	allocfs_allocation_put(ai->creditor);
	allocfs_allocation_put(ai->allocation);
	brelse(ai->bh);
}

static const atomic_t *sync_counter(const struct inode *inode)
{
	const struct allocfs_sb *sbi = ALLOCFS_SB(inode->i_sb);

	/* A directory holds the names of files that were synced one by one. */
	return S_ISDIR(inode->i_mode) ? &sbi->flushes : &sbi->syncs;
}

void allocfs_note_birth(struct inode *inode)
{
	ALLOCFS_I(inode)->born = atomic_read(sync_counter(inode));
}

/* Whether some sync may have promised that the inode's contents will last. */
bool allocfs_acknowledged(const struct inode *inode)
{
	const struct allocfs_inode *ai = ALLOCFS_I(inode);

	return READ_ONCE(ai->synced) ||
	       ai->born != atomic_read(sync_counter(inode));
}
