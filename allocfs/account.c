// SPDX-License-Identifier: GPL-2.0
/*
 * Charge, refund, move and resize: the only code that changes a counter.
 * Every check is made under the lock that guards the change, so a request that
 * does not fit never shows in "used", even for a moment.
 */
#include "account.h"

#define NOTHING ALLOCFS_AMOUNT(0, 0)

static struct allocfs_amount sum(struct allocfs_amount a,
				 struct allocfs_amount b)
{
	return ALLOCFS_AMOUNT(a.blocks + b.blocks, a.inodes + b.inodes);
}

static struct allocfs_amount claim(const struct allocfs_account *a)
{
	return a ? allocfs_counts_claim(&a->counts) : NOTHING;
}

/*
 * These two take NULL and are used in loops, which sparse cannot follow.
 * Lockdep and the unit tests check their pairing instead.
 */
static void lock_in_tree(struct allocfs_account *a)
{
	if (!a)
		return;
	spin_lock_nest_lock(&a->lock, a->tree);
	__release(&a->lock);
}

static void unlock_in_tree(struct allocfs_account *a)
{
	if (!a)
		return;
	__acquire(&a->lock);
	spin_unlock(&a->lock);
}

/* Whether @a has room to give up @out and take @in. */
static bool fits(const struct allocfs_account *a, struct allocfs_amount out,
		 struct allocfs_amount in, u64 keep)
{
	return allocfs_amount_within(allocfs_amount_sub(in, out),
				     allocfs_counts_avail(&a->counts, keep));
}

static int refuse(struct allocfs_account *a)
{
	a->counts.denied++;
	return -ENOSPC;
}

/* Called with a->lock, which a sleeper takes after it joins the queue. */
static void wake(struct allocfs_account *a)
{
	if (waitqueue_active(&a->room))
		wake_up_all(&a->room);
}

/* Called with a->lock. */
static void exchange(struct allocfs_account *a, struct allocfs_amount out,
		     struct allocfs_amount in)
{
	struct allocfs_counts *c = &a->counts;

	c->used = allocfs_amount_sub(sum(c->used, in), out);
	c->peak = max(c->peak, c->used.blocks);
	wake(a);
}

/*
 * Replace @out with @in in the used of @a, and carry any change in its claim up
 * the tree.  Called with the tree lock alone.
 */
static void carry(struct allocfs_account *a, struct allocfs_amount out,
		  struct allocfs_amount in)
{
	while (a && (out.blocks != in.blocks || out.inodes != in.inodes)) {
		struct allocfs_amount before;

		lock_in_tree(a);
		before = claim(a);
		exchange(a, out, in);
		out = before;
		in = claim(a);
		unlock_in_tree(a);
		a = a->parent;
	}
}

/* Drop a->lock, and tell the parent if the claim is no longer @before. */
static void unlock_and_carry(struct allocfs_account *a,
			     struct allocfs_amount before)
{
	struct allocfs_amount after = claim(a);

	unlock_in_tree(a);
	carry(a->parent, before, after);
}

void allocfs_account_init(struct allocfs_account *a, spinlock_t *tree,
			  const struct allocfs_counts *counts)
{
	spin_lock_init(&a->lock);
	init_waitqueue_head(&a->room);
	a->counts = *counts;
	a->counts.peak = max(counts->peak, counts->used.blocks);
	a->tree = tree;
	a->parent = NULL;
}

struct allocfs_counts allocfs_account_read(struct allocfs_account *a)
{
	struct allocfs_counts counts;

	spin_lock(&a->lock);
	counts = a->counts;
	spin_unlock(&a->lock);
	return counts;
}

/* Count a request that the caller refused on the account's behalf. */
void allocfs_account_deny(struct allocfs_account *a)
{
	spin_lock(&a->lock);
	refuse(a);
	spin_unlock(&a->lock);
}

