// SPDX-License-Identifier: GPL-2.0
/* rename, link and rmdir between allocations. */
#include <sys/inotify.h>

#include "cases.h"

/* What can cross, and the charge that it takes along. */
enum kind {
	NOTHING,
	FILE_OF_14,
	FILE_OF_3,
	EMPTY,
	SYMLINK,
	PIPE,
	ALLOCATION
};

static const struct {
	long blocks, inodes;
} charges[] = {
	[NOTHING] = { 0, 0 },	  [FILE_OF_14] = { 14, 1 },
	[FILE_OF_3] = { 3, 1 },	  [EMPTY] = { 0, 1 },
	[SYMLINK] = { 1, 1 },	  [PIPE] = { 0, 1 },
	[ALLOCATION] = { 20, 5 },
};

static ino_t make(const char *path, enum kind kind)
{
	switch (kind) {
	case NOTHING:
		return 0;
	case SYMLINK:
		OK(symlink(long_name(0, 100), path));
		break;
	case PIPE:
		OK(mkfifo(path, 0666));
		break;
	case ALLOCATION:
		alloc(path, 20, 5);
		break;
	default:
		make_file(path, MIN(charges[kind].blocks, 13) * bs);
	}
	return status(path).st_ino;
}

static int move(const char *from, const char *to, unsigned int flags)
{
	return renameat2(AT_FDCWD, from, AT_FDCWD, to, flags);
}

static void check_holds(const char *dir, enum kind kind, ino_t ino)
{
	const char *path = text("%s/x", dir);
	struct allocfs_info info;

	/* The other blocks and inodes are the ballast's and the directory's. */
	CHARGED(dir, 1 + charges[kind].blocks, 2 + charges[kind].inodes);
	EQUAL(exists(path) ? status(path).st_ino : 0, ino);
	if (!ino)
		return;
	info = books(path);
	EQUAL(kind == ALLOCATION ? info.parent : info.ino, status(dir).st_ino);
}

static void make_side(const char *dir)
{
	alloc(dir, 50, 20);
	make_file(text("%s/ballast", dir), bs);
}

/* Refused one block or one inode short of the room, and done with just that. */
static void check_move(enum kind source, enum kind target, unsigned int flags)
{
	long size = 1 + MAX(charges[source].blocks, charges[target].blocks);
	long inodes = 2 + MAX(charges[source].inodes, charges[target].inodes);
	ino_t moved = make("a/x", source), met = make("b/x", target);

	if (charges[source].blocks > charges[target].blocks) {
		alloc("b", size - 1, inodes);
		GIVES(move("a/x", "b/x", flags), ENOSPC);
		if (flags == RENAME_EXCHANGE)
			GIVES(move("b/x", "a/x", flags), ENOSPC);
	}
	if (charges[source].inodes > charges[target].inodes) {
		alloc("b", size, inodes - 1);
		GIVES(move("a/x", "b/x", flags), ENOSPC);
	}
	check_holds("a", source, moved);
	check_holds("b", target, met);
	alloc("a", size, inodes);
	alloc("b", size, inodes);
	OK(move("a/x", "b/x", flags));
	check_holds("b", source, moved);
	if (flags == RENAME_EXCHANGE)
		check_holds("a", target, met);
	else
		check_holds("a", NOTHING, 0);
}

static void check_pair(enum kind source, enum kind target, unsigned int flags)
{
	context("kind %d onto kind %d, flags %u", source, target, flags);
	make_side("a");
	make_side("b");
	check_move(source, target, flags);
	remove_tree(AT_FDCWD, "a");
	remove_tree(AT_FDCWD, "b");
	CHARGED(".", 0, 1);
}

CASE(rename_takes_the_charge_along_or_does_nothing)
{
	enter_job(100, 41);
	for (enum kind source = FILE_OF_14; source <= ALLOCATION; source++)
		for (enum kind target = NOTHING; target <= ALLOCATION; target++)
			if (!target ||
			    (source == ALLOCATION) == (target == ALLOCATION))
				check_pair(source, target, 0);
}

