// SPDX-License-Identifier: GPL-2.0
/* Limit, guarantee and counts hold while several CPUs work at once. */
#include <sys/xattr.h>

#include "cases.h"

#define ROUNDS setting("ROUNDS", 300)

static const char *const places[] = { "a", "b", "c", "a/in", "b/in" };

static const char *some_place(void)
{
	return places[below(COUNT(places))];
}

static const char *some_file(void)
{
	return text("%s/%ld", some_place(), below(3));
}

/* The errors that losing a race can give. */
static long raced(int line, long result)
{
	const int errors[] = { ENOSPC, ENOENT, EEXIST,	 EBUSY,
			       EXDEV,  EINVAL, ENOTEMPTY };

	for (size_t i = 0; result < 0 && i < COUNT(errors); i++)
		if (errno == errors[i])
			return result;
	return check_ok(__FILE__, line, "the call", result);
}

#define RACED(call) raced(__LINE__, call)

static void store_mapped(int fd, off_t offset)
{
	char *map = map_file(fd, offset, 2 * PAGE);

	copy_mapped(map, pattern(offset), 2 * PAGE);
	OK(munmap(map, 2 * PAGE));
}

static void change_file(int fd)
{
	off_t offset = below(20) * PAGE;
	long length = (1 + below(6)) * PAGE;

	switch (below(7)) {
	case 0:
		RACED(ftruncate(fd, offset + below(PAGE)));
		break;
	case 1:
		RACED(fallocate(fd, below(2) ? PUNCH : 0, offset, length));
		break;
	case 2:
		store_mapped(fd, offset);
		break;
	case 3:
		RACED(fsetxattr(fd, "user.a", "b", 1, 0));
		break;
	default:
		RACED(try_put(fd, offset, length));
	}
}

static void writer(void)
{
	for (long round = ROUNDS; round > 0; round--) {
		int flags = O_RDWR | O_CREAT | (below(4) ? 0 : O_DIRECT);
		int fd = RACED(open(some_file(), flags, 0666));

		if (fd < 0)
			continue;
		for (int i = 0; i < 3; i++)
			change_file(fd);
		OK(close(fd));
	}
}

/* Calls that won their race.  A driver that refused them all would be safe too. */
static struct {
	_Atomic long moves, resizes, removals;
} * wins;

static void mover(void)
{
	for (long round = ROUNDS; round > 0; round--) {
		const char *from = some_file(), *to = some_file();
		int flags = below(3) ? 0 : RENAME_EXCHANGE;

		if (!RACED(renameat2(AT_FDCWD, from, AT_FDCWD, to, flags)))
			wins->moves += *from != *to;
		RACED(renameat2(AT_FDCWD, some_place(), AT_FDCWD, some_place(),
				flags));
		if (!below(4))
			RACED(link(some_file(), some_file()));
	}
}

static void resizer(void)
{
	for (long round = ROUNDS; round > 0; round--) {
		const char *place = some_place();
		struct allocfs_info info = { 0 };
		long most = strchr(place, '/') ? 20 : 60;

		wins->resizes += !RACED(try_alloc(
			place, (1 + below(most)) * PAGE / bs, most / 3));
		if (RACED(lsallocat(AT_FDCWD, some_place(), &info, sizeof(info),
				    0)))
			continue;
		BETWEEN(info.used, 0, info.size);
		BETWEEN(info.iused, 0, info.inodes);
	}
}

static void remover(void)
{
	for (long round = ROUNDS; round > 0; round--) {
		const char *place = some_place();

		for (int i = 0; i < 3; i++)
			RACED(unlink(text("%s/%d", place, i)));
		wins->removals += !RACED(rmdir(place));
		RACED(below(4) ? try_alloc(place, 20 * PAGE / bs, 8) :
				 mkdir(place, 0777));
	}
}

static void careful_job(void)
{
	for (long round = ROUNDS / 10; round > 0; round--) {
		make_file("careful/file", 40 * bs);
		EQUAL(avail("careful"), 0);
		check_file("careful/file", 40 * bs);
		OK(unlink("careful/file"));
	}
}

