// SPDX-License-Identifier: GPL-2.0
/*
 * Allocations in memory, and their records on the disk.  Settings are stored
 * as they change.  Counts are stored only at a sync or when the allocation
 * leaves memory, since after a crash fixalloc rebuilds them anyway.
 */
#include <linux/crc32.h>
#include <linux/percpu.h>

#include "internal.h"

/* Far above any real count, and low enough that sums cannot overflow. */
#define MAX_USED (1ULL << 48)

#define at_node(n) rb_entry(n, struct allocfs_allocation, node)

struct allocfs_disk_record *allocfs_record_in(struct allocfs_disk_inode *raw)
{
	return (void *)raw + ALLOCFS_RECORD_OFFSET;
}

bool allocfs_has_record(const struct allocfs_disk_inode *raw)
{
	return S_ISDIR(le16_to_cpu(raw->mode)) &&
	       le16_to_cpu(raw->extra_size) >= ALLOCFS_EXTRA_RECORD &&
	       memchr_inv((const void *)raw + ALLOCFS_RECORD_OFFSET, 0,
			  sizeof(struct allocfs_disk_record));
}

static __le32 checksum(struct allocfs_disk_record record)
{
	record.checksum = 0;
	return cpu_to_le32(
		__crc32c_le(ALLOCFS_CRC_SEED, (u8 *)&record, sizeof(record)));
}

/* -EOPNOTSUPP for a later version, -EFSCORRUPTED for damage. */
int allocfs_check_record(struct allocfs_disk_inode *raw)
{
	const struct allocfs_disk_record *record = allocfs_record_in(raw);

	if (le32_to_cpu(record->magic) != ALLOCFS_RECORD_MAGIC ||
	    record->checksum != checksum(*record))
		return -EFSCORRUPTED;
	if (le16_to_cpu(record->version) != ALLOCFS_RECORD_VERSION)
		return -EOPNOTSUPP;
	if ((le16_to_cpu(record->flags) & ~ALLOCFS_RECORD_FLAGS) ||
	    !record->size || le64_to_cpu(record->size) > U32_MAX ||
	    le64_to_cpu(record->used) > MAX_USED)
		return -EFSCORRUPTED;
	return 0;
}

/* An allocation with one reference, and as yet no parent or directory. */
struct allocfs_allocation *
allocfs_allocation_new(struct super_block *sb,
		       const struct allocfs_counts *counts)
{
	struct allocfs_allocation *a =
		kzalloc(sizeof(*a), GFP_NOFS | __GFP_RECLAIMABLE);

	if (!a)
		return ERR_PTR(-ENOMEM);
	allocfs_account_init(&a->account, &ALLOCFS_SB(sb)->tree_lock, counts);
	refcount_set(&a->refs, 1);
	a->sb = sb;
	return a;
}

struct allocfs_allocation *
allocfs_allocation_decode(struct super_block *sb,
			  const struct allocfs_disk_record *record)
{
	u16 flags = le16_to_cpu(record->flags);
	struct allocfs_counts counts = {
		.size = { le64_to_cpu(record->size),
			  le32_to_cpu(record->inodes) },
		.used = { le64_to_cpu(record->used),
			  le32_to_cpu(record->iused) },
		.peak = le64_to_cpu(record->peak),
		.denied = le64_to_cpu(record->denied),
		.children = le32_to_cpu(record->children),
		.fixed_inodes = flags & ALLOCFS_RECORD_FIXED_INODES,
	};
	struct allocfs_allocation *a = allocfs_allocation_new(sb, &counts);

	if (!IS_ERR(a)) {
		a->expires = le64_to_cpu(record->expires);
		a->maker = make_kuid(&init_user_ns, le32_to_cpu(record->maker));
		a->pooled = flags & ALLOCFS_RECORD_POOLED;
	}
	return a;
}

static void encode(struct allocfs_allocation *a, u16 flags,
		   struct allocfs_disk_record *record)
{
	struct allocfs_counts counts = allocfs_account_read(&a->account);
	struct allocfs_sb *sbi = ALLOCFS_SB(a->sb);

