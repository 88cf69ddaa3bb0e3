// SPDX-License-Identifier: GPL-2.0
/* What lsalloc and statfs show, and what setalloc may change. */
#include <sys/sysmacros.h>

#include "cases.h"

static const char *here(const char *below_here)
{
	char path[PATH_MAX];

	CHECK(getcwd(path, sizeof(path)));
	return text("%s%s", path, below_here);
}

/* An empty @expected stands for an allocation that is out of sight. */
static void check_path(int fd, const char *path, int flags,
		       const char *expected)
{
	char found[PATH_MAX] = "unset";
	struct allocfs_info info = { .path = (uintptr_t)found,
				     .path_size = sizeof(found) };

	context("lsalloc '%s'", path);
	OK(lsallocat(fd, path, &info, sizeof(info), flags));
	if (strcmp(found, expected))
		FAIL("the path is '%s', expected '%s'", found, expected);
	EQUAL(!!(info.flags & ALLOCFS_INFO_NO_PATH), !*expected);
}

static void make_tree(void)
{
	alloc("job", 50, 40);
	OK(mkdir("job/dir", 0777));
	alloc("job/dir/inner", 10, 10);
	make_file("job/dir/file", bs);
	make_file("job/dir/inner/file", 2 * bs);
}

CASE(lsalloc_names_the_allocation_of_any_kind_of_path)
{
	const char *const paths[] = { "job",	      "job/",	  "job/dir/..",
				      "job/dir/file", "job/dir",  "job/pipe",
				      "job/device",   "job/shut", "job/dark",
				      "to-job" };

	make_tree();
	OK(mkfifo("job/pipe", 0));
	OK(mknod("job/device", S_IFCHR, makedev(1, 3)));
	OK(mknod("job/shut", S_IFREG, 0));
	OK(mkdir("job/dark", 0));
	OK(symlink("job/dir", "to-job"));
	remount();
	act_as(ALICE);
	for (size_t i = 0; i < COUNT(paths); i++) {
		check_path(AT_FDCWD, paths[i], 0, here("/job"));
		check_path(OK(open(paths[i], O_PATH)), "", AT_EMPTY_PATH,
			   here("/job"));
	}
	check_path(AT_FDCWD, "to-job", AT_SYMLINK_NOFOLLOW, mount_point());
	check_path(AT_FDCWD, "to-job/inner/file", 0, here("/job/dir/inner"));
	CHECK(books(".").flags & ALLOCFS_INFO_ROOT);
	EQUAL(books(".").parent, 0);
	EQUAL(books("job/dir").flags & ALLOCFS_INFO_SELF, 0);
}

CASE(lsalloc_names_a_path_of_any_length_that_a_program_can_use)
{
	char expected[2 * PATH_MAX];
	size_t length = sprintf(expected, "%s", here(""));

	while (length < PATH_MAX) {
		for (int size = 1; size <= 200; size++) {
			const char *name = long_name(0, size);

			sprintf(expected + length, "/%s", name);
			alloc(name, 1, 1);
			check_path(AT_FDCWD, name, 0,
				   strlen(expected) < PATH_MAX ? expected : "");
			OK(rmdir(name));
		}
		OK(mkdir(long_name(0, 200), 0777));
		OK(chdir(long_name(0, 200)));
		length = strlen(expected);
	}
}

CASE(lsalloc_is_refused_as_stat_is)
{
	const char *const paths[] = { "missing", "", "job/dir/file/x", "loop",
				      "dark/x" };
	struct stat st;

	make_tree();
	OK(symlink("loop", "loop"));
	OK(mkdir("dark", 0700));
	act_as(ALICE);
	for (size_t i = 0; i < COUNT(paths); i++) {
		int error;

		CHECK(stat(paths[i], &st) < 0);
		error = errno;
		GIVES(lsalloc(paths[i], NULL, 0, NULL, NULL), error);
	}
}

static int ask_at(int dir, const char *name, int flags)
{
	struct allocfs_info info = { 0 };

	return lsallocat(dir, name, &info, sizeof(info), flags) ?:
								  (int)info.ino;
}

