// SPDX-License-Identifier: GPL-2.0
/*
 * What an inode owes, and to whom.  Keeps its allocation's used, its owner's
 * disk quota and its own i_blocks in step.  Blocks are charged and refunded
 * under map_lock, so that a rename sees a charge that is standing still.
 */
#include <linux/cred.h>

#include "internal.h"
#define CREATE_TRACE_POINTS
#include "trace.h"

static bool may_use_reserve(const struct allocfs_disk_super *super)
{
	u16 uid = le16_to_cpu(super->reserve_uid);
	u16 gid = le16_to_cpu(super->reserve_gid);

	return uid_eq(current_fsuid(), make_kuid(&init_user_ns, uid)) ||
	       (gid && in_group_p(make_kgid(&init_user_ns, gid))) ||
	       ns_capable_noaudit(&init_user_ns, CAP_SYS_RESOURCE);
}

/* The blocks of @a that the current task must leave: the root reserve. */
u64 allocfs_kept_from_caller(const struct allocfs_allocation *a)
{
	const struct allocfs_sb *sbi = ALLOCFS_SB(a->sb);

	if (!sbi->reserve || a != sbi->root || may_use_reserve(sbi->super))
		return 0;
	return sbi->reserve;
}

/* What the current task could take from @a just now. */
struct allocfs_amount allocfs_avail(struct allocfs_allocation *a)
{
	struct allocfs_counts counts = allocfs_account_read(&a->account);

	return allocfs_counts_avail(&counts, allocfs_kept_from_caller(a));
}

/* Refuse a request that the account itself never saw. */
int allocfs_refuse(struct allocfs_allocation *a, u64 ino,
		   struct allocfs_amount asked)
{
	allocfs_account_deny(&a->account);
	allocfs_note(refuse, a, ino, asked);
	return -ENOSPC;
}

/* Charge the owner's quota for as many blocks as it allows, up to *@most. */
static int charge_quota(struct inode *inode, u32 least, u32 *most)
{
	while (*most > least) {
		if (!__dquot_alloc_space(
			    inode, allocfs_to_bytes(inode->i_sb, *most), 0))
			return 0;
		*most = max(least, *most / 2);
	}
	return dquot_alloc_space_nodirty(inode,
					 allocfs_to_bytes(inode->i_sb, least));
}

static void refund_quota(struct inode *inode, u32 blocks)
{
	if (blocks)
		dquot_free_space_nodirty(inode,
					 allocfs_to_bytes(inode->i_sb, blocks));
}

/* A quota file must be able to grow in a full root, so the pool lends to it. */
static bool is_quota_file(const struct inode *inode)
{
	return unlikely(IS_NOQUOTA(inode)) &&
	       ALLOCFS_I(inode)->allocation == ALLOCFS_SB(inode->i_sb)->root;
}

/* Charge the allocation for up to @most blocks that the quota has allowed. */
static u32 charge_account(struct inode *inode, u32 least, u32 most, u64 keep)
{
	struct allocfs_allocation *a = ALLOCFS_I(inode)->allocation;

	if (!is_quota_file(inode))
		return allocfs_account_charge_blocks(&a->account, least, most,
						     keep);
	if (allocfs_account_borrow(&a->account, &ALLOCFS_SB(a->sb)->pool,
				   least))
		return 0;
	return least;
}

/*
 * Charge for at least @least and at most @most blocks.  The caller takes them
 * with allocfs_take_blocks(), and then calls allocfs_settle().
 */
int allocfs_charge_blocks(struct allocfs_grant *grant, struct inode *inode,
			  u32 least, u32 most)
{
	struct allocfs_allocation *a = ALLOCFS_I(inode)->allocation;
	u64 keep = allocfs_kept_from_caller(a);
	int err;

	/* Ask the quota, which counts in i_blocks, for no more than will fit. */
	if (!is_quota_file(inode)) {
		struct allocfs_counts counts =
			allocfs_account_read(&a->account);

		most = min_t(u64, most,
			     allocfs_counts_avail(&counts, keep).blocks);
		if (most < least)
			return allocfs_refuse(a, inode->i_ino,
					      ALLOCFS_AMOUNT(least, 0));
	}
	err = charge_quota(inode, least, &most);
	if (err)
		return err;

	grant->inode = inode;
	grant->blocks = charge_account(inode, least, most, keep);
	refund_quota(inode, most - grant->blocks);
	if (!grant->blocks) {
		/* Writeback may have stored i_blocks in between. */
		allocfs_store_inode(inode);
		allocfs_note(refuse, a, inode->i_ino, ALLOCFS_AMOUNT(least, 0));
		return -ENOSPC;
	}
	allocfs_note(charge, a, inode->i_ino, ALLOCFS_AMOUNT(grant->blocks, 0));
	return 0;
}

/* Refund what is left of a grant. */
void allocfs_settle(struct allocfs_grant *grant)
{
	if (!grant->blocks)
		return;
	allocfs_refund_blocks(grant->inode, grant->blocks);
	allocfs_store_inode(grant->inode);
	grant->blocks = 0;
}