	if (a == sbi->root) {
		struct allocfs_counts pool = allocfs_account_read(&sbi->pool);

		record->pool_size = cpu_to_le32(pool.size.blocks);
		record->pool_used = cpu_to_le32(pool.used.blocks);
		flags |= sbi->shared_once ? ALLOCFS_RECORD_SHARED_ONCE : 0;
	}
	flags |= a->pooled ? ALLOCFS_RECORD_POOLED : 0;
	flags |= counts.fixed_inodes ? ALLOCFS_RECORD_FIXED_INODES : 0;

	record->magic = cpu_to_le32(ALLOCFS_RECORD_MAGIC);
	record->version = cpu_to_le16(ALLOCFS_RECORD_VERSION);
	record->flags = cpu_to_le16(flags);
	record->maker = cpu_to_le32(from_kuid(&init_user_ns, a->maker));
	record->size = cpu_to_le64(counts.size.blocks);
	record->used = cpu_to_le64(min(counts.used.blocks, MAX_USED));
	record->peak = cpu_to_le64(counts.peak);
	record->denied = cpu_to_le64(counts.denied);
	record->expires = cpu_to_le64(READ_ONCE(a->expires));
	record->inodes = cpu_to_le32(counts.size.inodes);
	record->iused = cpu_to_le32(min_t(u64, counts.used.inodes, U32_MAX));
	record->children = cpu_to_le32(counts.children);
}

/* The buffer's lock keeps a half-written record from reaching the disk. */
static void store(struct allocfs_allocation *a, u16 flags, u32 stamp)
{
	struct allocfs_disk_record *disk = allocfs_record_in(a->raw);
	struct allocfs_disk_record record = { .stamp = cpu_to_le32(stamp) };
	bool changed;

	if (!test_bit(ALLOCFS_SB_IN_USE, &ALLOCFS_SB(a->sb)->flags))
		return;
	lock_buffer(a->bh);
	encode(a, flags, &record);
	record.checksum = disk->checksum;
	/* A size of 0 is an allocation in the middle of its removal. */
	changed = record.size && !a->removed &&
		  memcmp(disk, &record, sizeof(record));
	if (changed) {
		record.checksum = checksum(record);
		*disk = record;
		if (le16_to_cpu(a->raw->extra_size) < ALLOCFS_EXTRA_RECORD) {
			/* Leftovers here would pass for in-inode xattrs. */
			memset(disk + 1, 0,
			       ALLOCFS_SB(a->sb)->inode_size -
				       ALLOCFS_MIN_INODE_SIZE);
			a->raw->extra_size = cpu_to_le16(ALLOCFS_EXTRA_RECORD);
		}
	}
	unlock_buffer(a->bh);
	if (changed)
		allocfs_meta_dirty(a->sb, a->bh);
}

void allocfs_store_record(struct allocfs_allocation *a)
{
	store(a, 0, 0);
}

void allocfs_store_stamp(struct super_block *sb, u32 stamp)
{
	store(ALLOCFS_SB(sb)->root, ALLOCFS_RECORD_CLEAN, stamp);
}

int allocfs_init_records(struct allocfs_sb *sbi)
{
	int cpu;

	mutex_init(&sbi->loaded_lock);
	sbi->loaded = RB_ROOT;
	sbi->touched = alloc_percpu(struct allocfs_touched);
	if (!sbi->touched)
		return -ENOMEM;
	for_each_possible_cpu(cpu) {
		spin_lock_init(&per_cpu_ptr(sbi->touched, cpu)->lock);
		INIT_LIST_HEAD(&per_cpu_ptr(sbi->touched, cpu)->list);
	}
	return 0;
}

/* This is on the charge path, where two CPUs must share no lock. */
void allocfs_list_touched(struct allocfs_allocation *a)
{
	struct allocfs_touched *t = raw_cpu_ptr(ALLOCFS_SB(a->sb)->touched);

	/* One that has no directory yet is stored when it gets one. */
	if (!a->bh)
		return;
	spin_lock(&t->lock);
	if (!cmpxchg(&a->touched, NULL, t))
		list_add_tail(&a->touched_node, &t->list);
	spin_unlock(&t->lock);
}

/* Called with loaded_lock. */
static void untouch(struct allocfs_allocation *a)
{
	struct allocfs_touched *t = READ_ONCE(a->touched);

	if (!t)
		return;
	spin_lock(&t->lock);
	list_del(&a->touched_node);
	/* Pairs with the cmpxchg() that may put it on another CPU's list. */
	smp_store_release(&a->touched, NULL);
	spin_unlock(&t->lock);
}

