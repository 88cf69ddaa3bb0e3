// SPDX-License-Identifier: GPL-2.0
/* mkalloc on a new path, on an allocation and on a plain directory. */
#include "cases.h"

static int request(const char *path, mode_t mode, unsigned int flags)
{
	const struct allocfs_request wish = { .size = bs, .mode = mode };

	return mkallocat(AT_FDCWD, path, &wish, sizeof(wish), flags);
}

CASE(new_ones_get_the_mode_and_owner_that_mkdir_gives)
{
	const struct {
		mode_t above, mode, mask;
	} rows[] = {
		{ 0777, 0777, 022 },
		{ 0777, 0750, 0 },
		{ 0777, 07777, 077 },
		{ 02777, 0755, 002 },
	};

	OK(chown(".", ROOT, BOB));
	for (size_t i = 0; i < COUNT(rows); i++) {
		OK(chmod(".", rows[i].above));
		act_as(ALICE);
		umask(rows[i].mask);
		OK(mkdir("plain", rows[i].mode));
		OK(request("job", rows[i].mode, 0));
		EQUAL(status("job").st_mode, status("plain").st_mode);
		EQUAL(status("job").st_gid, status("plain").st_gid);
		EQUAL(status("job").st_uid, ALICE);
		EQUAL(status("job").st_nlink, 2);
		EQUAL(status(".").st_nlink, 4);
		OK(rmdir("plain"));
		OK(rmdir("job"));
		act_as(ROOT);
	}
}

CASE(new_ones_are_refused_as_mkdir_is_and_follow_no_last_symlink)
{
	const struct {
		const char *path;
		int error;
	} rows[] = {
		{ "missing/job", ENOENT }, { "", ENOENT },
		{ "file/job", ENOTDIR },   { "file", EEXIST },
		{ "closed/job", EACCES },  { "loop/job", ELOOP },
		{ "dangling", EEXIST },	   { "to-empty", EEXIST },
		{ "to-job", EEXIST },	   { "to-empty/job", 0 },
		{ "slash/", 0 },
	};

	enter_job(100, 100);
	make_file("file", 0);
	OK(mkdir("closed", 0555));
	OK(mkdir("empty", 0777));
	alloc("job", 5, 1);
	OK(symlink("loop", "loop"));
	OK(symlink("nowhere", "dangling"));
	OK(symlink("empty", "to-empty"));
	OK(symlink("job", "to-job"));
	for (size_t i = 0; i < COUNT(rows); i++) {
		context("'%s'", rows[i].path);
		GIVES(try_alloc(rows[i].path, 1, 1), rows[i].error);
	}
	GIVES(try_alloc(long_name(0, 256), 1, 1), ENAMETOOLONG);
	GIVES(try_alloc("zero", 0, 0), EINVAL);
	GIVES(try_alloc("job", 0, 0), EINVAL);
	CHECK(try_alloc("to-job/", 1, 1) < 0);
	CHECK(!exists("nowhere") && !exists("zero"));
	EQUAL(books("job").size, 5);
	EQUAL(used("."), 2 + 5 + 2);
}

CASE(the_exclusive_flag_refuses_whatever_exists)
{
	OK(request("job", 0777, ALLOCFS_EXCL));
	GIVES(request("job", 0777, ALLOCFS_EXCL), EEXIST);
	OK(mkdir("empty", 0777));
	GIVES(request("empty", 0777, ALLOCFS_EXCL), EEXIST);
	CHECK(!(books("empty").flags & ALLOCFS_INFO_SELF));
}

CASE(all_that_is_available_can_be_taken_and_a_refusal_leaves_nothing)
{
	enter_job(100, 50);
	make_file("file", 5 * bs);
	GIVES(try_alloc("child", 96, 0), ENOSPC);
	CHECK(!exists("child"));
	EQUAL(status(".").st_nlink, 2);
	CHARGED(".", 5, 2);
	EQUAL(books(".").peak, 5);
	alloc("child", avail("."), inodes_left("."));
	CHARGED(".", 100, 50);
}

CASE(a_parent_directory_that_must_grow_needs_room_too)
{
	enter_job(100, 50);
	make_file("file", 0);
	for (int i = 0; i < bs / 256 - 1; i++)
		OK(link("file", long_name(i, 248)));
	EQUAL(used("."), 0);
	/* It takes one block to index the directory, and one to split its leaf. */
	for (long size = 100; size > 98; size--) {
		GIVES(try_alloc(long_name(99, 248), size, 0), ENOSPC);
		CHECK(!exists(long_name(99, 248)));
		CHARGED(".", 0, 2);
	}
	alloc(long_name(99, 248), 98, 0);
}

CASE(a_resize_stops_at_used_and_at_what_the_parent_has)
{
	enter_job(100, 50);
	alloc("child", 20, 10);
	make_file("child/file", 8 * bs);
	GIVES(try_alloc("child", 7, 0), EBUSY);
	GIVES(try_alloc("child", 101, 0), ENOSPC);
	EQUAL(used("."), 20);
	alloc("child", 100, 0);
	alloc("child", 100, 0);
	EQUAL(used("."), 100);
	alloc("child", 8, 0);
	GIVES(mkdir("child/dir", 0777), ENOSPC);
	alloc("child", 9, 0);
	OK(mkdir("child/dir", 0777));
	remount();
	EQUAL(used("."), 9);
	act_as(ROOT);
	GIVES(try_alloc(mount_point(), 100, 0), EINVAL);
}

