// SPDX-License-Identifier: GPL-2.0
/* Extended attributes and POSIX ACLs. */
#include "acls.h"
#include "cases.h"

static int set(const char *path, const char *name, long length, int flags)
{
	return lsetxattr(path, name, pattern(length), length, flags);
}

static void check_value(const char *path, const char *name, long length)
{
	context("%s of %s", name, path);
	EQUAL(lgetxattr(path, name, NULL, 0), length);
	EQUAL(lgetxattr(path, name, buffer, length), length);
	SAME_BYTES(buffer, pattern(length), length, 0);
}

static long list_length(const char *path)
{
	long length = OK(llistxattr(path, buffer, PAGE));

	EQUAL(llistxattr(path, NULL, 0), length);
	return length;
}

CASE(own_xattrs_of_each_namespace_persist_on_each_kind_of_inode)
{
	const char *const paths[] = { "file", "dir", "job", "link", "pipe" };

	make_file("file", 0);
	OK(mkdir("dir", 0777));
	alloc("job", 1, 0);
	OK(symlink("file", "link"));
	OK(mkfifo("pipe", 0666));
	for (size_t i = 0; i < COUNT(paths); i++) {
		OK(set(paths[i], "trusted.a", 30, 0));
		OK(set(paths[i], "security.a", 0, 0));
		GIVES(set(paths[i], "user.a", 101, 0), i < 3 ? 0 : EPERM);
	}
	remount();
	for (size_t i = 0; i < COUNT(paths); i++) {
		check_value(paths[i], "trusted.a", 30);
		check_value(paths[i], "security.a", 0);
		if (i < 3)
			check_value(paths[i], "user.a", 101);
	}
	EQUAL(readlink("link", buffer, PAGE), 4);
	CHARGED("job", 1, 1);
	EQUAL(list_length("job"), sizeof("trusted.a security.a user.a"));
	OK(unlink("link"));
	act_as(ALICE);
	EQUAL(list_length("file"), sizeof("security.a user.a"));
	GIVES(set("file", "trusted.b", 1, 0), EPERM);
}

CASE(own_xattrs_give_the_usual_errors)
{
	make_file("file", 0);
	GIVES(getxattr("file", "user.a", buffer, 1), ENODATA);
	GIVES(removexattr("file", "user.a"), ENODATA);
	GIVES(set("file", "user.a", 5, XATTR_REPLACE), ENODATA);
	CHECK(set("file", "user.a", 2 * bs, 0) < 0);
	EQUAL(blocks("file"), 0);
	OK(set("file", "user.a", 5, XATTR_CREATE));
	GIVES(set("file", "user.a", 6, XATTR_CREATE), EEXIST);
	GIVES(getxattr("file", "user.a", buffer, 4), ERANGE);
	GIVES(listxattr("file", buffer, 4), ERANGE);
	GIVES(set("file", "other.a", 1, 0), EOPNOTSUPP);
	GIVES(set("file", "user.a", bs - 40, 0), ENOSPC);
	check_value("file", "user.a", 5);
	OK(set("file", text("user.%s", long_name(0, 250)), 1, 0));
}

CASE(own_xattrs_fill_one_block_which_is_refunded_with_the_last)
{
	enum {
		NAMES = 12
	};
	long lengths[NAMES], seed = seed_random(0);

	enter_job(1, 0);
	make_file("file", 0);
	memset(lengths, -1, sizeof(lengths));
	for (int round = 0; round < 200; round++) {
		long pick = below(NAMES), length = below(bs / 5);
		const char *name = text("user.%s", long_name(pick, 1 + pick));

		context("seed %ld, round %d", seed, round);
		if (lengths[pick] >= 0)
			check_value("file", name, lengths[pick]);
		if (!below(4)) {
			GIVES(removexattr("file", name),
			      lengths[pick] < 0 ? ENODATA : 0);
			lengths[pick] = -1;
		} else if (!set("file", name, length, 0)) {
			lengths[pick] = length;
		} else {
			EQUAL(errno, ENOSPC);
		}
	}
	remount();
	for (long i = 0; i < NAMES; i++) {
		const char *name = text("user.%s", long_name(i, 1 + i));

		if (lengths[i] < 0)
			continue;
		check_value("file", name, lengths[i]);
		EQUAL(used("."), 1);
		OK(removexattr("file", name));
	}
	EQUAL(list_length("file"), 0);
	EQUAL(used("."), 0);
}