/* Charge as many blocks as fit, up to @most.  Returns 0 if @least do not. */
u64 allocfs_account_charge_blocks(struct allocfs_account *a, u64 least,
				  u64 most, u64 keep)
{
	struct allocfs_counts *c = &a->counts;
	u64 granted;

	spin_lock(&a->lock);
	granted = min(most, allocfs_counts_avail(c, keep).blocks);
	if (granted < least) {
		granted = 0;
		refuse(a);
	}
	c->used.blocks += granted;
	c->peak = max(c->peak, c->used.blocks);
	spin_unlock(&a->lock);
	return granted;
}

int allocfs_account_charge_inode(struct allocfs_account *a)
{
	int err = 0;

	spin_lock(&a->lock);
	if (a->counts.used.inodes < a->counts.size.inodes)
		a->counts.used.inodes++;
	else
		err = refuse(a);
	spin_unlock(&a->lock);
	return err;
}

/* Returns false if the account held less than @amount: its counts are wrong. */
bool allocfs_account_refund(struct allocfs_account *a,
			    struct allocfs_amount amount)
{
	bool held, overdrawn;

	spin_lock(&a->lock);
	held = allocfs_amount_within(amount, a->counts.used);
	overdrawn = !allocfs_amount_within(a->counts.used, a->counts.size);
	if (!overdrawn)
		exchange(a, amount, NOTHING);
	spin_unlock(&a->lock);

	if (overdrawn) {
		spin_lock(a->tree);
		carry(a, amount, NOTHING);
		spin_unlock(a->tree);
	}
	return held;
}

/* The same share of the available inodes as @blocks is of available space. */
static u64 inode_share(struct allocfs_amount avail, u64 blocks)
{
	if (blocks >= avail.blocks)
		return avail.inodes;
	return div64_u64(avail.inodes * blocks, avail.blocks);
}

static u64 default_inodes(struct allocfs_amount avail, u64 blocks)
{
	u64 least = min_t(u64, ALLOCFS_MIN_INODES, avail.inodes);

	return max(inode_share(avail, blocks), least);
}

/* Called with the tree lock and the parent's, which it drops. */
static void attach(struct allocfs_account *a, struct allocfs_account *parent,
		   struct allocfs_amount held)
{
	struct allocfs_amount before = claim(parent);

	a->parent = parent;
	parent->counts.children++;
	exchange(parent, held, claim(a));
	unlock_and_carry(parent, before);
}

/*
 * Give the new account @a its size and make it a child of @parent.  An inode
 * count of 0 asks for the default.  @held is what @parent is charged now for
 * things that pass to @a, which counts them in its used already.
 */
int allocfs_account_open(struct allocfs_account *a,
			 struct allocfs_account *parent,
			 struct allocfs_amount size, struct allocfs_amount held,
			 u64 keep)
{
	struct allocfs_amount avail;
	int err = 0;

	spin_lock(a->tree);
	lock_in_tree(parent);
	avail = sum(allocfs_counts_avail(&parent->counts, keep), held);
	a->counts.fixed_inodes = size.inodes != 0;
	if (!size.inodes)
		size.inodes = default_inodes(avail, size.blocks);

	if (!size.inodes || !allocfs_amount_within(size, avail))
		err = refuse(parent);
	else if (!allocfs_amount_within(a->counts.used, size))
		err = -EBUSY;

	if (err) {
		unlock_in_tree(parent);
	} else {
		a->counts.size = size;
		attach(a, parent, held);
	}
	spin_unlock(a->tree);
	return err;
}

/* The inode budget that goes with a new size of @blocks. */
static u64 inodes_in_step(const struct allocfs_counts *c, u64 blocks,
			  struct allocfs_amount parent_avail)
{
	u64 inodes = c->size.inodes;

	if (c->fixed_inodes)
		return inodes;
	if (blocks > c->size.blocks)
		inodes += inode_share(parent_avail, blocks - c->size.blocks);
	else if (blocks < c->size.blocks)
		inodes = max(inode_share(c->size, blocks),
			     min_t(u64, ALLOCFS_MIN_INODES, inodes));
	return max(inodes, c->used.inodes);
}

/* An inode count of 0 in @size moves the budget in step with the blocks. */
int allocfs_account_resize(struct allocfs_account *a,
			   struct allocfs_amount size, u64 keep)
{
	struct allocfs_counts *c = &a->counts;
	struct allocfs_amount before, held;
	struct allocfs_account *parent;
	bool fixed = size.inodes != 0;
	int err = 0;