CASE(writers_resizes_renames_and_rmdir_at_once_keep_the_books)
{
	void (*const workers[])(void) = { writer,  writer,  mover,	mover,
					  resizer, remover, careful_job };

	enter_job(150 * PAGE / bs, 80);
	alloc("careful", cost(40), 2);
	wins = shared_memory(sizeof(*wins));
	/* A mover may happen to finish before there is anything to move. */
	for (int i = 0; i < 20 && !(wins->moves && wins->removals); i++)
		race(workers, COUNT(workers));
	CHECK(wins->moves && wins->resizes && wins->removals);
	audit(".");
	remount();
}

static _Atomic bool *finished;

static void look_for_what_is_not_there(void)
{
	struct stat st;

	for (long n = 0; !*finished; n++)
		GIVES(stat(text("dir/%ld", n), &st), ENOENT);
}

static void make_and_remove(void)
{
	for (long round = 3 * ROUNDS; round > 0; round--) {
		OK(mkdir("dir", 0777));
		usleep(below(300));
		if (round % 2) {
			OK(mkdir("next", 0777));
			OK(rename("next", "dir"));
		}
		OK(rmdir("dir"));
	}
	*finished = true;
}

CASE(a_lookup_that_races_with_rmdir_keeps_no_inode_charged)
{
	void (*const workers[])(void) = { look_for_what_is_not_there,
					  look_for_what_is_not_there,
					  look_for_what_is_not_there,
					  make_and_remove };

	enter_job(20, 2000);
	finished = shared_memory(sizeof(*finished));
	race(workers, COUNT(workers));
	CHARGED(".", 0, 1);
}

static void take_single_blocks(void)
{
	int fd = create(text("%d", getpid()));

	for (off_t at = 0; try_put(fd, at, bs) > 0; at += bs)
		;
	EQUAL(errno, ENOSPC);
}

CASE(writers_side_by_side_get_exactly_the_size)
{
	void (*const workers[])(void) = { take_single_blocks,
					  take_single_blocks,
					  take_single_blocks };

	enter_job(200, 0);
	race(workers, COUNT(workers));
	/* The last block may be of no use to a file that needs an index too. */
	BETWEEN(avail("."), 0, 1);
}

static void ask_for_too_much(void)
{
	int fd = create("greedy");

	for (long round = ROUNDS; round > 0; round--) {
		GIVES(try_alloc("large", 11, 1), ENOSPC);
		GIVES(try_alloc("many", 10, 99), ENOSPC);
		GIVES(fallocate(fd, 0, 0, 11 * bs), ENOSPC);
	}
}

static void ask_for_what_fits(void)
{
	int fd = create("modest");

	for (long round = ROUNDS; round > 0; round--) {
		put(fd, 0, 10 * bs);
		OK(ftruncate(fd, 0));
	}
}

CASE(a_request_that_is_refused_never_crowds_out_one_that_fits)
{
	void (*const workers[])(void) = { ask_for_too_much, ask_for_what_fits };

	enter_job(10, 10);
	race(workers, COUNT(workers));
}

static void make_the_same(void)
{
	for (int i = 0; i < 30; i++) {
		alloc(text("%d", i), 2, 2);
		EQUAL(books(text("%d", i)).size, 2);
	}
}

CASE(the_same_mkalloc_from_racing_callers_is_as_one)
{
	void (*const workers[])(void) = { make_the_same, make_the_same,
					  make_the_same };

	enter_job(60, 61);
	race(workers, COUNT(workers));
	CHARGED(".", 60, 61);
	EQUAL(books(".").denied, 0);
}

static void convert_and_remove(void)
{
	for (long round = ROUNDS; round > 0; round--) {
		RACED(mkdir("dir", 0777));
		RACED(try_alloc("dir", 5, 5));
		RACED(rmdir("dir"));
	}
}

static void create_inside(void)
{
	for (long round = ROUNDS; round > 0; round--) {
		int fd = RACED(try_create("dir/file"));

		if (fd < 0)
			continue;
		put(fd, 0, bs);
		EQUAL(books_at(fd, "").ino, books("dir").ino);
		OK(unlink("dir/file"));
		OK(close(fd));
	}
}

CASE(a_file_made_during_a_conversion_is_charged_where_it_lies)
{
	void (*const workers[])(void) = { convert_and_remove, create_inside };

	enter_job(20, 20);
	race(workers, COUNT(workers));
}
