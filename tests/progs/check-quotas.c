// SPDX-License-Identifier: GPL-2.0
/* User and group quotas, which must be on, work beside allocations. */
#include <sys/quota.h>
#include <sys/xattr.h>

#include "cases.h"

static void control(int command, int type, uid_t id, struct dqblk *quota)
{
	uid_t user = geteuid();

	act_as(ROOT);
	OK(quotactl(QCMD(command, type), getenv("DEV"), id, (char *)quota));
	act_as(user);
}

static void limit(int type, uid_t id, long size, long inodes)
{
	struct dqblk quota = { .dqb_bhardlimit = size * bs / KIB,
			       .dqb_ihardlimit = inodes,
			       .dqb_valid = QIF_LIMITS };

	control(Q_SETQUOTA, type, id, &quota);
}

static void check_usage(int type, uid_t id, long size, long inodes)
{
	struct dqblk quota = { 0 };

	control(Q_GETQUOTA, type, id, &quota);
	EQUAL(quota.dqb_curspace, size * bs);
	EQUAL(quota.dqb_curinodes, inodes);
}

static void check_both_limits(int type, uid_t id)
{
	int fd;

	skip_root_audit();
	limit(type, id, 8, 3);
	alloc("small", 5, 0);
	alloc("large", 50, 0);
	act_as(id);
	fd = create("small/file");
	EQUAL(try_put(fd, 0, 20 * bs), 5 * bs);
	GIVES(try_put(fd, 5 * bs, 1), ENOSPC);
	check_usage(type, id, 5, 1);
	fd = create("large/file");
	GIVES(fallocate(fd, 0, 0, 4 * bs), EDQUOT);
	EQUAL(try_put(fd, 0, 20 * bs), 3 * bs);
	GIVES(try_put(fd, 3 * bs, 1), EDQUOT);
	GIVES(fsetxattr(fd, "user.a", "b", 1, 0), EDQUOT);
	GIVES(mkdir("large/dir", 0777), EDQUOT);
	GIVES(try_alloc("large/job", 1, 1), EDQUOT);
	make_file("large/empty", 0);
	GIVES(try_create("large/more"), EDQUOT);
	CHARGED("large", 3, 3);
	check_usage(type, id, 8, 3);
	OK(rename("small/file", "large/moved"));
	OK(ftruncate(fd, bs));
	check_usage(type, id, 6, 3);
	act_as(ROOT);
	OK(chown("large/moved", ROOT, ROOT));
	check_usage(type, id, 1, 2);
}

CASE(a_write_must_pass_the_users_quota_and_the_allocation)
{
	check_both_limits(USRQUOTA, ALICE);
}

CASE(a_write_must_pass_the_groups_quota_and_the_allocation)
{
	check_both_limits(GRPQUOTA, BOB);
}

CASE(quotas_last_through_a_remount_read_only_and_back)
{
	const uid_t id = CAROL + 500;
	int fd;

	skip_root_audit();
	limit(USRQUOTA, id, 3, 0);
	act_as(id);
	make_file("file", 2 * bs);
	act_as(ROOT);
	OK(mount(NULL, mount_point(), NULL, MS_REMOUNT | MS_RDONLY, NULL));
	OK(mount(NULL, mount_point(), NULL, MS_REMOUNT, NULL));
	act_as(id);
	fd = create("more");
	EQUAL(try_put(fd, 0, 2 * bs), bs);
	check_usage(USRQUOTA, id, 3, 2);
}

CASE(quota_files_that_grow_on_a_full_disk_break_no_guarantee)
{
	const char *file = text("%s/aquota.user", mount_point());
	long before = blocks(file);

	skip_root_audit();
	alloc("job", 50, 10);
	/* More than the pool has blocks, and kept from the audit, which assumes it. */
	OK(mkdir("../many", 0777));
	for (int i = 0; i < 20; i++)
		alloc(text("../many/%d", i), 1, 1);
	fill("hog");
	act_as(CAROL + 1000000);
	fill("job/file");
	act_as(ROOT);
	OK(syncfs(OK(open(".", O_RDONLY))));
	EQUAL(blocks("job/file"), 50);
	CHECK(blocks(text("%s/aquota.user", mount_point())) > before);
	check_usage(USRQUOTA, CAROL + 1000000, 50, 1);
}
