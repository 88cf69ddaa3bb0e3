// SPDX-License-Identifier: GPL-2.0
/*
 * Random operations by several users.  Each is first done to the model, which
 * lists the reasons to refuse it; the kernel must give one of them, or succeed
 * if there is none, and must then show the model's numbers.
 */
#include <sys/xattr.h>

#include "cases.h"
#include "model.h"

#define MOST_HELD (NODES - NAMES - 2)

static struct world before;
static uid_t user;
static uint64_t reasons;
static long outcomes[64];

static void refuse_if(bool condition, int error)
{
	if (condition)
		reasons |= 1ULL << error;
}

/* Compares the kernel's answer, and takes back what was refused. */
static void settle(long result)
{
	int error = result < 0 ? errno : 0;

	if (error ? error >= 64 || !(reasons >> error & 1) : reasons)
		FAIL("%s, but the model expects %s", error_name(error),
		     error_name(reasons ? __builtin_ctzll(reasons) : 0));
	outcomes[error]++;
	if (error)
		world = before;
}

static int pick_node(enum kind first, enum kind last)
{
	int found = NONE, count = 0;

	for (int i = 0; i < NODES; i++)
		if (NODE(i)->kind >= first && NODE(i)->kind <= last &&
		    !below(++count))
			found = i;
	return found;
}

static int pick_name(bool taken)
{
	int found = NONE, count = 0;

	for (int i = 0; i < NAMES; i++)
		if (!!world.names[i].node == taken && !below(++count))
			found = i;
	return found;
}

static bool owns(int node)
{
	return user == ROOT || user == NODE(node)->owner;
}

static void need_write(int dir)
{
	refuse_if(!owns(dir) && !(NODE(dir)->mode & 02), EACCES);
}

static void need_delete(int dir, int node)
{
	need_write(dir);
	refuse_if(NODE(dir)->mode & S_ISVTX && !owns(dir) && !owns(node),
		  EPERM);
}

static void need_room(int allocation)
{
	refuse_if(!fits(allocation), ENOSPC);
}

static void make(void)
{
	const mode_t modes[] = { 0777, 0777, 01777, 0755 };
	int name = pick_name(false), dir = pick_node(PLAIN, ALLOCATION);
	int node = pick_node(UNUSED, UNUSED), parent = holder(dir);
	enum kind kind = below(2) ? REGULAR : below(3) ? ALLOCATION : PLAIN;
	struct node *new = NODE(node);
	const char *path;

	if (name == NONE)
		return;
	*new = (struct node){ .kind = kind,
			      .parent = parent,
			      .links = 1,
			      .owner = user,
			      .mode = modes[below(COUNT(modes))],
			      .size = 1 + below(NODE(parent)->size / 2 + 1),
			      .inodes = 1 + below(NODE(parent)->inodes / 3 + 1),
			      .blocks = kind == PLAIN };
	world.names[name] = (struct name){ dir, node };
	need_write(dir);
	need_room(parent);
	path = path_in(dir, name);
	settle(kind == REGULAR ? mknod(path, S_IFREG | 0666, 0) :
	       kind == PLAIN   ? mkdir(path, 0777) :
				 try_alloc(path, new->size, new->inodes));
	if (!reasons && kind != REGULAR)
		OK(chmod(path, new->mode));
}

static void release(int node)
{
	OK(close(NODE(node)->held));
	NODE(node)->held = 0;
	drop_if_unused(node);
	before = world;
}

/* An open file pins the directory that it was deleted from, and its charge. */
static void release_before_removing(int node)
{
	if (!is_dir(node) || !is_empty(node))
		return;
	for (int i = 0; i < NODES; i++)
		if (NODE(i)->held)
			release(i);
}

static void hold_or_release(void)
{
	int node = pick_node(REGULAR, REGULAR), held = 0;

	for (int i = 0; i < NODES; i++)
		held += !!NODE(i)->held;
	if (node != NONE && NODE(node)->held)
		release(node);
	else if (node != NONE && held < MOST_HELD)
		NODE(node)->held = OK(open(path_of(node), O_RDWR));
}

