// SPDX-License-Identifier: GPL-2.0
/* A job that was given an allocation finds no way to more. */
#include <sys/xattr.h>

#include "cases.h"

#include <linux/fs.h>

#define SIZE 10

/* As a scheduler does it, in the most open directory that a site may have. */
static void give_job(void)
{
	OK(chmod(".", 01777));
	alloc("job", SIZE, 20);
	OK(chown("job", ALICE, ALICE));
	act_as(ALICE);
}

static void check_still_limited(const char *path)
{
	int fd = OK(open(path, O_RDWR | O_CREAT, 0666));

	EQUAL(try_put(fd, 0, 2 * SIZE * bs), SIZE * bs);
	EQUAL(books("job").size, SIZE);
	EQUAL(books("job").inodes, 20);
	EQUAL(used("job"), SIZE);
}

CASE(a_job_cannot_resize_itself_by_any_path)
{
	const char *const paths[] = { "job",	    "job/",	  "job/.",
				      "job/dir/..", "job/../job", "link/.",
				      "link" };
	const struct allocfs_request wish = { .size = SIZE * bs, .expires = 1 };
	int fd;

	give_job();
	OK(mkdir("job/dir", 0777));
	OK(symlink("job", "link"));
	fd = OK(open("job", O_RDONLY));
	for (size_t i = 0; i < COUNT(paths); i++) {
		context("%s", paths[i]);
		CHECK(try_alloc(paths[i], 2 * SIZE, 0) < 0);
		CHECK(try_alloc(paths[i], SIZE, 40) < 0);
	}
	CHECK(try_alloc(text("/proc/self/fd/%d/.", fd), 2 * SIZE, 0) < 0);
	GIVES(mkallocat(fd, ".", &wish, sizeof(wish), ALLOCFS_EXPIRES), EPERM);
	CHECK(fsetxattr(fd, ALLOCFS_XATTR_REQUEST, "0 999999 0 0", 12, 0) < 0);
	OK(rmdir("job/dir"));
	check_still_limited("job/file");
}

CASE(a_job_cannot_move_itself_to_where_it_could_resize_itself)
{
	OK(mkdir("open", 0777));
	give_job();
	OK(mkdir("mine", 0777));
	OK(mkdir("mine/other", 0777));
	GIVES(rename("job", "mine/job"), EXDEV);
	GIVES(rename("job", "mine/other"), EXDEV);
	GIVES(renameat2(AT_FDCWD, "mine/other", AT_FDCWD, "job",
			RENAME_EXCHANGE),
	      EXDEV);
	OK(rename("job", "open/job"));
	GIVES(try_alloc("open/job", 2 * SIZE, 0), EPERM);
	OK(rename("open/job", "job"));
	check_still_limited("job/file");

	/* Whoever may resize it may also hand it over. */
	alloc("own", SIZE, 20);
	OK(rename("own", "mine/own"));
	act_as(ROOT);
	OK(rename("job", "mine/job"));
	act_as(ALICE);
	alloc("mine/job", 2 * SIZE, 0);
}

CASE(a_child_never_outgrows_its_parent)
{
	give_job();
	GIVES(try_alloc("job/child", SIZE + 1, 0), ENOSPC);
	GIVES(try_alloc("job/child", 1, 20), ENOSPC);
	alloc("job/child", SIZE, 0);
	GIVES(try_alloc("job/child", SIZE + 1, 0), ENOSPC);
	alloc("large", SIZE + 1, 1);
	GIVES(rename("large", "job/child"), ENOSPC);
	GIVES(rename("large", "job/child/large"), ENOSPC);
	GIVES(renameat2(AT_FDCWD, "job/child", AT_FDCWD, "large",
			RENAME_EXCHANGE),
	      ENOSPC);
	check_still_limited("job/child/file");
}

static void check_no_privileged_call(int fd)
{
	const struct allocfs_state state = { .mask = ALLOCFS_SET_USED,
					     .ino = status_of(fd).st_ino };
	struct fstrim_range range = { .len = UINT64_MAX };

	GIVES(setalloc(fd, 99 * bs, ALLOCFS_KEEP, ALLOCFS_KEEP), EPERM);
	GIVES(setalloc(fd, ALLOCFS_KEEP, ALLOCFS_KEEP, 0), EPERM);
	GIVES(setallocat(fd, &state, sizeof(state), ALLOCFS_BY_INO), EPERM);
	GIVES(ioctl(fd, ALLOCFS_IOC_PAUSE), EPERM);
	GIVES(ioctl(fd, FITRIM, &range), EPERM);
}