static int make_at(int dir, const char *name)
{
	const struct allocfs_request request = { .size = bs, .inodes = 1 };

	return mkallocat(dir, name, &request, sizeof(request), ALLOCFS_EXCL);
}

/* The driver finds these without the VFS's walk. */
CASE(one_name_in_an_open_directory_leads_where_a_path_would)
{
	int dir;

	private_mounts();
	dir = OK(open(".", O_RDONLY));
	alloc("job", 10, 10);
	OK(symlink("job", "link"));
	bind_mount("job", "bound");
	OK(mkdir("foreign", 0777));
	OK(mount("none", "foreign", "tmpfs", 0, NULL));
	CHECK(!exists("missing"));

	EQUAL(ask_at(dir, "job", 0), status("job").st_ino);
	EQUAL(ask_at(dir, "link", 0), status("job").st_ino);
	EQUAL(ask_at(dir, "link", AT_SYMLINK_NOFOLLOW), books(".").ino);
	EQUAL(ask_at(dir, "bound", 0), status("job").st_ino);
	GIVES(ask_at(dir, "foreign", 0), EOPNOTSUPP);
	GIVES(ask_at(dir, "missing", 0), ENOENT);
	GIVES(ask_at(dir, long_name(0, 256), 0), ENAMETOOLONG);

	GIVES(make_at(dir, "link"), EEXIST);
	GIVES(make_at(dir, ".."), EEXIST);
	GIVES(make_at(dir, long_name(0, 256)), ENAMETOOLONG);
	OK(make_at(dir, long_name(0, 255)));
	OK(make_at(dir, "missing"));
	CHECK(exists("missing") && exists(long_name(0, 255)));
}

CASE(one_name_in_an_open_directory_is_refused_as_a_path_would_be)
{
	int dir;

	private_mounts();
	OK(mkdir("dir", 0777));
	make_file("dir/file", 0);
	bind_mount("dir", "view");
	OK(mount("none", "view", NULL, MS_REMOUNT | MS_BIND | MS_RDONLY, NULL));
	dir = OK(open("view", O_RDONLY));
	GIVES(make_at(dir, "new"), EROFS);
	GIVES(make_at(dir, "file"), EEXIST);
	GIVES(make_at(OK(open("dir/file", O_RDONLY)), "new"), ENOTDIR);

	dir = OK(open("dir", O_RDONLY));
	OK(chmod("dir", 0776));
	act_as(ALICE);
	GIVES(ask_at(dir, "file", 0), EACCES);
	GIVES(make_at(dir, "file"), EACCES);
	act_as(ROOT);
	OK(unlink("dir/file"));
	OK(rmdir("dir"));
	GIVES(ask_at(dir, "file", 0), ENOENT);
	GIVES(make_at(dir, "new"), ENOENT);
}

CASE(lsalloc_follows_renames_and_deletions)
{
	int fd;

	make_tree();
	fd = OK(open("job/dir/inner/file", O_RDONLY));
	OK(rename("job/dir/inner", "moved"));
	check_path(fd, "", AT_EMPTY_PATH, here("/moved"));
	OK(unlink("moved/file"));
	check_path(fd, "", AT_EMPTY_PATH, here("/moved"));
	OK(rmdir("moved"));
	check_path(fd, "", AT_EMPTY_PATH, "");
}

CASE(lsalloc_names_nothing_outside_a_chroot)
{
	int outside;

	make_tree();
	outside = OK(open("job", O_RDONLY));
	OK(chroot("job/dir"));
	OK(chdir("/"));
	check_path(AT_FDCWD, "/file", 0, "");
	check_path(AT_FDCWD, "/", 0, "");
	check_path(outside, "", AT_EMPTY_PATH, "");
	check_path(AT_FDCWD, "/inner/file", 0, "/inner");
	EQUAL(books("/file").size, 50);
	OK(chroot("inner"));
	check_path(AT_FDCWD, "/file", 0, "/");
}