static void resize_or_convert(void)
{
	int node = pick_node(PLAIN, ALLOCATION), dir;
	struct node *it = NODE(node);
	struct tally now = charge_of(node);

	if (node == TOP)
		return;
	dir = world.names[name_of(node)].dir;
	need_write(dir);
	refuse_if(!owns(dir) && !owns(node), EPERM);
	if (it->kind == PLAIN) {
		/* That keeps the maker the same as the owner. */
		if (user != it->owner)
			return;
		refuse_if(!is_empty(node), ENOTEMPTY);
	}
	it->kind = ALLOCATION;
	it->size = 1 + MAX(0, now.used - 6) + below(60);
	it->inodes = MAX(1, now.iused - 1) + below(8);
	refuse_if(!fits(node), EBUSY);
	need_room(it->parent);
	settle(try_alloc(path_of(node), it->size, it->inodes));
}

static void remove_name(void)
{
	int name = pick_name(true);
	struct name old;
	const char *path;
	bool dir;

	if (name == NONE)
		return;
	old = world.names[name];
	dir = is_dir(old.node);
	path = path_in(old.dir, name);
	release_before_removing(old.node);
	need_delete(old.dir, old.node);
	refuse_if(dir && !is_empty(old.node), ENOTEMPTY);
	drop_name(name);
	settle(dir ? rmdir(path) : unlink(path));
}

static void add_link(void)
{
	int name = pick_name(false), dir = pick_node(PLAIN, ALLOCATION);
	int node = pick_node(REGULAR, REGULAR);
	const char *path;

	if (name == NONE || node == NONE || !NODE(node)->links)
		return;
	path = path_of(node);
	need_write(dir);
	refuse_if(holder(dir) != NODE(node)->parent, EXDEV);
	world.names[name] = (struct name){ dir, node };
	NODE(node)->links++;
	settle(link(path, path_in(dir, name)));
}

static void check_departure(struct name from, int to)
{
	const struct node *node = NODE(from.node);

	need_delete(from.dir, from.node);
	need_write(to);
	if (is_dir(from.node) && from.dir != to)
		need_write(from.node);
	refuse_if(is_within(to, from.node), EINVAL);
	/* Only those who may resize an allocation can let another do so. */
	refuse_if(node->kind == ALLOCATION && !owns(from.dir) &&
			  !owns(from.node) && NODE(to)->owner != ROOT &&
			  NODE(to)->owner != node->owner &&
			  NODE(to)->owner != NODE(from.dir)->owner,
		  EXDEV);
	refuse_if(holder(to) != node->parent &&
			  (node->kind == PLAIN || node->links > 1),
		  EXDEV);
}

static void check_replacement(int node, struct name target)
{
	need_delete(target.dir, target.node);
	refuse_if(is_dir(node) && !is_dir(target.node), ENOTDIR);
	refuse_if(!is_dir(node) && is_dir(target.node), EISDIR);
	refuse_if(is_dir(target.node) && !is_empty(target.node), ENOTEMPTY);
}

static void arrive(int name, int dir, int node)
{
	world.names[name] = (struct name){ dir, node };
	NODE(node)->parent = holder(dir);
}

static void move(void)
{
	int from = pick_name(true), to = pick_name(below(2));
	const char *old_path, *new_path;
	struct name old, new;
	bool exchange;

	if (from == NONE || to == NONE)
		return;
	old = world.names[from];
	new = world.names[to];
	if (old.node == new.node)
		return;
	if (new.node)
		release_before_removing(new.node);
	else
		new.dir = pick_node(PLAIN, ALLOCATION);
	exchange = new.node &&below(2);
	old_path = path_in(old.dir, from);
	new_path = path_in(new.dir, to);
	check_departure(old, new.dir);
	if (exchange) {
		check_departure(new, old.dir);
		arrive(from, old.dir, new.node);
	} else {
		if (new.node) {
			check_replacement(old.node, new);
			drop_name(to);
		}
		world.names[from].node = TOP;
	}
	arrive(to, new.dir, old.node);
	if (!reasons) {
		need_room(holder(old.dir));
		need_room(holder(new.dir));
	}
	settle(renameat2(AT_FDCWD, old_path, AT_FDCWD, new_path,
			 exchange ? RENAME_EXCHANGE : 0));
}