CASE(an_exchange_swaps_the_charges_or_does_nothing)
{
	enter_job(100, 41);
	for (enum kind source = FILE_OF_14; source <= ALLOCATION; source++)
		for (enum kind target = FILE_OF_14; target <= source; target++)
			check_pair(source, target, RENAME_EXCHANGE);
	check_pair(FILE_OF_14, FILE_OF_3, RENAME_EXCHANGE);
}

static void enter_pair(void)
{
	enter_job(100, 60);
	alloc("a", 40, 20);
	alloc("b", 10, 20);
}

CASE(plain_directories_and_linked_files_do_not_cross)
{
	const char *const stuck[] = { "a/dir", "a/linked" };

	enter_pair();
	OK(mkdir("a/dir", 0777));
	make_file("a/linked", 1);
	OK(link("a/linked", "a/other"));
	make_file("b/file", 1);
	for (size_t i = 0; i < COUNT(stuck); i++) {
		context("%s", stuck[i]);
		GIVES(rename(stuck[i], "b/new"), EXDEV);
		GIVES(rename(stuck[i], "new"), EXDEV);
		GIVES(move(stuck[i], "b/new", RENAME_NOREPLACE), EXDEV);
		GIVES(move(stuck[i], "b/new", RENAME_WHITEOUT), EXDEV);
		GIVES(move(stuck[i], "b/file", RENAME_EXCHANGE), EXDEV);
		GIVES(move("b/file", stuck[i], RENAME_EXCHANGE), EXDEV);
	}
	OK(rename("a/linked", "a/dir/linked"));
	OK(unlink("a/other"));
	OK(rename("a/dir/linked", "b/new"));
	CHARGED("b", 2, 3);
}

CASE(link_does_not_cross_even_for_a_temporary_file)
{
	int fd;

	enter_pair();
	make_file("a/file", 1);
	GIVES(link("a/file", "b/file"), EXDEV);
	GIVES(link("a/file", "file"), EXDEV);
	fd = OK(open("a", O_TMPFILE | O_RDWR, 0666));
	put(fd, 0, 2 * bs);
	CHARGED("a", 3, 3);
	GIVES(linkat(AT_FDCWD, text("/proc/self/fd/%d", fd), AT_FDCWD, "b/kept",
		     AT_SYMLINK_FOLLOW),
	      EXDEV);
	OK(linkat(AT_FDCWD, text("/proc/self/fd/%d", fd), AT_FDCWD, "a/kept",
		  AT_SYMLINK_FOLLOW));
	remount();
	check_file("a/kept", 2 * bs);
}

CASE(an_open_file_is_limited_by_where_it_was_moved)
{
	int fd;

	enter_pair();
	fd = create("a/file");
	put(fd, 0, 4 * bs);
	OK(rename("a/file", "b/file"));
	EQUAL(try_put(fd, 4 * bs, 20 * bs), 6 * bs);
	CHARGED("a", 0, 1);
	OK(rename("b/file", "file"));
	put(fd, 10 * bs, 2 * bs);
	remount();
	CHARGED(".", 50 + 12, 42);
	OK(unlink("file"));
	CHARGED(".", 50, 41);
}

CASE(a_replaced_file_that_lives_on_makes_no_room)
{
	int fd;

	enter_pair();
	make_file("a/new", 6 * bs);
	make_file("b/old", 6 * bs);
	OK(link("b/old", "b/other"));
	GIVES(rename("a/new", "b/old"), ENOSPC);
	fd = OK(open("b/other", O_RDONLY));
	OK(unlink("b/other"));
	GIVES(rename("a/new", "b/old"), ENOSPC);
	OK(close(fd));
	fd = OK(open("b/old", O_RDONLY));
	GIVES(rename("a/new", "b/old"), ENOSPC);
	alloc("b", 12, 0);
	OK(rename("a/new", "b/old"));
	CHARGED("b", 12, 3);
	HOLDS_DATA(fd, 0, 6 * bs);
	OK(close(fd));
	CHARGED("b", 6, 2);
}

CASE(a_replaced_file_makes_room_though_it_is_watched)
{
	enter_pair();
	make_file("a/new", 6 * bs);
	make_file("b/old", 6 * bs);
	OK(inotify_add_watch(OK(inotify_init()), "b/old", IN_ALL_EVENTS));
	OK(rename("a/new", "b/old"));
	CHARGED("a", 0, 1);
	CHARGED("b", 6, 2);
}

