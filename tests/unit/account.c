// SPDX-License-Identifier: GPL-2.0
/* The accounts: the model's examples, then random work against a plain model. */
#include "kernel.h"
#include "allocfs/account.c"

#define NODES 12
#define ROOT_BLOCKS 1000
#define ROOT_INODES 400
#define AMOUNT ALLOCFS_AMOUNT

static spinlock_t tree;
static struct allocfs_account account[NODES];

/* The model keeps no sums: it adds up what is below whenever it is asked. */
static struct node {
	bool exists;
	bool closed;
	int parent;
	struct allocfs_amount size;
	struct allocfs_amount own;
} node[NODES];

static void start(void)
{
	const struct allocfs_counts root = { .size = { ROOT_BLOCKS,
						       ROOT_INODES } };

	allocfs_account_init(&account[0], &tree, &root);
	memset(node, 0, sizeof(node));
	node[0] = (struct node){ .exists = true,
				 .parent = -1,
				 .size = root.size };
}

static int open_child(int i, int parent, u64 blocks, u64 inodes)
{
	const struct allocfs_counts empty = {};

	allocfs_account_init(&account[i], &tree, &empty);
	return allocfs_account_open(&account[i], &account[parent],
				    AMOUNT(blocks, inodes), NOTHING, 0);
}

static u64 charge(int i, u64 least, u64 most)
{
	return allocfs_account_charge_blocks(&account[i], least, most, 0);
}

static int resize(int i, u64 blocks, u64 inodes)
{
	return allocfs_account_resize(&account[i], AMOUNT(blocks, inodes), 0);
}

#define COUNTS(i) (account[i].counts)

START_TEST(an_allocation_splits_into_exact_halves)
{
	ck_assert_int_eq(open_child(1, 0, 500, 0), 0);
	ck_assert_int_eq(open_child(2, 0, 501, 0), -ENOSPC);
	ck_assert_int_eq(open_child(2, 0, 500, 0), 0);
	ck_assert_uint_eq(COUNTS(1).size.inodes, 200);
	ck_assert_uint_eq(COUNTS(2).size.inodes, 200);
	ck_assert_uint_eq(COUNTS(0).denied, 1);
}
END_TEST

START_TEST(a_refused_charge_leaves_only_a_denial)
{
	ck_assert_uint_eq(charge(0, 1, 990), 990);
	ck_assert_uint_eq(charge(0, 11, 20), 0);
	ck_assert_uint_eq(COUNTS(0).peak, 990);
	ck_assert_uint_eq(COUNTS(0).denied, 1);
	ck_assert_uint_eq(allocfs_account_charge_blocks(&account[0], 1, 20, 4),
			  6);
}
END_TEST

START_TEST(the_inode_budget_follows_a_resize_unless_set_by_hand)
{
	ck_assert_int_eq(open_child(1, 0, 1, 0), 0);
	ck_assert_uint_eq(COUNTS(1).size.inodes, ALLOCFS_MIN_INODES);
	ck_assert_int_eq(resize(1, 334, 0), 0);
	ck_assert_uint_eq(COUNTS(1).size.inodes, 16 + 384 / 3);
	ck_assert_int_eq(resize(1, 167, 0), 0);
	ck_assert_uint_eq(COUNTS(1).size.inodes, 72);
	for (int i = 0; i < 30; i++)
		ck_assert_int_eq(allocfs_account_charge_inode(&account[1]), 0);
	ck_assert_int_eq(resize(1, 1, 0), 0);
	ck_assert_uint_eq(COUNTS(1).size.inodes, 30);
	ck_assert_int_eq(resize(1, 1, 40), 0);
	ck_assert_int_eq(resize(1, 900, 0), 0);
	ck_assert_uint_eq(COUNTS(1).size.inodes, 40);
}
END_TEST