	spin_lock(a->tree);
	parent = a->parent;
	lock_in_tree(parent);
	lock_in_tree(a);
	before = claim(parent);
	held = claim(a);
	if (!fixed)
		size.inodes = inodes_in_step(
			c, size.blocks,
			allocfs_counts_avail(&parent->counts, keep));

	if (!allocfs_amount_within(c->used, size))
		err = -EBUSY;
	else if (!fits(parent, held, size, keep))
		err = refuse(parent);

	if (!err) {
		c->size = size;
		c->fixed_inodes |= fixed;
		wake(a);
		exchange(parent, held, size);
	}
	unlock_in_tree(a);
	unlock_and_carry(parent, before);
	spin_unlock(a->tree);
	return err;
}

static void lose_child(struct allocfs_account *parent)
{
	if (parent->counts.children)
		parent->counts.children--;
}

/* Called with the locks of the tree, @a and its parent. */
static void close_locked(struct allocfs_account *a)
{
	if (a->counts.size.blocks)
		lose_child(a->parent);
	a->counts.size = NOTHING;
	wake(a);
}

/* Refund the parent all that @a does not use; the rest follows as it is freed. */
void allocfs_account_close(struct allocfs_account *a)
{
	struct allocfs_amount before;

	spin_lock(a->tree);
	lock_in_tree(a->parent);
	lock_in_tree(a);
	before = claim(a);
	close_locked(a);
	unlock_in_tree(a->parent);
	unlock_and_carry(a, before);
	spin_unlock(a->tree);
}

/* Called with the tree lock. */
static bool is_within(const struct allocfs_account *a,
		      const struct allocfs_account *top)
{
	while (a && a != top)
		a = a->parent;
	return a != NULL;
}

static void reparent(struct allocfs_account *child, struct allocfs_account *to)
{
	if (!child)
		return;
	lose_child(child->parent);
	child->parent = to;
	to->counts.children++;
}

/* Called with the tree lock and the lock of every account in @m. */
static int move_locked(const struct allocfs_move *m)
{
	struct allocfs_amount out[2], in[2];
	int i;

	for (i = 0; i < 2; i++) {
		out[i] = sum(m->charge[i], claim(m->child[i]));
		in[!i] = out[i];
	}
	if (m->replaced) {
		out[1] = claim(m->replaced);
		in[1] = sum(in[1], allocfs_amount_sub(m->replaced->counts.used,
						      m->charge[1]));
	}
	for (i = 0; i < 2; i++)
		if (!fits(m->account[i], out[i], in[i], m->keep[i]))
			return refuse(m->account[i]);

	for (i = 0; i < 2; i++) {
		exchange(m->account[i], out[i], in[i]);
		reparent(m->child[i], m->account[!i]);
	}
	if (m->replaced) {
		exchange(m->replaced, m->charge[1], NOTHING);
		close_locked(m->replaced);
	}
	return 0;
}

/* Called with the tree lock.  Only a tree that awaits repair can fail this. */
static bool move_is_sound(const struct allocfs_move *m)
{
	int i;

	for (i = 0; i < 2; i++)
		if (m->child[i] && (m->child[i]->parent != m->account[i] ||
				    is_within(m->account[!i], m->child[i])))
			return false;
	return !m->replaced || (m->replaced->parent == m->account[1] &&
				m->replaced != m->account[0]);
}

/* Do all of @move, or none.  Its two accounts differ. */
int allocfs_account_move(const struct allocfs_move *move)
{
	struct allocfs_amount before[2], after[2];
	int i, err;

	spin_lock(move->account[0]->tree);
	if (!move_is_sound(move)) {
		spin_unlock(move->account[0]->tree);
		return -EXDEV;
	}
	lock_in_tree(move->replaced);
	for (i = 0; i < 2; i++) {
		lock_in_tree(move->account[i]);
		lock_in_tree(move->child[i]);
		before[i] = claim(move->account[i]);
	}
	err = move_locked(move);
	for (i = 0; i < 2; i++) {
		after[i] = claim(move->account[i]);
		unlock_in_tree(move->child[i]);
		unlock_in_tree(move->account[i]);
	}
	unlock_in_tree(move->replaced);
	for (i = 0; i < 2; i++)
		carry(move->account[i]->parent, before[i], after[i]);
	spin_unlock(move->account[0]->tree);
	return err;
}