/* Called with loaded_lock.  Those that are touched meanwhile have to wait. */
static void store_touched(struct allocfs_touched *t)
{
	struct allocfs_allocation *a, *next;
	LIST_HEAD(batch);

	spin_lock(&t->lock);
	list_splice_init(&t->list, &batch);
	spin_unlock(&t->lock);
	list_for_each_entry_safe(a, next, &batch, touched_node) {
		untouch(a);
		allocfs_store_record(a);
		cond_resched();
	}
}

/* Those that were touched since the last time, or else @all. */
void allocfs_store_records(struct super_block *sb, bool all)
{
	struct allocfs_sb *sbi = ALLOCFS_SB(sb);
	struct rb_node *node;
	int cpu;

	mutex_lock(&sbi->loaded_lock);
	if (all) {
		for (node = rb_first(&sbi->loaded); node;
		     node = rb_next(node)) {
			allocfs_store_record(at_node(node));
			cond_resched();
		}
	} else {
		for_each_possible_cpu(cpu)
			store_touched(per_cpu_ptr(sbi->touched, cpu));
	}
	mutex_unlock(&sbi->loaded_lock);
}

static bool is_before(struct rb_node *a, const struct rb_node *b)
{
	return at_node(a)->ino < at_node(b)->ino;
}

/* Called with loaded_lock. */
static struct allocfs_allocation *find_loaded(const struct allocfs_sb *sbi,
					      u32 ino)
{
	struct rb_node *node = sbi->loaded.rb_node;

	while (node && at_node(node)->ino != ino)
		node = ino < at_node(node)->ino ? node->rb_left :
						  node->rb_right;
	return node ? at_node(node) : NULL;
}

static void bind_locked(struct allocfs_allocation *a, u32 ino,
			struct buffer_head *bh, struct allocfs_disk_inode *raw)
{
	get_bh(bh);
	a->ino = ino;
	a->bh = bh;
	a->raw = raw;
	rb_add(&a->node, &ALLOCFS_SB(a->sb)->loaded, is_before);
}

/* Tie @a to its directory, which has no xattrs in its inode. */
void allocfs_allocation_bind(struct allocfs_allocation *a, u32 ino,
			     struct buffer_head *bh,
			     struct allocfs_disk_inode *raw)
{
	mutex_lock(&ALLOCFS_SB(a->sb)->loaded_lock);
	bind_locked(a, ino, bh, raw);
	a->settled = true;
	mutex_unlock(&ALLOCFS_SB(a->sb)->loaded_lock);
}

static void unlist(struct allocfs_allocation *a)
{
	rb_erase(&a->node, &ALLOCFS_SB(a->sb)->loaded);
}

/* Its directory has lost its name.  What is still charged to it keeps it alive. */
void allocfs_allocation_remove(struct allocfs_allocation *a)
{
	struct allocfs_sb *sbi = ALLOCFS_SB(a->sb);

	mutex_lock(&sbi->loaded_lock);
	unlist(a);
	mutex_unlock(&sbi->loaded_lock);

	lock_buffer(a->bh);
	WRITE_ONCE(a->removed, true);
	memset(allocfs_record_in(a->raw), 0,
	       sizeof(struct allocfs_disk_record));
	a->raw->extra_size = cpu_to_le16(ALLOCFS_EXTRA_PLAIN);
	unlock_buffer(a->bh);
	allocfs_meta_dirty(a->sb, a->bh);
	allocfs_account_close(&a->account);
}

static struct allocfs_allocation *parent_of(const struct allocfs_allocation *a)
{
	return a->account.parent ? allocfs_allocation_of(a->account.parent) :
				   NULL;
}

static void destroy(struct allocfs_allocation *a)
{
	brelse(a->bh);
	kfree(a);
}

/* A loop, since allocations nest deeper than the stack does. */
void allocfs_allocation_put(struct allocfs_allocation *a)
{
	while (a && refcount_dec_and_mutex_lock(
			    &a->refs, &ALLOCFS_SB(a->sb)->loaded_lock)) {
		struct allocfs_allocation *parent = parent_of(a);

		untouch(a);
		if (a->bh && !a->removed) {
			allocfs_store_record(a);
			unlist(a);
		}
		mutex_unlock(&ALLOCFS_SB(a->sb)->loaded_lock);
		destroy(a);
		a = parent;
	}
}