START_TEST(an_overdrawn_account_cannot_grow_and_costs_its_parent_the_larger)
{
	const struct allocfs_amount unset = { ALLOCFS_UNSET, ALLOCFS_UNSET };
	unsigned int wakeups;

	ck_assert_int_eq(open_child(1, 0, 10, 0), 0);
	allocfs_account_force(&account[1], unset, AMOUNT(25, 1), ALLOCFS_UNSET);
	ck_assert_uint_eq(COUNTS(0).used.blocks, 25);
	ck_assert_uint_eq(charge(1, 1, 1), 0);
	wakeups = account[0].room.wakeups;
	ck_assert(allocfs_account_refund(&account[1], AMOUNT(20, 0)));
	ck_assert_uint_eq(COUNTS(0).used.blocks, 10);
	ck_assert_uint_gt(account[0].room.wakeups, wakeups);
	ck_assert(!allocfs_account_refund(&account[1], AMOUNT(6, 0)));
	ck_assert_uint_eq(COUNTS(1).used.blocks, 0);
}
END_TEST

START_TEST(repair_refuses_a_cycle)
{
	ck_assert_int_eq(open_child(1, 0, 10, 0), 0);
	ck_assert_int_eq(open_child(2, 1, 5, 0), 0);
	ck_assert_int_eq(allocfs_account_force_move(&account[0], &account[2],
						    NOTHING, &account[1]),
			 -EINVAL);
	ck_assert_int_eq(allocfs_account_force_move(&account[1], &account[0],
						    NOTHING, &account[2]),
			 0);
	ck_assert_uint_eq(COUNTS(0).used.blocks, 15);
	ck_assert_uint_eq(COUNTS(1).used.blocks, 0);
}
END_TEST

START_TEST(a_loan_covers_only_what_is_lacking)
{
	const struct allocfs_counts pool = { .size = { 3, 0 } };

	allocfs_account_init(&account[1], &tree, &pool);
	charge(0, 1, ROOT_BLOCKS - 1);
	ck_assert_int_eq(allocfs_account_borrow(&account[0], &account[1], 5),
			 -ENOSPC);
	ck_assert_int_eq(allocfs_account_borrow(&account[0], &account[1], 3),
			 0);
	ck_assert_uint_eq(COUNTS(0).size.blocks, ROOT_BLOCKS + 2);
	ck_assert_uint_eq(COUNTS(0).used.blocks, ROOT_BLOCKS + 2);
	ck_assert_uint_eq(allocfs_account_shift(&account[1], &account[0], 9),
			  1);
}
END_TEST

static struct allocfs_amount model_used(int i)
{
	struct allocfs_amount used = node[i].own;

	for (int c = 1; c < NODES; c++) {
		if (node[c].exists && node[c].parent == i) {
			struct allocfs_amount part =
				node[c].closed ? model_used(c) : node[c].size;

			used.blocks += part.blocks;
			used.inodes += part.inodes;
		}
	}
	return used;
}

static u32 model_children(int i)
{
	u32 children = 0;

	for (int c = 1; c < NODES; c++)
		children += node[c].exists && !node[c].closed &&
			    node[c].parent == i;
	return children;
}

static bool model_over(int i)
{
	struct allocfs_amount used = model_used(i);

	return used.blocks > node[i].size.blocks ||
	       used.inodes > node[i].size.inodes;
}

static bool model_below(int i, int top)
{
	return i >= 0 && (i == top || model_below(node[i].parent, top));
}

static bool is_open(int i)
{
	return node[i].exists && !node[i].closed;
}

static struct allocfs_amount some_of(struct allocfs_amount all)
{
	return AMOUNT(random() % (all.blocks + 1), random() % (all.inodes + 1));
}

/*
 * Each step changes the model without asking, and returns what the accounts
 * said.  They must have refused if and only if the model is now over a limit.
 */
static int step_open(int i, int parent)
{
	struct allocfs_amount size = { 1 + random() % 300, 1 + random() % 100 };

	if (node[i].exists || !is_open(parent))
		return 0;
	node[i] =
		(struct node){ .exists = true, .parent = parent, .size = size };
	return open_child(i, parent, size.blocks, size.inodes);
}

static int step_charge(int i)
{
	u64 blocks = 1 + random() % 60;

	if (node[i].closed) {
		ck_assert_uint_eq(charge(i, 1, blocks), 0);
		return 0;
	}
	if (blocks % 2) {
		node[i].own.inodes++;
		return allocfs_account_charge_inode(&account[i]);
	}
	node[i].own.blocks += blocks;
	return charge(i, blocks, blocks) ? 0 : -ENOSPC;
}