struct permission {
	uid_t above_owner;
	mode_t above_mode;
	uid_t maker, owner, caller;
	int resize, convert;
};

/* In a sticky or open directory, writing it is not enough. */
static const struct permission permissions[] = {
	{ ALICE, 0755, ROOT, ROOT, ALICE, 0, 0 },
	{ ALICE, 0555, ALICE, ALICE, ALICE, EACCES, EACCES },
	{ ROOT, 0755, ALICE, ALICE, ALICE, EACCES, EACCES },
	{ ROOT, 01777, ALICE, ALICE, ALICE, 0, 0 },
	{ ROOT, 01777, ALICE, BOB, ALICE, 0, EPERM },
	{ ROOT, 01777, ROOT, ALICE, ALICE, EPERM, 0 },
	{ ROOT, 0777, ALICE, ALICE, BOB, EPERM, EPERM },
	{ ALICE, 0500, BOB, BOB, ROOT, 0, 0 },
};

static void check_permission(const struct permission *row, bool convert)
{
	int error = convert ? row->convert : row->resize;

	OK(mkdir("above", 0777));
	act_as(row->maker);
	OK(convert ? mkdir("above/job", 0777) : try_alloc("above/job", 5, 0));
	act_as(ROOT);
	OK(chown("above/job", row->owner, row->owner));
	OK(chown("above", row->above_owner, row->above_owner));
	OK(chmod("above", row->above_mode));
	act_as(row->caller);
	GIVES(try_alloc("above/job", 9, 0), error);
	GIVES(try_alloc("above/job", 3, 0), error);
	act_as(ROOT);
	EQUAL(books("above/job").size == 3, !error);
	remove_tree(AT_FDCWD, "above");
}

CASE(resizing_and_converting_need_the_rights_of_the_giver)
{
	for (size_t i = 0; i < 2 * COUNT(permissions); i++) {
		context("row %zu, %s", i / 2, i % 2 ? "convert" : "resize");
		check_permission(&permissions[i / 2], i % 2);
	}
}

CASE(an_empty_directory_becomes_an_allocation)
{
	ino_t ino;

	enter_job(100, 50);
	OK(mkdir("dir", 0750));
	ino = status("dir").st_ino;
	GIVES(try_alloc("dir", 101, 0), ENOSPC);
	CHARGED(".", 1, 2);
	alloc("dir", 100, 49);
	remount();
	CHARGED(".", 100, 50);
	CHARGED("dir", 0, 1);
	EQUAL(books("dir").ino, ino);
	EQUAL(books("dir").maker, ALICE);
	EQUAL(status("dir").st_mode, S_IFDIR | 0750);
	fill("dir/file");
	EQUAL(blocks("dir/file"), 100);
}

CASE(a_directory_is_converted_only_if_empty_and_small_enough)
{
	long own;

	enter_job(100, 50);
	make_file("file", 0);
	OK(mkdir("dir", 0777));
	for (int i = 0; i < 60; i++)
		OK(link("file", text("dir/%s", long_name(i, 250))));
	GIVES(try_alloc("dir", 90, 0), ENOTEMPTY);
	for (int i = 0; i < 60; i++)
		OK(unlink(text("dir/%s", long_name(i, 250))));
	own = blocks("dir");
	GIVES(try_alloc("dir", own - 2, 0), EBUSY);
	CHARGED(".", own, 3);
	alloc("dir", own - 1, 5);
	CHARGED("dir", own - 1, 1);
	CHARGED(".", own - 1, 7);
}

CASE(a_deleted_file_stays_charged_above_a_converted_directory)
{
	int fd;

	enter_job(100, 50);
	OK(mkdir("dir", 0777));
	fd = create("dir/file");
	put(fd, 0, 5 * bs);
	OK(unlink("dir/file"));
	alloc("dir", 2, 2);
	CHARGED(".", 7, 4);
	OK(close(fd));
	CHARGED(".", 2, 3);
}

CASE(an_expiry_is_stored_and_changed_only_on_request)
{
	struct allocfs_request wish = { .size = bs, .expires = 1L << 33 };

	OK(mkallocat(AT_FDCWD, "job", &wish, sizeof(wish), ALLOCFS_EXPIRES));
	alloc("job", 2, 0);
	remount();
	EQUAL(books("job").expires, 1L << 33);
	wish.expires = 0;
	OK(mkallocat(AT_FDCWD, "job", &wish, sizeof(wish), ALLOCFS_EXPIRES));
	EQUAL(books("job").expires, 0);
}

CASE(a_removed_directory_cannot_be_resized_or_converted)
{
	alloc("job", 5, 0);
	OK(chdir("job"));
	OK(rmdir("../job"));
	alarm(60);
	GIVES(try_alloc(".", 6, 0), ENOENT);
	GIVES(try_alloc("child", 1, 0), ENOENT);
}