/* The inode number of the allocation above @a, or 0 for the root. */
u32 allocfs_parent_ino(struct allocfs_allocation *a)
{
	u32 ino;

	spin_lock(&a->account.lock);
	ino = a->account.parent ? parent_of(a)->ino : 0;
	spin_unlock(&a->account.lock);
	return ino;
}

/*
 * Read the allocation at @ino, and say which is above it.  -ENOENT if there is
 * none.  A read-only mount is for getting data off a damaged disk, so there a
 * damaged record counts as none.
 */
static struct allocfs_allocation *read_one(struct super_block *sb, u64 ino,
					   u32 *parent)
{
	struct allocfs_disk_inode *raw;
	struct allocfs_allocation *a;
	struct buffer_head *bh;
	int err = -ENOENT;

	if (!allocfs_ino_valid(ALLOCFS_SB(sb), ino))
		return ERR_PTR(-ENOENT);
	raw = allocfs_read_raw_inode(sb, ino, &bh);
	if (IS_ERR(raw))
		return ERR_CAST(raw);
	if (raw->links && allocfs_has_record(raw))
		err = allocfs_check_record(raw);

	a = err ? ERR_PTR(err) :
		  allocfs_allocation_decode(sb, allocfs_record_in(raw));
	if (!IS_ERR(a)) {
		bind_locked(a, ino, bh, raw);
		*parent = le32_to_cpu(raw->parent) ?: ALLOCFS_ROOT_INO;
	} else if (err == -EOPNOTSUPP) {
		allocfs_message(
			sb, KERN_ERR,
			"allocation %llu has a later format version; upgrade allocfs",
			ino);
	} else if (err == -EFSCORRUPTED) {
		if (sb_rdonly(sb))
			a = ERR_PTR(-ENOENT);
		allocfs_report(sb, "the record of allocation %llu is damaged",
			       ino);
	}
	brelse(bh);
	return a;
}

/* Read the ancestors of the newly read @a, up to one that is in memory. */
static int read_ancestors(struct allocfs_allocation *a, u32 parent)
{
	struct allocfs_sb *sbi = ALLOCFS_SB(a->sb);

	for (;;) {
		struct allocfs_allocation *up = find_loaded(sbi, parent);

		if (up && up->settled) {
			a->account.parent =
				&allocfs_allocation_get(up)->account;
			return 0;
		}
		/* One that is in memory but not settled closes a cycle. */
		up = up ? ERR_PTR(-ENOENT) : read_one(a->sb, parent, &parent);
		if (up == ERR_PTR(-ENOENT)) {
			allocfs_suspect(a->sb,
					"allocation %u has a wrong parent",
					a->ino);
			parent = ALLOCFS_ROOT_INO;
			continue;
		}
		if (IS_ERR(up))
			return PTR_ERR(up);
		a->account.parent = &up->account;
		a = up;
		cond_resched();
	}
}

static struct allocfs_allocation *read_chain(struct super_block *sb, u64 ino)
{
	struct allocfs_allocation *first, *a, *next;
	u32 parent;
	int err;

	first = read_one(sb, ino, &parent);
	if (IS_ERR(first))
		return first;
	err = read_ancestors(first, parent);
	for (a = first; a && !a->settled; a = next) {
		next = parent_of(a);
		a->settled = true;
		if (err) {
			unlist(a);
			destroy(a);
		}
	}
	return err ? ERR_PTR(err) : first;
}

/* A reference to the allocation at inode @ino; -ENOENT if there is none. */
struct allocfs_allocation *allocfs_allocation_load(struct super_block *sb,
						   u64 ino)
{
	struct allocfs_sb *sbi = ALLOCFS_SB(sb);
	struct allocfs_allocation *a;

	if (!ino || ino == ALLOCFS_ROOT_INO)
		return allocfs_allocation_get(sbi->root);
	if (ino > U32_MAX)
		return ERR_PTR(-ENOENT);
	mutex_lock(&sbi->loaded_lock);
	a = find_loaded(sbi, ino);
	a = a ? allocfs_allocation_get(a) : read_chain(sb, ino);
	mutex_unlock(&sbi->loaded_lock);
	return a;
}