static void step_refund(int i)
{
	struct allocfs_amount amount = some_of(node[i].own);
	bool is_parent = false;

	node[i].own = allocfs_amount_sub(node[i].own, amount);
	ck_assert(allocfs_account_refund(&account[i], amount));
	for (int c = 1; c < NODES; c++)
		is_parent |= node[c].exists && node[c].parent == i;
	if (node[i].closed && !is_parent && !node[i].own.blocks &&
	    !node[i].own.inodes)
		node[i].exists = false;
}

static int step_resize(int i)
{
	node[i].size = AMOUNT(1 + random() % 400, 1 + random() % 150);
	return resize(i, node[i].size.blocks, node[i].size.inodes);
}

static void model_pass(int from, int to, struct allocfs_amount amount)
{
	node[from].own = allocfs_amount_sub(node[from].own, amount);
	node[to].own = sum(node[to].own, amount);
}

static int step_move(int from, int to)
{
	struct allocfs_move move = { .account = { &account[from],
						  &account[to] } };
	int child = random() % NODES, target = random() % NODES, payer = to;

	if (from == to || !is_open(to))
		return 0;
	if (is_open(target) && node[target].parent == to &&
	    !model_children(target) && target != from) {
		move.replaced = &account[target];
		node[target].closed = true;
		payer = target;
	}
	move.charge[1] = some_of(node[payer].own);
	if (is_open(child) && node[child].parent == from &&
	    !model_below(to, child)) {
		move.child[0] = &account[child];
		node[child].parent = to;
	} else {
		move.charge[0] = some_of(node[from].own);
	}
	model_pass(from, to, move.charge[0]);
	model_pass(payer, from, move.charge[1]);
	return allocfs_account_move(&move);
}

static int step(void)
{
	int i = random() % NODES, other = random() % NODES, kind = random() % 8;

	if (!node[i].exists)
		return step_open(i, other);
	if (kind < 3)
		return step_charge(i);
	if (kind == 3 || node[i].closed) {
		step_refund(i);
		return 0;
	}
	if (kind == 4 && i)
		return step_resize(i);
	if (kind == 5 && i && !model_children(i)) {
		node[i].closed = true;
		allocfs_account_close(&account[i]);
		return 0;
	}
	return step_move(i, other);
}

static bool matches_model(int i)
{
	struct allocfs_amount used = model_used(i);

	return !account[i].lock.held && COUNTS(i).used.blocks == used.blocks &&
	       COUNTS(i).used.inodes == used.inodes &&
	       COUNTS(i).children == model_children(i);
}

START_TEST(random_work_matches_a_plain_model)
{
	unsigned int refusals = 0;

	srandom(_i);
	for (int n = 0; n < 5000; n++) {
		struct node before[NODES];
		bool over = false, refused;

		memcpy(before, node, sizeof(node));
		refused = step() != 0;
		for (int i = 0; i < NODES; i++)
			over |= is_open(i) && model_over(i);
		if (refused != over)
			ck_abort_msg("step %d: refused %d, over %d", n, refused,
				     over);
		if (refused)
			memcpy(node, before, sizeof(node));
		refusals += refused;
		for (int i = 0; i < NODES; i++)
			if (node[i].exists && !matches_model(i))
				ck_abort_msg("step %d: account %d differs", n,
					     i);
	}
	ck_assert_uint_gt(refusals, 100);
}
END_TEST

int main(void)
{
	TCase *tcase = tcase_create("account");

	tcase_add_checked_fixture(tcase, start, NULL);
	tcase_add_test(tcase, an_allocation_splits_into_exact_halves);
	tcase_add_test(tcase, a_refused_charge_leaves_only_a_denial);
	tcase_add_test(tcase,
		       the_inode_budget_follows_a_resize_unless_set_by_hand);
	tcase_add_test(
		tcase,
		an_overdrawn_account_cannot_grow_and_costs_its_parent_the_larger);
	tcase_add_test(tcase, repair_refuses_a_cycle);
	tcase_add_test(tcase, a_loan_covers_only_what_is_lacking);
	tcase_add_loop_test(tcase, random_work_matches_a_plain_model, 0, 20);
	return run_case("account", tcase);
}
