// SPDX-License-Identifier: GPL-2.0
/* Directories: names, rename, readdir, and the hash tree. */
#include "cases.h"

#define MAX_NAMES 8000

/* Long, so that few fill a tree, and with bytes that differ by signedness. */
static const char *name_of(long number)
{
	return text("%ld-\xe9\xff%0*ld\x80", number, 225 + (int)(number % 20),
		    number * 7919);
}

/* Links are the cheapest entries, and need no inodes. */
static void add_names(long from, long to)
{
	if (!exists("../target"))
		make_file("../target", 0);
	for (long i = from; i < to; i++)
		OK(link("../target", name_of(i)));
}

static void enter(const char *name)
{
	OK(mkdir(name, 0777));
	OK(chdir(name));
}

/* A small buffer makes every few entries a system call of their own. */
static bool list_some(int fd, unsigned char *seen)
{
	long length = OK(getdents64(fd, buffer, 1024));

	for (long at = 0; at < length;) {
		const struct dirent64 *entry = (void *)(buffer + at);
		long number = atol(entry->d_name);

		at += entry->d_reclen;
		if (is_dot(entry->d_name)) {
			seen[MAX_NAMES]++;
			continue;
		}
		BETWEEN(number, 0, MAX_NAMES - 1);
		CHECK(!strcmp(entry->d_name, name_of(number)));
		seen[number]++;
	}
	return length;
}

/* The directory holds every @step-th name below @count, and no other. */
static void check_names(long count, long step)
{
	unsigned char seen[MAX_NAMES + 1] = { 0 };
	int fd = OK(open(".", O_RDONLY));

	while (list_some(fd, seen))
		;
	EQUAL(seen[MAX_NAMES], 2);
	for (long i = 0; i < count; i++) {
		context("name %ld", i);
		EQUAL(seen[i], i % step == 0);
		EQUAL(exists(name_of(i)), i % step == 0);
	}
	OK(close(fd));
}

/* More leaves than the tree's first block can point to. */
static long two_levels(void)
{
	return bs / 8 * (bs / 256 - 1) * 9 / 10 + 100;
}

/* These two are steps of one test, which changes drivers between them. */
CASE(tree_grows_to_two_levels)
{
	enter("dir");
	add_names(0, two_levels());
	remount();
	check_names(two_levels(), 1);
}

CASE(tree_made_elsewhere_is_searched_and_changed)
{
	const char *tree = getenv("TREE");

	CHECK(tree);
	OK(chdir(tree));
	check_names(two_levels(), 1);
	for (long i = 0; i < two_levels(); i++)
		if (i % 3)
			OK(unlink(name_of(i)));
	check_names(two_levels(), 3);
	for (long i = 0; i < two_levels(); i++)
		if (i % 3)
			add_names(i, i + 1);
}

CASE(readdir_sees_each_old_name_once_while_the_directory_splits)
{
	/* From one block that is not yet a tree, and from a tree. */
	const long starts[] = { bs / 256 - 1, 150 };

	for (size_t i = 0; i < COUNT(starts); i++) {
		unsigned char seen[MAX_NAMES + 1] = { 0 };
		long count = starts[i];
		int fd;

		enter(text("%zu", i));
		add_names(0, count);
		fd = OK(open(".", O_RDONLY));
		while (list_some(fd, seen) && count < 600) {
			add_names(count, count + 20);
			count += 20;
		}
		while (list_some(fd, seen))
			;
		EQUAL(seen[MAX_NAMES], 2);
		for (long n = 0; n < count; n++) {
			context("name %ld, of %ld old ones", n, starts[i]);
			BETWEEN(seen[n], n < starts[i], 1);
		}
		OK(chdir(".."));
	}
}

CASE(readdir_misses_nothing_while_its_names_are_removed)
{
	unsigned char seen[MAX_NAMES + 1] = { 0 };
	int fd;

	enter("dir");
	add_names(0, 200);
	fd = OK(open(".", O_RDONLY));
	GIVES(rmdir("../dir"), ENOTEMPTY);
	while (list_some(fd, seen))
		for (long i = 0; i < 200; i++)
			if (seen[i] == 1 && seen[i]++)
				OK(unlink(name_of(i)));
	OK(rmdir("../dir"));
	GIVES(try_create("late"), ENOENT);
}

static long next_number(DIR *dir)
{
	const struct dirent *entry = readdir(dir);

	CHECK(entry);
	if (is_dot(entry->d_name))
		return -(long)strlen(entry->d_name);
	return atol(entry->d_name);
}

CASE(readdir_returns_to_any_position_also_after_a_remount)
{
	enum {
		NAMES = 100
	};
	long positions[NAMES + 3], numbers[NAMES + 2];
	DIR *dir;

	enter("dir");
	add_names(0, NAMES);
	CHECK((dir = opendir(".")));
	for (int i = 0; i < NAMES + 2; i++) {
		positions[i] = telldir(dir);
		numbers[i] = next_number(dir);
	}
	positions[NAMES + 2] = telldir(dir);
	OK(closedir(dir));
	remount();
	CHECK((dir = opendir(".")));
	for (int i = 0; i < NAMES + 2; i++) {
		int pick = i * 37 % (NAMES + 2);

		seekdir(dir, positions[pick]);
		EQUAL(next_number(dir), numbers[pick]);
	}
	seekdir(dir, positions[NAMES + 2]);
	CHECK(!readdir(dir));
	rewinddir(dir);
	EQUAL(next_number(dir), numbers[0]);
	OK(closedir(dir));
}

