// SPDX-License-Identifier: GPL-2.0
/* Other ways to limit a directory, and the cost of mounts and commands. */
#include <fcntl.h>
#include <linux/dqblk_xfs.h>
#include <linux/fs.h>
#include <linux/quota.h>
#include <spawn.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "meter.h"

#define PROJECTS 1000
#define FIRST_PROJECT 100
#define SECTOR 512

static void project_quota(int fd, int command, unsigned int id,
			  struct fs_disk_quota *quota)
{
	MUST(syscall(SYS_quotactl_fd, fd, QCMD(command, PRJQUOTA), id, quota));
}

static void make_project(const char *path, unsigned int id)
{
	struct fsxattr attr = {
		.fsx_xflags = FS_XFLAG_PROJINHERIT,
		.fsx_projid = id,
	};
	struct fs_disk_quota quota = {
		.d_version = FS_DQUOT_VERSION,
		.d_flags = FS_PROJ_QUOTA,
		.d_fieldmask = FS_DQ_BHARD | FS_DQ_IHARD,
		.d_blk_hardlimit = MIB / SECTOR,
		.d_ino_hardlimit = 16,
	};
	int fd;

	MUST(mkdir(path, 0755));
	fd = MUST(open(path, O_RDONLY));
	MUST(ioctl(fd, FS_IOC_FSSETXATTR, &attr));
	project_quota(fd, Q_XSETQLIM, id, &quota);
	close(fd);
}

static void query_project(const char *path)
{
	int fd = MUST(open(path, O_RDONLY));
	struct fs_disk_quota quota = { 0 };
	struct fsxattr attr = { 0 };

	MUST(ioctl(fd, FS_IOC_FSGETXATTR, &attr));
	project_quota(fd, Q_XGETQUOTA, attr.fsx_projid, &quota);
	if (quota.d_blk_hardlimit != MIB / SECTOR)
		errx(1, "%s has lost its limit", path);
	close(fd);
}

static void projects(char **args __attribute__((unused)))
{
	struct name *names = make_names("projects/", 0, PROJECTS);

	MUST(mkdir("projects", 0755));

	meter_start();
	for (int i = 0; i < PROJECTS; i++)
		make_project(names[i].text, FIRST_PROJECT + i);
	figure(meter_stop(PROJECTS), "project-make");

	meter_start();
	for (int i = 0; i < 10 * PROJECTS; i++)
		query_project(names[i % PROJECTS].text);
	figure(meter_stop(10 * PROJECTS), "project-query");

	free(names);
}

/* The figure args[0] is the cost of the shell command args[1]. */
static void command(char **args)
{
	char *argv[] = { "sh", "-ec", args[1], NULL };
	int status;
	pid_t pid;

	meter_start();
	if (posix_spawn(&pid, "/bin/sh", NULL, NULL, argv, environ))
		errx(1, "cannot start a shell");
	MUST(waitpid(pid, &status, 0));
	if (status)
		errx(1, "failed: %s", args[1]);
	figure(meter_stop(1), "%s", args[0]);
}

/*
 * The figure args[0] is the cost of mounting the allocfs on args[1] at args[2].
 * mount(8) would bury it under the cost of starting a program.
 */
static void mounting(char **args)
{
	drop_caches();
	/* Looking these up again is no part of mounting. */
	MUST(access(args[1], F_OK));
	MUST(access(args[2], F_OK));
	meter_start();
	MUST(syscall(SYS_mount, args[1], args[2], "allocfs", 0, NULL));
	figure(meter_stop(1), "%s", args[0]);
}

int main(int argc __attribute__((unused)), char **argv)
{
	static const struct measurement table[] = {
		{ "projects", projects, 0 },
		{ "command", command, 2 },
		{ "mount", mounting, 3 },
	};

	dispatch(argv, table, ARRAY_SIZE(table));
	return 0;
}