static void check_access(const char *path, uid_t user, int flags, int error)
{
	context("%s as %u", path, user);
	act_as(user);
	GIVES(open(path, flags), error);
	act_as(ROOT);
}

CASE(own_acls_decide_access_and_follow_chmod)
{
	make_file("file", 0);
	OK(grant("file", ACCESS_ACL, BOB, ACL_READ));
	remount();
	EQUAL(status("file").st_mode & 0777, 0770);
	check_access("file", BOB, O_RDONLY, 0);
	check_access("file", BOB, O_WRONLY, EACCES);
	check_access("file", ALICE, O_RDONLY, EACCES);
	OK(chmod("file", 0710));
	remount();
	check_access("file", BOB, O_RDONLY, EACCES);
	OK(removexattr("file", ACCESS_ACL));
	EQUAL(blocks("file"), 0);
}

CASE(own_acls_are_inherited_in_place_of_the_umask)
{
	OK(grant(".", DEFAULT_ACL, BOB, 7));
	umask(077);
	make_file("file", 0);
	OK(mkdir("dir", 0777));
	alloc("job", 5, 0);
	make_file("job/file", 0);
	remount();
	EQUAL(status("file").st_mode & 0777, 0660);
	EQUAL(status("job").st_mode, status("dir").st_mode);
	check_access("job/file", BOB, O_RDWR, 0);
	check_access("job/file", ALICE, O_RDONLY, EACCES);
	CHARGED("job", 2, 2);
}

CASE(own_acls_that_find_no_room_change_nothing)
{
	enter_job(1, 0);
	make_file("file", bs);
	GIVES(grant("file", ACCESS_ACL, BOB, 4), ENOSPC);
	EQUAL(status("file").st_mode & 0777, 0666);
}

#define FOREIGN "../foreign_xattrs_are_made/"

/* Run under ext4, which keeps small ones in the inode and shares blocks. */
CASE(foreign_xattrs_are_made)
{
	for (int i = 0; i < 5; i++) {
		make_file(text("%d", i), 0);
		OK(set(text("%d", i), "user.small", 20, 0));
		EQUAL(blocks(text("%d", i)), 0);
		OK(set(text("%d", i), "user.large", 300, 0));
	}
	OK(mkdir("dir", 0777));
	OK(set("dir", "user.small", 20, 0));
	make_file("acl", 0);
	OK(grant("acl", ACCESS_ACL, BOB, ACL_READ));
}

CASE(foreign_xattrs_are_read_changed_and_moved)
{
	skip_root_audit();
	alloc("job", 10, 0);
	for (int i = 0; i < 5; i++) {
		check_value(text(FOREIGN "%d", i), "user.small", 20);
		check_value(text(FOREIGN "%d", i), "user.large", 300);
	}
	check_access(FOREIGN "acl", BOB, O_RDONLY, 0);
	check_access(FOREIGN "acl", ALICE, O_RDONLY, EACCES);
	OK(set(FOREIGN "0", "user.large", 301, 0));
	OK(set(FOREIGN "1", "user.small", 21, 0));
	OK(removexattr(FOREIGN "2", "user.small"));
	OK(rename(FOREIGN "3", "job/moved"));
	OK(rename(FOREIGN "dir", "dir"));
	alloc("dir", 5, 0);
	remount();
	check_value(FOREIGN "0", "user.large", 301);
	check_value(FOREIGN "1", "user.small", 21);
	check_value(FOREIGN "2", "user.large", 300);
	EQUAL(list_length(FOREIGN "1"), sizeof("user.small user.large"));
	EQUAL(list_length(FOREIGN "2"), sizeof("user.large"));
	check_value("job/moved", "user.large", 300);
	check_value("dir", "user.small", 20);
	CHARGED("job", 1, 2);
	OK(unlink(FOREIGN "4"));
	OK(unlink("job/moved"));
	OK(rename(FOREIGN "acl", "job/acl"));
	fill("file");
	fill("job/file");
	EQUAL(blocks("job/file"), 10);
	/* The changed ACL may need a block, but mode and ACL must agree. */
	if (chmod("job/acl", 0700)) {
		EQUAL(errno, ENOSPC);
		EQUAL(status("job/acl").st_mode & 0777, 0770);
	} else {
		check_access("job/acl", BOB, O_RDONLY, EACCES);
	}
}