/* Pass up to @most unused blocks of size between two accounts with no parent. */
u64 allocfs_account_shift(struct allocfs_account *from,
			  struct allocfs_account *to, u64 most)
{
	u64 blocks;

	spin_lock(from->tree);
	lock_in_tree(from);
	lock_in_tree(to);
	blocks = min(most, allocfs_counts_avail(&from->counts, 0).blocks);
	from->counts.size.blocks -= blocks;
	to->counts.size.blocks += blocks;
	wake(to);
	unlock_in_tree(to);
	unlock_in_tree(from);
	spin_unlock(from->tree);
	return blocks;
}

/* Charge @a, taking what it lacks out of the size of @lender.  Neither has a parent. */
int allocfs_account_borrow(struct allocfs_account *a,
			   struct allocfs_account *lender, u64 blocks)
{
	struct allocfs_amount wanted = ALLOCFS_AMOUNT(blocks, 0), lack;
	int err = 0;

	spin_lock(a->tree);
	lock_in_tree(a);
	lock_in_tree(lender);
	lack = allocfs_amount_sub(wanted, allocfs_counts_avail(&a->counts, 0));
	if (fits(lender, NOTHING, lack, 0)) {
		lender->counts.size.blocks -= lack.blocks;
		a->counts.size.blocks += lack.blocks;
		exchange(a, NOTHING, wanted);
	} else {
		err = refuse(a);
	}
	unlock_in_tree(lender);
	unlock_in_tree(a);
	spin_unlock(a->tree);
	return err;
}

/*
 * The rest is for repair.  It checks no limit, but keeps every parent's used in
 * step with its children's claims.
 */

void allocfs_account_force_open(struct allocfs_account *a,
				struct allocfs_account *parent,
				struct allocfs_amount size,
				struct allocfs_amount held)
{
	spin_lock(a->tree);
	lock_in_tree(parent);
	if (!size.inodes)
		size.inodes = default_inodes(
			sum(allocfs_counts_avail(&parent->counts, 0), held),
			size.blocks);
	a->counts.size = size;
	attach(a, parent, held);
	spin_unlock(a->tree);
}

/* Move @charge, or else @child.  Refuses to make a cycle. */
int allocfs_account_force_move(struct allocfs_account *from,
			       struct allocfs_account *to,
			       struct allocfs_amount charge,
			       struct allocfs_account *child)
{
	if (from == to)
		return 0;
	spin_lock(from->tree);
	if (child && is_within(to, child)) {
		spin_unlock(from->tree);
		return -EINVAL;
	}
	if (child) {
		lock_in_tree(from);
		lock_in_tree(to);
		lock_in_tree(child);
		charge = claim(child);
		reparent(child, to);
		unlock_in_tree(child);
		unlock_in_tree(to);
		unlock_in_tree(from);
	}
	carry(from, charge, NOTHING);
	carry(to, NOTHING, charge);
	spin_unlock(from->tree);
	return 0;
}

static void set(u64 *counter, u64 value)
{
	if (value != ALLOCFS_UNSET)
		*counter = value;
}

void allocfs_account_force(struct allocfs_account *a,
			   struct allocfs_amount size,
			   struct allocfs_amount used, u64 children)
{
	struct allocfs_counts *c = &a->counts;
	struct allocfs_amount before;

	spin_lock(a->tree);
	lock_in_tree(a);
	before = claim(a);
	set(&c->size.blocks, size.blocks);
	set(&c->size.inodes, size.inodes);
	set(&c->used.blocks, used.blocks);
	set(&c->used.inodes, used.inodes);
	if (children != ALLOCFS_UNSET)
		c->children = children;
	c->peak = max(c->peak, c->used.blocks);
	wake(a);
	unlock_and_carry(a, before);
	spin_unlock(a->tree);
}
