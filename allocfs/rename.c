// SPDX-License-Identifier: GPL-2.0
/*
 * rename, in three steps: find every entry and make room; move the charges,
 * which is the last thing that can fail; change the entries.
 */
#include "dir.h"
#include "trace.h"

/* One of the two names, and the inode that has it now, if any. */
struct side {
	struct inode *dir;
	struct dentry *dentry;
	struct inode *inode;
	bool moves; /* the inode goes to the other name */
	struct allocfs_slot slot;
	struct allocfs_slot dotdot; /* of a directory that changes its parent */
};

struct rename {
	struct side from;
	struct side to;
	struct inode *whiteout;
	bool crosses; /* from one allocation to another */
};

static struct allocfs_allocation *holder(const struct inode *inode)
{
	return ALLOCFS_I(inode)->allocation;
}

static bool is_dir(const struct side *s)
{
	return s->inode && S_ISDIR(s->inode->i_mode);
}

/* What the allocation that holds the inode's name is charged for it. */
static struct allocfs_amount charge_of(struct inode *inode)
{
	struct allocfs_counts counts;

	if (!allocfs_is_allocation(inode))
		return ALLOCFS_AMOUNT(allocfs_blocks_held(inode), 1);
	counts = allocfs_account_read(&holder(inode)->account);
	return allocfs_counts_claim(&counts);
}

/* Only what is charged in one piece can change allocations in constant time. */
static int check_crossing(const struct side *s)
{
	if (!s->moves || allocfs_is_allocation(s->inode))
		return 0;
	if (is_dir(s) || s->inode->i_nlink != 1 ||
	    holder(s->inode) != holder(s->dir))
		return -EXDEV;
	return allocfs_xattr_unshare(s->inode);
}

static int check_handover(struct mnt_idmap *idmap, const struct side *s,
			  const struct side *other)
{
	if (!s->moves || s->dir == other->dir ||
	    !allocfs_is_allocation(s->inode))
		return 0;
	return allocfs_check_handover(idmap, s->inode, s->dir, other->dir);
}

static int find_entries(struct side *s, const struct side *other)
{
	int err;

	if (!s->inode)
		return 0;
	err = allocfs_dir_find_inode(s->dir, &s->dentry->d_name, s->inode,
				     &s->slot);
	if (err || !s->moves || !is_dir(s) || s->dir == other->dir)
		return err;
	return allocfs_dir_find_inode(s->inode, &dotdot_name, s->dir,
				      &s->dotdot);
}

static int prepare(struct mnt_idmap *idmap, struct rename *r,
		   unsigned int flags)
{
	struct allocfs_amount keep = { 0, 0 };
	struct side *from = &r->from, *to = &r->to;
	int err = dquot_initialize(from->dir) ?: dquot_initialize(to->dir);

	if (!err && to->inode && !to->moves) {
		err = dquot_initialize(to->inode);
		if (!err && is_dir(to))
			err = allocfs_dir_check_empty(to->inode);
		if (!err && is_dir(to))
			allocfs_forget_children(to->dentry);
	}
	err = err ?: check_handover(idmap, from, to);
	err = err ?: check_handover(idmap, to, from);
	if (!err && r->crosses) {
		err = check_crossing(from) ?: check_crossing(to);
		keep = charge_of(from->inode);
	} else if (flags & RENAME_WHITEOUT) {
		keep.inodes = 1;
	}
	/* First, since making room can move the old entry. */
	if (!err && !to->inode)
		err = allocfs_dir_room(to->dir, &to->dentry->d_name, keep,
				       &to->slot);
	err = err ?: find_entries(from, to);
	return err ?: find_entries(to, from);
}

/* Whether losing its name frees the target by the time rename returns. */
static bool is_last_hold(const struct side *s)
{
	bool alone;

	if (!is_dir(s) && s->inode->i_nlink != 1)
		return false;
	/* It may be open by a name that is gone.  A watch goes with the last. */
	spin_lock(&s->inode->i_lock);
	alone = hlist_is_singular_node(&s->dentry->d_u.d_alias,
				       &s->inode->i_dentry);
	spin_unlock(&s->inode->i_lock);
	/* The lookup and vfs_rename() each hold the dentry. */
	return alone && d_count(s->dentry) == 2;
}

/*
 * The part of the target's own charge that can count as room.  It is freed only
 * after the move, so until then the source goes on paying that much.
 */
static struct allocfs_amount room_from_target(const struct rename *r)
{
	struct allocfs_amount moving = charge_of(r->from.inode), freed;
	struct inode *target = r->to.inode;

	if (!target || r->to.moves ||
	    allocfs_amount_within(moving, allocfs_avail(holder(r->to.dir))) ||
	    !is_last_hold(&r->to) || allocfs_xattr_unshare(target))
		return ALLOCFS_AMOUNT(0, 0);
	freed = ALLOCFS_AMOUNT(allocfs_blocks_held(target), 1);
	if (allocfs_is_allocation(target))
		freed.blocks -= holder(target)->pooled;
	else if (holder(target) != holder(r->to.dir))
		return ALLOCFS_AMOUNT(0, 0);
	return allocfs_amount_sub(moving, allocfs_amount_sub(moving, freed));
}

