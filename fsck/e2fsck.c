// SPDX-License-Identifier: GPL-2.0
/* Running e2fsck. */
#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "fixalloc.h"

/*
 * Three questions must be answered "no" even under -y: whether to clear an inode
 * with many bad pointers, whether to delete a file that shares blocks, and whether
 * to clear an empty file that has lost its name.  The first two are for what
 * mend_block_maps() could not reach.  And a directory that it rebuilds gets no
 * slack, which could take a full allocation over its size.
 */
static const char config[] = "[options]\n"
			     "indexed_dir_slack_percentage = 0\n"
			     "[problems]\n"
			     "0x010011 = {\n force_no = true\n }\n"
			     "0x013007 = {\n force_no = true\n }\n"
			     "0x040001 = {\n force_no = true\n }\n";

/* In memory, because at boot nothing may be writable. */
static bool pass_config(void)
{
	int fd = memfd_create("e2fsck.conf", 0);
	char path[32];

	sprintf(path, "/proc/self/fd/%d", fd);
	return fd >= 0 && write(fd, config, strlen(config)) > 0 &&
	       !setenv("E2FSCK_CONFIG", path, 1);
}

static void exec_e2fsck(struct fixalloc *fx, enum mode mode,
			const char *options)
{
	static const char *const programs[] = { "e2fsck", "/usr/sbin/e2fsck",
						"/sbin/e2fsck" };
	const char *argv[6] = { "e2fsck", options };
	char alias[32];
	int argc = 2;

	if (fx->show_progress && isatty(STDOUT_FILENO))
		argv[argc++] = "-C0";
	argv[argc++] = "--";
	/* e2fsck would read these as I/O options or as LABEL=... */
	sprintf(alias, "/proc/self/fd/%d", fx->fd);
	argv[argc] = strpbrk(fx->path, "?=") ? alias : fx->path;

	/* On SIGTERM it stops at a safe point, and lets go of the device. */
	prctl(PR_SET_PDEATHSIG, mode == MODE_NO ? SIGKILL : SIGTERM);
	if (mode == MODE_YES && !pass_config())
		return;
	for (size_t i = 0; i < sizeof(programs) / sizeof(*programs); i++)
		execvp(programs[i], (char *const *)argv);
}

static int run_with(struct fixalloc *fx, enum mode mode, const char *options)
{
	int status;
	pid_t pid;

	end_progress(fx);
	fflush(NULL);
	signal(SIGCHLD, SIG_DFL);
	pid = fork();
	if (!pid) {
		exec_e2fsck(fx, mode, options);
		fail(fx, errno, "cannot run e2fsck");
		_exit(FSCK_FAILED);
	}
	if (pid < 0 || waitpid(pid, &status, 0) < 0) {
		fail(fx, errno, "cannot run e2fsck");
		return FSCK_FAILED;
	}
	return WIFEXITED(status) ? WEXITSTATUS(status) : FSCK_FAILED;
}

int run_e2fsck(struct fixalloc *fx, enum mode mode)
{
	static const char *const options[] = {
		[MODE_NO] = "-fn",
		[MODE_PREEN] = "-fp",
		[MODE_YES] = "-fy",
	};

	return run_with(fx, mode, options[mode]);
}

int replay_journal(struct fixalloc *fx)
{
	return run_with(fx, MODE_YES, "-yEjournal_only");
}