static void write_blocks(struct node *file, int fd, long first, long count)
{
	long done, result = try_put(fd, first * bs, count * bs);

	for (done = 0; done < count; done++) {
		set_data(file, first + done, first + done + 1, true);
		if (!fits(file->parent)) {
			set_data(file, first + done, first + done + 1, false);
			break;
		}
		file->length = MAX(file->length, first + done + 1);
	}
	refuse_if(!done, ENOSPC);
	settle(result);
	if (done)
		EQUAL(result, done * bs);
}

static void change_blocks(struct node *file, int fd)
{
	long count = 1 + below(30);
	long first = below(below(2) ? 20 : FILE_BLOCKS - count);

	switch (below(8)) {
	case 0:
		set_data(file, first, FILE_BLOCKS, false);
		file->length = first;
		settle(ftruncate(fd, first * bs));
		break;
	case 1:
		set_data(file, first, first + count, false);
		settle(fallocate(fd, PUNCH, first * bs, count * bs));
		break;
	case 2:
		set_data(file, first, first + count, true);
		file->length = MAX(file->length, first + count);
		need_room(file->parent);
		settle(fallocate(fd, 0, first * bs, count * bs));
		break;
	case 3:
		file->xattr = !file->xattr;
		need_room(file->parent);
		settle(file->xattr ? fsetxattr(fd, "user.a", "b", 1, 0) :
				     fremovexattr(fd, "user.a"));
		break;
	default:
		write_blocks(file, fd, first, count);
	}
}

static void change_file(void)
{
	int node = pick_node(REGULAR, REGULAR), fd;
	struct node *file;

	if (node == NONE)
		return;
	file = NODE(node);
	fd = file->held ?: OK(open(path_of(node), O_RDWR));
	change_blocks(file, fd);
	EQUAL(status_of(fd).st_size, file->length * bs);
	EQUAL(blocks_of(fd), file->blocks + file->xattr);
	if (!file->held)
		OK(close(fd));
}

static void compare_books(int node)
{
	struct allocfs_info info = books(path_of(node));
	struct tally sum = charge_of(node);

	EQUAL(info.size, NODE(node)->size);
	EQUAL(info.inodes, NODE(node)->inodes);
	EQUAL(info.used, sum.used);
	EQUAL(info.iused, sum.iused);
	EQUAL(info.children, sum.children);
}

/* Only where the operation changed something, and at one place more. */
static void compare_changes(void)
{
	bool changed[NODES] = { false };

	changed[pick_node(ALLOCATION, ALLOCATION)] = true;
	for (int i = 0; i < NODES; i++) {
		if (!memcmp(NODE(i), &before.nodes[i],
			    offsetof(struct node, data)))
			continue;
		changed[i] = changed[NODE(i)->parent] = true;
		changed[before.nodes[i].parent] = true;
	}
	for (int i = 0; i < NODES; i++)
		if (changed[i] && NODE(i)->kind == ALLOCATION)
			compare_books(i);
}

CASE(random_operations_succeed_and_fail_as_the_model_predicts)
{
	void (*const operations[])(void) = {
		make,
		make,
		make,
		change_file,
		change_file,
		change_file,
		resize_or_convert,
		remove_name,
		move,
		move,
		add_link,
		hold_or_release,
	};
	const int expected[] = { 0,	ENOSPC, EXDEV,	  EBUSY,
				 EPERM, EACCES, ENOTEMPTY };
	const uid_t users[] = { ALICE, ALICE, BOB, CAROL, ROOT };
	long seed = seed_random(0), rounds = 10 * setting("ROUNDS", 300);

	enter_job(600, 70);
	*NODE(TOP) = (struct node){ .kind = ALLOCATION,
				    .links = 1,
				    .owner = ALICE,
				    .mode = 0777,
				    .size = 600,
				    .inodes = 70 };
	for (long round = 0; round < rounds; round++) {
		size_t pick = below(COUNT(operations));

		if (round % 4 == 0)
			act_as(user = users[below(COUNT(users))]);
		context("seed %ld, round %ld, operation %zu, user %u", seed,
			round, pick, user);
		before = world;
		reasons = 0;
		operations[pick]();
		compare_changes();
	}
	for (size_t i = 0; i < COUNT(expected); i++) {
		fprintf(stderr, "%s: %ld\n", error_name(expected[i]),
			outcomes[expected[i]]);
		CHECK(outcomes[expected[i]] > 0);
	}
}