static void plan_side(struct allocfs_move *move, int i, const struct side *s)
{
	move->account[i] = &holder(s->dir)->account;
	move->keep[i] = allocfs_kept_from_caller(holder(s->dir));
	if (!s->inode)
		return;
	if (!allocfs_is_allocation(s->inode)) {
		if (s->moves)
			move->charge[i] = charge_of(s->inode);
	} else if (s->moves) {
		move->child[i] = &holder(s->inode)->account;
	} else {
		move->replaced = &holder(s->inode)->account;
	}
}

/* The counts have moved; now the references follow. */
static void rehome(const struct side *s, const struct side *other)
{
	struct allocfs_amount charge;

	if (!s->moves)
		return;
	charge = charge_of(s->inode);
	allocfs_note(refund, holder(s->dir), s->inode->i_ino, charge);
	allocfs_note(charge, holder(other->dir), s->inode->i_ino, charge);
	if (allocfs_is_allocation(s->inode)) {
		allocfs_allocation_get(holder(other->dir));
		allocfs_allocation_put(holder(s->dir));
	} else {
		allocfs_set_holder(s->inode, holder(other->dir));
	}
}

static int move_charges(const struct rename *r)
{
	struct allocfs_amount room = room_from_target(r);
	const struct side *from = &r->from, *to = &r->to;
	struct allocfs_move move = { .charge[1] = room };
	int err;

	/* i_rwsem does not keep a mapped write from adding blocks. */
	down_write(&ALLOCFS_I(from->inode)->map_lock);
	if (to->inode)
		down_write_nested(&ALLOCFS_I(to->inode)->map_lock,
				  SINGLE_DEPTH_NESTING);
	plan_side(&move, 0, from);
	plan_side(&move, 1, to);
	err = allocfs_account_move(&move);
	if (!err) {
		rehome(from, to);
		rehome(to, from);
		if (room.inodes)
			allocfs_set_creditor(to->inode, holder(from->dir),
					     room);
	} else if (err == -ENOSPC) {
		allocfs_note(refuse, holder(to->dir), from->inode->i_ino,
			     charge_of(from->inode));
	}
	if (to->inode)
		up_write(&ALLOCFS_I(to->inode)->map_lock);
	up_write(&ALLOCFS_I(from->inode)->map_lock);
	return err;
}

static void arrive(struct side *s, struct side *other)
{
	if (s->dotdot.bh) {
		allocfs_slot_point(s->inode, &s->dotdot, other->dir);
		allocfs_drop_subdir(s->dir);
		inc_nlink(other->dir);
	}
	inode_set_ctime_current(s->inode);
	allocfs_store_inode(s->inode);
}

static void commit(struct rename *r)
{
	struct side *from = &r->from, *to = &r->to;

	if (to->inode)
		allocfs_slot_point(to->dir, &to->slot, from->inode);
	else
		allocfs_slot_fill(to->dir, &to->slot, &to->dentry->d_name,
				  from->inode);

	if (to->moves) {
		allocfs_slot_point(from->dir, &from->slot, to->inode);
		arrive(to, from);
	} else if (r->whiteout) {
		allocfs_store_inode(r->whiteout);
		allocfs_slot_point(from->dir, &from->slot, r->whiteout);
		unlock_new_inode(r->whiteout);
		iput(r->whiteout);
	} else {
		allocfs_slot_clear(from->dir, &from->slot);
	}
	arrive(from, to);

	if (to->inode && !to->moves) {
		if (is_dir(to))
			allocfs_drop_subdir(to->dir);
		allocfs_drop_name(to->inode);
	}
	allocfs_dir_changed(from->dir);
	if (to->dir != from->dir)
		allocfs_dir_changed(to->dir);
}

static int make_whiteout(struct mnt_idmap *idmap, struct rename *r)
{
	struct inode *inode =
		allocfs_make_inode(idmap, r->from.dir, &r->from.dentry->d_name,
				   S_IFCHR | WHITEOUT_MODE, WHITEOUT_DEV);

	if (!IS_ERR(inode))
		r->whiteout = inode;
	return PTR_ERR_OR_ZERO(inode);
}

int allocfs_rename(struct mnt_idmap *idmap, struct inode *old_dir,
		   struct dentry *old, struct inode *new_dir,
		   struct dentry *new, unsigned int flags)
{
	struct rename r = {
		.from = { old_dir, old, d_inode(old), true },
		.to = { new_dir, new, d_inode(new), flags &RENAME_EXCHANGE },
		.crosses = holder(old_dir) != holder(new_dir),
	};
	int err;

	if (flags & ~(RENAME_NOREPLACE | RENAME_EXCHANGE | RENAME_WHITEOUT))
		return -EINVAL;
	err = allocfs_may_change(old_dir->i_sb) ?: prepare(idmap, &r, flags);
	if (!err && (flags & RENAME_WHITEOUT))
		err = make_whiteout(idmap, &r);
	if (!err && r.crosses)
		err = move_charges(&r);
	if (!err)
		commit(&r);
	else if (r.whiteout)
		allocfs_discard_inode(r.whiteout);

	brelse(r.from.slot.bh);
	brelse(r.from.dotdot.bh);
	brelse(r.to.slot.bh);
	brelse(r.to.dotdot.bh);
	return err   ?:
		       allocfs_finish_change(IS_DIRSYNC(old_dir) ? old_dir :
								   new_dir);
}