int allocfs_charge_inode(struct allocfs_allocation *a)
{
	int err = allocfs_account_charge_inode(&a->account);

	if (err)
		allocfs_note(refuse, a, 0, ALLOCFS_AMOUNT(0, 1));
	else
		allocfs_note(charge, a, 0, ALLOCFS_AMOUNT(0, 1));
	return err;
}

static void refund_account(struct inode *inode, struct allocfs_account *account,
			   struct allocfs_amount amount)
{
	if (!allocfs_account_refund(account, amount))
		allocfs_suspect(inode->i_sb,
				"inode %lu held more than was charged",
				inode->i_ino);
}

static void refund_allocation(struct inode *inode, struct allocfs_allocation *a,
			      struct allocfs_amount amount)
{
	if (!amount.blocks && !amount.inodes)
		return;
	refund_account(inode, &a->account, amount);
	allocfs_note(refund, a, inode->i_ino, amount);
}

void allocfs_refund(struct inode *inode, struct allocfs_amount amount)
{
	struct allocfs_inode *ai = ALLOCFS_I(inode);

	if (ai->owes_pool && amount.blocks) {
		refund_account(inode, &ALLOCFS_SB(inode->i_sb)->pool,
			       ALLOCFS_AMOUNT(1, 0));
		ai->owes_pool = false;
		amount.blocks--;
	}
	if (unlikely(ai->creditor)) {
		struct allocfs_amount own =
			allocfs_amount_sub(amount, ai->owed);

		refund_allocation(inode, ai->creditor,
				  allocfs_amount_sub(amount, own));
		ai->owed = allocfs_amount_sub(ai->owed, amount);
		amount = own;
	}
	refund_allocation(inode, ai->allocation, amount);
}

void allocfs_refund_blocks(struct inode *inode, u32 blocks)
{
	refund_quota(inode, blocks);
	allocfs_refund(inode, ALLOCFS_AMOUNT(blocks, 0));
}

/* The inode no longer shares an xattr block, which others keep in use. */
int allocfs_refund_share(struct inode *inode)
{
	if (!allocfs_blocks_held(inode))
		return -EFSCORRUPTED;
	if (ALLOCFS_SB(inode->i_sb)->shared_once)
		refund_quota(inode, 1);
	else
		allocfs_refund_blocks(inode, 1);
	return 0;
}

/*
 * A rename has counted @owed of its target as room, so until the target is freed
 * the rename's source, @creditor, pays for that much and gets the first refunds.
 * Called with map_lock.
 */
void allocfs_set_creditor(struct inode *inode,
			  struct allocfs_allocation *creditor,
			  struct allocfs_amount owed)
{
	ALLOCFS_I(inode)->creditor = allocfs_allocation_get(creditor);
	ALLOCFS_I(inode)->owed = owed;
}

/* Whether the pool pays for one more allocation's first block. */
bool allocfs_charge_pool(struct super_block *sb)
{
	struct allocfs_sb *sbi = ALLOCFS_SB(sb);
	u64 keep = 0;

	/* Or anyone could empty it, and the quota files fail someone's write. */
	if (sbi->options.usrquota || sbi->options.grpquota ||
	    sb_any_quota_loaded(sb))
		keep = (sbi->blocks >> ALLOCFS_POOL_SHIFT) / 2;
	return allocfs_account_charge_blocks(&sbi->pool, 1, 1, keep);
}

/* Charge for a new directory's first block: to the pool, for an allocation. */
int allocfs_charge_first_block(struct allocfs_grant *grant, struct inode *inode)
{
	struct allocfs_allocation *a = ALLOCFS_I(inode)->allocation;
	struct allocfs_account *pool = &ALLOCFS_SB(inode->i_sb)->pool;
	u32 one = 1;
	int err;

	if (!allocfs_is_allocation(inode) || !allocfs_charge_pool(inode->i_sb))
		return allocfs_charge_blocks(grant, inode, 1, 1);

	err = charge_quota(inode, 1, &one);
	if (err) {
		allocfs_account_refund(pool, ALLOCFS_AMOUNT(1, 0));
		return err;
	}
	a->pooled = true;
	grant->inode = inode;
	grant->blocks = 1;
	return 0;
}

/* A reference to the allocation that is charged for @inode.  Needs no lock. */
struct allocfs_allocation *allocfs_get_holder(struct inode *inode)
{
	struct allocfs_inode *ai = ALLOCFS_I(inode);
	struct allocfs_allocation *a;

	spin_lock(&ai->lock);
	a = allocfs_allocation_get(ai->allocation);
	spin_unlock(&ai->lock);
	return a;
}

/* Called with i_rwsem and map_lock, once the charge itself has been moved. */
void allocfs_set_holder(struct inode *inode, struct allocfs_allocation *a)
{
	struct allocfs_inode *ai = ALLOCFS_I(inode);

	allocfs_allocation_get(a);
	spin_lock(&ai->lock);
	swap(ai->allocation, a);
	spin_unlock(&ai->lock);
	allocfs_allocation_put(a);
}

/* The allocation's directory is going: the next block freed repays the pool. */
void allocfs_leave_pool(struct inode *inode)
{
	struct allocfs_allocation *a = ALLOCFS_I(inode)->allocation;

	ALLOCFS_I(inode)->owes_pool |= a->pooled;
	a->pooled = false;
}