/* Whether a flag is refused or ignored, e2fsck must not find it on the disk. */
static void try_every_flag(int fd)
{
	const int harmless = FS_SECRM_FL | FS_UNRM_FL | FS_COMPR_FL |
			     FS_SYNC_FL | FS_NODUMP_FL | FS_NOATIME_FL |
			     FS_NOTAIL_FL | FS_DIRSYNC_FL | FS_TOPDIR_FL |
			     FS_DAX_FL;
	struct fsxattr project = { .fsx_projid = 7 };

	for (int bit = 0; bit < 32; bit++) {
		unsigned int flags = 1U << bit;

		context("flag %#x", flags);
		ioctl(fd, FS_IOC_SETFLAGS, &flags);
		OK(ioctl(fd, FS_IOC_GETFLAGS, &flags));
		EQUAL(flags & ~harmless, 0);
	}
	CHECK(ioctl(fd, FS_IOC_FSSETXATTR, &project) < 0);
}

CASE(no_ioctl_or_flag_lifts_the_limit)
{
	int dir, file;

	make_file("large", 2 * SIZE * bs);
	give_job();
	dir = OK(open("job", O_RDONLY));
	file = create("job/file");
	check_no_privileged_call(dir);
	try_every_flag(dir);
	try_every_flag(file);
	GIVES(ioctl(file, FICLONE, OK(open("large", O_RDONLY))), EOPNOTSUPP);
	GIVES(fallocate(file, FALLOC_FL_KEEP_SIZE, 0, bs), EOPNOTSUPP);
	check_still_limited("job/file");
}

static void become_root_of_a_namespace(void)
{
	OK(seteuid(ROOT));
	OK(setresgid(ALICE, ALICE, ALICE));
	OK(setresuid(ALICE, ALICE, ALICE));
	OK(prctl(PR_SET_DUMPABLE, 1));
	OK(unshare(CLONE_NEWUSER));
	write_text("/proc/self/setgroups", "deny");
	write_text("/proc/self/uid_map", text("0 %d 1", ALICE));
	write_text("/proc/self/gid_map", text("0 %d 1", ALICE));
	private_mounts();
}

/* There the job has every capability, and uid 0, which is the maker's. */
CASE(a_user_namespace_gives_no_rights)
{
	give_job();
	become_root_of_a_namespace();
	GIVES(try_alloc("job", 2 * SIZE, 0), EPERM);
	check_no_privileged_call(OK(open("job", O_RDONLY)));
	check_still_limited("job/file");
}

CASE(a_bind_mount_under_a_directory_of_ones_own_gives_no_rights)
{
	give_job();
	OK(mkdir("mine", 0777));
	become_root_of_a_namespace();
	bind_mount("job", "mine/job");
	GIVES(try_alloc("mine/job", 2 * SIZE, 0), EPERM);
	GIVES(try_alloc("mine/job/.", 2 * SIZE, 0), EPERM);
	make_file("mine/file", 0);
	GIVES(link("mine/file", "mine/job/link"), EXDEV);
	OK(chroot("."));
	check_still_limited("/mine/job/file");
}

CASE(reserve_is_closed_to_the_root_of_a_user_namespace)
{
	long all = avail("."), open_to_users;

	act_as(ALICE);
	open_to_users = avail(".");
	CHECK(open_to_users < all);
	become_root_of_a_namespace();
	GIVES(try_alloc("job", open_to_users + 1, 0), ENOSPC);
	GIVES(fallocate(create("file"), 0, 0, (open_to_users + 1) * bs),
	      ENOSPC);
}

CASE(grpid_gives_no_setgid_file_of_a_foreign_group)
{
	OK(mount(NULL, mount_point(), NULL, MS_REMOUNT, "grpid"));
	act_as(ALICE);
	OK(mknod("file", S_IFREG | 02755, 0));
	act_as(ROOT);
	OK(mount(NULL, mount_point(), NULL, MS_REMOUNT, "nogrpid"));
	EQUAL(status("file").st_gid, ROOT);
	EQUAL(status("file").st_mode, S_IFREG | 0755);
}
