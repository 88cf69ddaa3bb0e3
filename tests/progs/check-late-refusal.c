// SPDX-License-Identifier: GPL-2.0
/*
 * A write is charged to its owner's quota, which counts in i_blocks, and then to
 * its allocation.  In between, the kernel warns on the writer's terminal if that
 * passed the soft limit, so a blocked terminal holds the write just there.
 * User quotas must be on.
 */
#include <sys/quota.h>
#include <termios.h>

#include "cases.h"
#include "waiting.h"

static void set_soft_limit(uid_t id, long size)
{
	struct dqblk quota = { .dqb_bsoftlimit = size * bs / KIB,
			       .dqb_valid = QIF_BLIMITS };

	OK(quotactl(QCMD(Q_SETQUOTA, USRQUOTA), getenv("DEV"), id,
		    (char *)&quota));
}

static int open_terminal(void)
{
	int master = OK(posix_openpt(O_RDWR | O_NOCTTY));

	OK(unlockpt(master));
	return OK(ioctl(master, TIOCGPTPEER, O_RDWR | O_NOCTTY));
}

/* Whoever writes to a stopped terminal keeps all other writers out of it. */
static pid_t block_terminal(int terminal)
{
	pid_t pid;

	OK(tcflow(terminal, TCOOFF));
	pid = spawn();
	if (!pid) {
		EQUAL(write(terminal, "x", 1), 1);
		_exit(0);
	}
	WAIT_UNTIL(has_ended(pid) || sleeps_in(pid, SYS_write));
	return pid;
}

static pid_t start_refused_append(int fd, int terminal)
{
	pid_t pid = spawn();

	if (pid)
		return pid;
	OK(setsid());
	OK(ioctl(terminal, TIOCSCTTY, 0));
	act_as(ALICE);
	GIVES(try_put(fd, bs, bs), ENOSPC);
	_exit(0);
}

CASE(a_charge_refused_after_the_quota_leaves_i_blocks_right)
{
	int terminal = open_terminal(), fd;
	pid_t blocker, writer;

	skip_root_audit();
	alloc("job", 2, 0);
	fd = create("job/file");
	put(fd, 0, bs);
	OK(fchown(fd, ALICE, ALICE));
	set_soft_limit(ALICE, 1);
	OK(syncfs(fd));

	blocker = block_terminal(terminal);
	writer = start_refused_append(fd, terminal);
	WAIT_UNTIL(has_ended(writer) || blocks_of(fd) == 2);
	CHECK(!has_ended(writer));
	EQUAL(used("job"), 1);
	make_file("job/rival", bs);
	/* Store the inode as it is now, and leave it clean. */
	OK(fsync(fd));
	OK(syncfs(fd));
	OK(tcflow(terminal, TCOON));
	reap(blocker);
	reap(writer);

	EQUAL(blocks_of(fd), 1);
	remount();
	EQUAL(blocks("job/file"), 1);
	check_file("job/file", bs);
}