CASE(a_rename_that_cannot_add_its_name_moves_no_charge)
{
	enter_pair();
	make_file("b/file", 5 * bs);
	for (int i = 0; i < bs / 256 - 1; i++)
		OK(link("b/file", text("b/%s", long_name(i, 248))));
	make_file("a/file", 5 * bs);
	GIVES(rename("a/file", text("b/%s", long_name(99, 248))), ENOSPC);
	CHARGED("a", 5, 2);
	EQUAL(books("a/file").ino, status("a").st_ino);
}

CASE(a_whiteout_is_charged_where_it_is_left)
{
	enter_pair();
	make_file("a/file", 3 * bs);
	OK(move("a/file", "b/file", RENAME_WHITEOUT));
	CHARGED("a", 0, 2);
	CHARGED("b", 3, 2);
	alloc("b", 10, 2);
	GIVES(move("b/file", "b/other", RENAME_WHITEOUT), ENOSPC);
	check_file("b/file", 3 * bs);
}

CASE(an_allocation_moves_up_and_down_with_all_that_is_in_it)
{
	enter_pair();
	alloc("a", 40, 22);
	alloc("b/inner", 4, 4);
	make_file("b/inner/file", 2 * bs);
	OK(mkdir("a/dir", 0777));
	OK(rename("b", "a/dir/b"));
	CHARGED(".", 40, 23);
	CHARGED("a", 11, 22);
	OK(rename("a/dir", "a/renamed"));
	OK(rename("a/renamed/b/inner", "inner"));
	remount();
	CHARGED(".", 44, 27);
	CHARGED("a/renamed/b", 0, 1);
	CHARGED("inner/file", 2, 2);
	EQUAL(books("inner").parent, status(".").st_ino);
}

CASE(a_plain_directory_and_an_allocation_replace_each_other)
{
	enter_pair();
	OK(mkdir("plain", 0777));
	OK(rename("plain", "a"));
	CHARGED(".", 11, 22);
	OK(rename("b", "a"));
	CHARGED(".", 10, 21);
	EQUAL(books("a").size, 10);
}

CASE(rmdir_refunds_at_once_even_while_the_directory_is_open)
{
	int fd;

	enter_pair();
	make_file("a/file", 1);
	GIVES(rmdir("a"), ENOTEMPTY);
	OK(unlink("a/file"));
	fd = OK(open("a", O_RDONLY));
	OK(rmdir("a"));
	EQUAL(used("."), 10);
	BETWEEN(iused("."), 21, 22);
	GIVES(mkdirat(fd, "late", 0777), ENOENT);
	OK(close(fd));
	CHARGED(".", 10, 21);
	EQUAL(books(".").children, 1);
}

CASE(rmdir_holds_back_what_deleted_files_keep_and_they_cannot_grow)
{
	int fd, other;

	enter_pair();
	alloc("a/inner", 30, 10);
	fd = create("a/inner/file");
	other = create("a/inner/other");
	put(fd, 0, 8 * bs);
	put(other, 0, 2 * bs);
	OK(unlink("a/inner/file"));
	OK(unlink("a/inner/other"));
	OK(rmdir("a/inner"));
	EQUAL(used("a"), 10);
	CHECK(books_at(fd, "").flags & ALLOCFS_INFO_REMOVED);
	EQUAL(books_at(fd, "").size, books_at(fd, "").used);
	GIVES(try_put(fd, 8 * bs, 1), ENOSPC);
	put(fd, 0, 8 * bs);
	OK(rmdir("a"));
	EQUAL(used("."), 10 + 10);
	OK(close(other));
	EQUAL(used("."), 10 + 8);
	GIVES(try_put(fd, 8 * bs, 1), ENOSPC);
	OK(ftruncate(fd, 3 * bs));
	EQUAL(used("."), 10 + 3);
	GIVES(try_put(fd, 3 * bs, 1), ENOSPC);
	OK(close(fd));
	CHARGED(".", 10, 21);
}