CASE(names_have_any_length_and_any_bytes)
{
	char name[NAME_MAX + 2] = { 0 };

	make_file("target", 0);
	for (int pass = 0; pass < 2; pass++) {
		for (int length = 1; length <= NAME_MAX; length++) {
			memset(name, length == '/' ? 'x' : length, length);
			name[length] = 0;
			GIVES(link("target", name), pass ? EEXIST : 0);
		}
		remount();
	}
	name[NAME_MAX] = 'x';
	GIVES(try_create(name), ENAMETOOLONG);
	GIVES(access(name, F_OK), ENAMETOOLONG);
}

CASE(names_are_listed_with_their_inode_and_type)
{
	const mode_t types[] = { S_IFREG, S_IFCHR, S_IFBLK, S_IFIFO, S_IFSOCK };
	const struct dirent *entry;
	int count = 0;
	DIR *dir;

	for (size_t i = 0; i < COUNT(types); i++)
		OK(mknod(text("%zu", i), types[i], 1));
	OK(mkdir("dir", 0777));
	OK(symlink("dir", "link"));
	OK(symlink("dir", "replacement"));
	make_file("replaced", 0);
	OK(rename("replacement", "replaced"));
	remount();
	CHECK((dir = opendir(".")));
	for (; (entry = readdir(dir)); count++) {
		EQUAL(entry->d_ino, status(entry->d_name).st_ino);
		EQUAL(entry->d_type, IFTODT(status(entry->d_name).st_mode));
	}
	OK(closedir(dir));
	EQUAL(count, COUNT(types) + 5);
}

CASE(names_reuse_the_room_of_removed_ones)
{
	long grown;

	enter("dir");
	add_names(0, 100);
	grown = blocks(".");
	for (int i = 0; i < 300; i++) {
		OK(unlink(name_of(i % 100)));
		add_names(i % 100, i % 100 + 1);
	}
	EQUAL(blocks("."), grown);
}

/* Path lookup never reads "..", so this asks the directory itself. */
static ino_t listed_parent(const char *path)
{
	const struct dirent *entry;
	DIR *dir = opendir(path);
	ino_t ino;

	CHECK(dir);
	do
		CHECK((entry = readdir(dir)));
	while (strcmp(entry->d_name, ".."));
	ino = entry->d_ino;
	OK(closedir(dir));
	return ino;
}

CASE(rename_of_a_directory_moves_its_link_to_the_parent)
{
	OK(mkdir("b", 0777));
	OK(mkdir("b/empty", 0777));
	enter("a");
	OK(mkdir("small", 0777));
	enter("tree");
	add_names(0, 40);
	OK(chdir("../.."));
	GIVES(rename("a/small", "a/tree"), ENOTEMPTY);
	GIVES(rename("a", "a/small/a"), EINVAL);
	GIVES(rename("a/target", "a/small"), EISDIR);
	GIVES(rename("a/small", "a/target"), ENOTDIR);
	OK(rename("a/small", "b/small"));
	OK(rename("a/tree", "b/empty"));
	remount();
	EQUAL(status("a").st_nlink, 2);
	EQUAL(status("b").st_nlink, 4);
	EQUAL(listed_parent("b/small"), status("b").st_ino);
	EQUAL(listed_parent("b/empty"), status("b").st_ino);
	OK(chdir("b/empty"));
	check_names(40, 1);
}

CASE(rename_replaces_a_file_and_spares_its_other_names)
{
	make_file("new", 1);
	make_file("old", 2);
	OK(link("old", "other"));
	OK(rename("old", "other"));
	EQUAL(status("old").st_nlink, 2);
	OK(rename("new", "old"));
	remount();
	CHECK(!exists("new"));
	check_file("old", 1);
	check_file("other", 2);
	EQUAL(status("other").st_nlink, 1);
}

/* Adding the new name can move the old one to another block. */
CASE(rename_finds_the_old_name_after_a_split)
{
	enter("dir");
	for (long i = 0; i < 200; i++) {
		make_file(name_of(MAX_NAMES - 1 - i), 0);
		OK(rename(name_of(MAX_NAMES - 1 - i), name_of(i)));
	}
	remount();
	check_names(200, 1);
	EQUAL(exists(name_of(MAX_NAMES - 1)), false);
}

CASE(rename_honours_noreplace_exchange_and_whiteout)
{
	OK(mkdir("a", 0777));
	OK(mkdir("b", 0777));
	OK(mkdir("a/x", 0777));
	make_file("b/y", 5);
	GIVES(renameat2(AT_FDCWD, "b/y", AT_FDCWD, "a/x", RENAME_NOREPLACE),
	      EEXIST);
	OK(renameat2(AT_FDCWD, "b/y", AT_FDCWD, "a/x", RENAME_EXCHANGE));
	OK(renameat2(AT_FDCWD, "a/x", AT_FDCWD, "a/z", RENAME_NOREPLACE));
	OK(renameat2(AT_FDCWD, "a/z", AT_FDCWD, "b/z", RENAME_WHITEOUT));
	remount();
	EQUAL(status("a").st_nlink, 2);
	EQUAL(status("b").st_nlink, 3);
	EQUAL(listed_parent("b/y"), status("b").st_ino);
	check_file("b/z", 5);
	CHECK(S_ISCHR(status("a/z").st_mode));
	EQUAL(status("a/z").st_rdev, 0);
}
