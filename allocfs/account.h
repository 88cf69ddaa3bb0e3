/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The counters of a tree of allocations.  This unit knows nothing of inodes or
 * disks, and the unit tests build it in user space.
 */
#ifndef ALLOCFS_ACCOUNT_H
#define ALLOCFS_ACCOUNT_H

#ifdef __KERNEL__
#include <linux/math64.h>
#include <linux/minmax.h>
#include <linux/sched.h>
#include <linux/spinlock.h>
#include <linux/wait.h>
#endif

/* The least that a default inode budget is, where the parent has them. */
#define ALLOCFS_MIN_INODES 16

struct allocfs_amount {
	u64 blocks;
	u64 inodes;
};

#define ALLOCFS_AMOUNT(b, i) \
	((struct allocfs_amount){ .blocks = (b), .inodes = (i) })

/* Sizes fit in 32 bits. */
struct allocfs_counts {
	struct allocfs_amount size;
	struct allocfs_amount used;
	u64 peak;
	u64 denied;
	u32 children;
	bool fixed_inodes;
};

/*
 * An account's claim is the larger of its size and its used, and counts in its
 * parent's used.  A removed allocation is an account of size 0: it cannot grow,
 * and each refund lowers its claim.
 */
struct allocfs_account {
	/* Guards counts.  A charge takes this lock and no other. */
	spinlock_t lock;
	struct allocfs_counts counts;
	/*
	 * Shared by the whole tree.  Taken first, by whoever changes a claim or
	 * a parent, or holds more than one account's lock.
	 */
	spinlock_t *tree;
	/* Changes under both locks. */
	struct allocfs_account *parent;
	/* Woken when more may have become available. */
	wait_queue_head_t room;
};

/* One rename's effect on two accounts. */
struct allocfs_move {
	struct allocfs_account *account[2];
	/* Blocks that must stay available in account[i] if it has to grow. */
	u64 keep[2];
	/* What leaves account[i] for the other: a charge, and a child. */
	struct allocfs_amount charge[2];
	struct allocfs_account *child[2];
	/*
	 * A child of account[1] to close.  What that frees counts as room, and
	 * charge[1] then comes out of this child.
	 */
	struct allocfs_account *replaced;
};

static inline struct allocfs_amount allocfs_amount_sub(struct allocfs_amount a,
						       struct allocfs_amount b)
{
	return ALLOCFS_AMOUNT(a.blocks - min(a.blocks, b.blocks),
			      a.inodes - min(a.inodes, b.inodes));
}

static inline bool allocfs_amount_within(struct allocfs_amount a,
					 struct allocfs_amount limit)
{
	return a.blocks <= limit.blocks && a.inodes <= limit.inodes;
}

static inline struct allocfs_amount
allocfs_counts_claim(const struct allocfs_counts *c)
{
	return ALLOCFS_AMOUNT(max(c->size.blocks, c->used.blocks),
			      max(c->size.inodes, c->used.inodes));
}

/* Here and below, @keep is a number of blocks that the caller may not take. */
static inline struct allocfs_amount
allocfs_counts_avail(const struct allocfs_counts *c, u64 keep)
{
	return allocfs_amount_sub(allocfs_amount_sub(c->size, c->used),
				  ALLOCFS_AMOUNT(keep, 0));
}

void allocfs_account_init(struct allocfs_account *a, spinlock_t *tree,
			  const struct allocfs_counts *counts);
struct allocfs_counts allocfs_account_read(struct allocfs_account *a);
void allocfs_account_deny(struct allocfs_account *a);

u64 allocfs_account_charge_blocks(struct allocfs_account *a, u64 least,
				  u64 most, u64 keep);
int allocfs_account_charge_inode(struct allocfs_account *a);
bool allocfs_account_refund(struct allocfs_account *a,
			    struct allocfs_amount amount);

int allocfs_account_open(struct allocfs_account *a,
			 struct allocfs_account *parent,
			 struct allocfs_amount size, struct allocfs_amount held,
			 u64 keep);
int allocfs_account_resize(struct allocfs_account *a,
			   struct allocfs_amount size, u64 keep);
void allocfs_account_close(struct allocfs_account *a);
int allocfs_account_move(const struct allocfs_move *move);
u64 allocfs_account_shift(struct allocfs_account *from,
			  struct allocfs_account *to, u64 most);
int allocfs_account_borrow(struct allocfs_account *a,
			   struct allocfs_account *lender, u64 blocks);

void allocfs_account_force_open(struct allocfs_account *a,
				struct allocfs_account *parent,
				struct allocfs_amount size,
				struct allocfs_amount held);
int allocfs_account_force_move(struct allocfs_account *from,
			       struct allocfs_account *to,
			       struct allocfs_amount charge,
			       struct allocfs_account *child);

/* Tells allocfs_account_force() to leave a counter as it is. */
#define ALLOCFS_UNSET (~0ULL)
void allocfs_account_force(struct allocfs_account *a,
			   struct allocfs_amount size,
			   struct allocfs_amount used, u64 children);

#endif
