// SPDX-License-Identifier: GPL-2.0
/* A directory whose hash index can take no more leaves.  Needs 1 KiB blocks. */
#include "cases.h"

/* Three such names fill a leaf. */
#define NAME_LENGTH 255
/* Three names in each of 15,748 leaves. */
#define MOST_NAMES (3 * 15748)

/* The names' numbers as readdir gave them, which is leaf by leaf. */
static long listed[MOST_NAMES];

static const char *entry_path(long number)
{
	return text("dir/%s", long_name(number, NAME_LENGTH));
}

/* Returns how many names went in, which is also the number of the refused one. */
static long fill_index(void)
{
	long count = 0;

	while (!link("file", entry_path(count)))
		BETWEEN(++count, 1, MOST_NAMES);
	EQUAL(errno, ENOSPC);
	return count;
}

static void check_refusals(const char *path)
{
	struct allocfs_info before = books(".");

	CHECK(before.avail > 100 && inodes_left(".") > 5);
	GIVES(link("file", path), ENOSPC);
	GIVES(try_create(path), ENOSPC);
	GIVES(mkdir(path, 0777), ENOSPC);
	GIVES(symlink(long_name(0, 100), path), ENOSPC);
	GIVES(try_alloc(path, 5, 5), ENOSPC);
	GIVES(rename("file", path), ENOSPC);
	CHECK(!exists(path) && exists("file"));
	CHARGED(".", before.used, before.iused);
	audit(".");
}

static void check_names(long count)
{
	static bool seen[MOST_NAMES];
	const struct dirent *entry;
	DIR *dir = opendir("dir");
	struct stat file = status("file");
	long found = 0;

	CHECK(dir);
	while ((entry = readdir(dir))) {
		long number = atol(entry->d_name);

		if (is_dot(entry->d_name))
			continue;
		BETWEEN(number, 0, count - 1);
		CHECK(!seen[number]);
		seen[number] = true;
		listed[found++] = number;
		EQUAL(status(entry_path(number)).st_ino, file.st_ino);
	}
	OK(closedir(dir));
	EQUAL(found, count);
	EQUAL(file.st_nlink, count + 1);
}

CASE(a_full_index_refuses_new_names_and_keeps_the_old)
{
	long count, full;

	EQUAL(bs, KIB);
	enter_job(20000, 20);
	OK(mkdir("dir", 0777));
	make_file("file", 0);
	count = fill_index();
	full = blocks("dir");
	fprintf(stderr, "%ld names in %ld blocks\n", count, full);
	/* Each of the root's 124 index blocks has at least half of 127 leaves. */
	CHECK(full > 124 * 63);
	check_refusals(entry_path(count));
	remount();
	check_names(count);

	/* A name has room only in its own leaf, so take one out of every full one. */
	for (long i = 0; i < count; i += 3)
		OK(unlink(entry_path(listed[i])));
	OK(link("file", entry_path(count)));
	CHECK(exists(entry_path(count)));
	CHARGED(".", full, 3);
}
