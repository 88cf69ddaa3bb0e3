// SPDX-License-Identifier: GPL-2.0
/*
 * A direct write stays in flight, on a disk that lets later I/O overtake it.
 * The command $HOLD makes the disk keep all new I/O back, $PASS lets new I/O by,
 * and $RELEASE lets go of what was kept.
 */
#include <sys/sysmacros.h>

#include "async.h"
#include "cases.h"
#include "waiting.h"

#define SECTOR 512L

struct write {
	int flags;
	off_t offset;
	size_t length;
};

static void switch_disk(const char *command)
{
	EQUAL(system(getenv(command) ?: "false"), 0);
}

static long in_flight(dev_t disk)
{
	const char *counts = read_text(text("/sys/dev/block/%u:%u/inflight",
					    major(disk), minor(disk)));
	char *writes;
	long reads = strtol(counts, &writes, 10);

	return reads + atol(writes);
}

static pid_t start(ssize_t (*call)(int, const void *, size_t, off_t),
		   struct write w)
{
	pid_t pid = spawn();
	int fd;

	if (pid)
		return pid;
	fd = OK(open("file", O_WRONLY | w.flags));
	memcpy(buffer, pattern(w.offset), w.length);
	EQUAL(OK(call(fd, buffer, w.length, w.offset)), w.length);
	_exit(0);
}

static bool awaits_aio(pid_t pid)
{
	CHECK(!has_ended(pid));
	return sleeps_in(pid, SYS_io_submit) ||
	       sleeps_in(pid, SYS_io_getevents);
}

/* Asleep, and not for I/O of its own: the disk has only the @held requests. */
static bool is_stuck(pid_t pid, dev_t disk, long held)
{
	return in_flight(disk) == held && sleeps_in(pid, SYS_pwrite64) &&
	       in_flight(disk) == held;
}

/* Makes @late go as far as the driver lets it before @early reaches the disk. */
static void overtake(int fd, struct write early, struct write late)
{
	dev_t disk = status_of(fd).st_dev;
	pid_t first, second;
	long held;

	OK(syncfs(fd));
	forget_pages(fd);
	switch_disk("HOLD");
	first = start(aio_pwrite, early);
	WAIT_UNTIL(in_flight(disk) && awaits_aio(first));
	switch_disk("PASS");
	held = in_flight(disk);
	second = start(pwrite, late);
	WAIT_UNTIL(has_ended(second) || is_stuck(second, disk, held));
	CHECK(!has_ended(first));
	switch_disk("RELEASE");
	reap(first);
	reap(second);
	forget_pages(fd);
}

/* Zeros, so that a lost overwrite shows. */
static int create_zeros(size_t length)
{
	int fd = create("file");

	EQUAL(write(fd, zeros(0), length), length);
	return fd;
}

CASE(an_overwrite_up_to_the_end_does_not_zero_an_append)
{
	int fd = create_zeros(SECTOR);

	overtake(fd, (struct write){ O_DIRECT, 0, SECTOR },
		 (struct write){ O_DIRECT, SECTOR, SECTOR });
	check_file("file", 2 * SECTOR);
}

CASE(filling_a_hole_does_not_undo_a_direct_write_beside_it)
{
	int fd = create_zeros(bs);

	CHECK(2 * bs <= PAGE);
	OK(ftruncate(fd, 2 * bs));
	overtake(fd, (struct write){ O_DIRECT, 0, bs },
		 (struct write){ 0, bs, bs });
	check_file("file", 2 * bs);
}