CASE(lsalloc_names_nothing_outside_a_bind_mount)
{
	make_tree();
	private_mounts();
	bind_mount("job/dir", "part");
	bind_mount("job", "whole");
	make_file("single", 0);
	OK(mount("job/dir/file", "single", NULL, MS_BIND, NULL));
	check_path(AT_FDCWD, "part/file", 0, "");
	check_path(AT_FDCWD, "single", 0, "");
	check_path(AT_FDCWD, "part/inner/file", 0, here("/part/inner"));
	check_path(AT_FDCWD, "whole/dir/file", 0, here("/whole"));
	EQUAL(books("part").size, 50);
}

CASE(statfs_reports_the_allocation_that_holds_the_path)
{
	const char *const paths[] = { "job", "job/dir", "job/dir/file",
				      "job/dir/inner", "job/dir/inner/file" };

	make_tree();
	act_as(ALICE);
	for (size_t i = 0; i < COUNT(paths); i++) {
		bool inner = strstr(paths[i], "inner");
		struct statfs fs;

		context("%s", paths[i]);
		OK(fstatfs(OK(open(paths[i], O_RDONLY)), &fs));
		EQUAL(fs.f_type, ALLOCFS_SUPER_MAGIC);
		EQUAL(fs.f_frsize, bs);
		EQUAL(fs.f_namelen, NAME_MAX);
		EQUAL(fs.f_blocks, inner ? 10 : 50);
		EQUAL(fs.f_bfree, inner ? 8 : 38);
		EQUAL(fs.f_bavail, fs.f_bfree);
		EQUAL(fs.f_files, inner ? 10 : 40);
		EQUAL(fs.f_ffree, inner ? 8 : 27);
	}
}

static int set(const char *path, uint64_t size, uint64_t in_use,
	       const char *parent)
{
	int fd = OK(open(path, O_RDONLY));
	int result = setalloc(fd, size == ALLOCFS_KEEP ? size : size * bs,
			      in_use == ALLOCFS_KEEP ? in_use : in_use * bs,
			      parent ? status(parent).st_ino : ALLOCFS_KEEP);

	OK(close(fd));
	return result;
}

static int set_parent(const char *path, const char *parent)
{
	return set(path, ALLOCFS_KEEP, ALLOCFS_KEEP, parent);
}

CASE(setalloc_moves_a_charge_but_only_to_an_allocation_and_in_no_cycle)
{
	make_tree();
	GIVES(set_parent("job/dir/file", "job/dir"), EINVAL);
	GIVES(set_parent("job/dir/file", "job/dir/inner/file"), EINVAL);
	GIVES(set_parent("job", "job"), EINVAL);
	GIVES(set_parent("job", "job/dir/inner"), EINVAL);
	OK(set_parent("job/dir/file", "job/dir/inner"));
	remount();
	CHARGED("job", 11, 12);
	CHARGED("job/dir/inner", 3, 3);
	EQUAL(books("job/dir/file").ino, status("job/dir/inner").st_ino);
	OK(set_parent("job/dir/file", "job"));
	act_as(ALICE);
	GIVES(set("job", 60, ALLOCFS_KEEP, NULL), EPERM);
}

CASE(an_allocation_over_its_size_cannot_grow_and_its_parent_pays_for_it)
{
	int fd;

	make_tree();
	OK(chdir("job/dir"));
	fd = OK(open("inner/file", O_RDWR));
	put(fd, 0, 8 * bs);
	OK(set("inner", 4, ALLOCFS_KEEP, NULL));
	EQUAL(avail("inner"), 0);
	EQUAL(used("."), 2 + 8);
	GIVES(try_put(fd, 8 * bs, 1), ENOSPC);
	put(fd, 0, 8 * bs);
	OK(ftruncate(fd, 6 * bs));
	EQUAL(used("."), 2 + 6);
	GIVES(try_put(fd, 6 * bs, 1), ENOSPC);
	OK(ftruncate(fd, 2 * bs));
	EQUAL(used("."), 2 + 4);
	EQUAL(try_put(fd, 2 * bs, 8 * bs), 2 * bs);
}
