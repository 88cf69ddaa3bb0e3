// SPDX-License-Identifier: GPL-2.0
/* What liballocfs adds: choosing a route, finding a descriptor, plain forms. */
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <pthread.h>
#include <signal.h>
#include <stddef.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/sysmacros.h>
#include <sys/time.h>

#include "calls.h"

/* Every number past Linux 6.12's own. */
#define FIRST_UNKNOWN 463
#define LAST_UNKNOWN 9999
#define THREADS 4
#define ROUNDS 40

#define LOAD_NUMBER \
	BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr))

static void install(struct sock_filter *code, size_t count)
{
	struct sock_fprog program = { count, code };

	OK(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
	OK(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program));
}

/* Answers the system calls from @first to @last with @action. */
static void filter(unsigned int first, unsigned int last, unsigned int action)
{
	struct sock_filter code[] = {
		LOAD_NUMBER,
		BPF_JUMP(BPF_JMP | BPF_JGE | BPF_K, first, 0, 2),
		BPF_JUMP(BPF_JMP | BPF_JGT | BPF_K, last, 1, 0),
		BPF_STMT(BPF_RET | BPF_K, action),
		BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
	};

	install(code, COUNT(code));
}

static void forbid(unsigned int first, unsigned int last)
{
	filter(first, last, SECCOMP_RET_KILL_PROCESS);
}

/* So that the library needs a descriptor on every kernel. */
static void hide_calls(void)
{
	filter(FIRST_UNKNOWN, LAST_UNKNOWN, SECCOMP_RET_ERRNO | ENOSYS);
}

static void use_all_three(enum allocfs_route route)
{
	uint64_t size, used;

	EQUAL(allocfs_last_route(), ALLOCFS_ROUTE_NONE);
	OK(mkalloc("job", MIB));
	EQUAL(allocfs_last_route(), route);
	OK(setalloc(open_or_die("job", O_PATH), 2 * MIB, ALLOCFS_KEEP,
		    ALLOCFS_KEEP));
	EQUAL(allocfs_last_route(), route);
	OK(lsalloc("job", where, sizeof(where), &size, &used));
	EQUAL(allocfs_last_route(), route);
	EQUAL(size, 2 * MIB);
	CHECK(where_is("job"));
	REFUSED(ENOSPC, mkalloc("job/big", 3 * MIB));
	EQUAL(allocfs_last_route(), route);
}

/* The kernel kills the process if the library so much as tries the other. */
static void only_syscalls(void)
{
	forbid(SYS_ioctl, SYS_ioctl);
	use_all_three(ALLOCFS_ROUTE_SYSCALL);
}

static void only_ioctls(void)
{
	forbid(FIRST_UNKNOWN, LAST_UNKNOWN);
	use_all_three(ALLOCFS_ROUTE_IOCTL);
}

static void forged_numbers(void)
{
	FILE *file;

	own_mounts();
	OK(mount("none", "/sys", "tmpfs", 0, NULL));
	OK(mkdir("/sys/kernel", 0755));
	OK(mkdir("/sys/kernel/allocfs", 0755));
	CHECK(file = fopen("/sys/kernel/allocfs/syscalls", "w"));
	fputs("548 549 550\n", file);
	OK(fclose(file));
	only_ioctls();
}

static void seccomp_enosys(void)
{
	hide_calls();
	use_all_three(ALLOCFS_ROUTE_IOCTL);
}

static void seccomp_eperm(void)
{
	filter(FIRST_UNKNOWN, LAST_UNKNOWN, SECCOMP_RET_ERRNO | EPERM);
	use_all_three(ALLOCFS_ROUTE_IOCTL);
}

/* From now on, any other system call but exiting is fatal. */
static void allow_only(unsigned int first, unsigned int last)
{
	struct sock_filter code[] = {
		LOAD_NUMBER,
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_exit_group, 2, 0),
		BPF_JUMP(BPF_JMP | BPF_JGE | BPF_K, first, 0, 2),
		BPF_JUMP(BPF_JMP | BPF_JGT | BPF_K, last, 1, 0),
		BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
		BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_KILL_PROCESS),
	};

	install(code, COUNT(code));
}

static void no_detours(void)
{
	int dir = open_or_die(".", O_RDONLY);

	OK(ls(".")); /* the first call reads the published numbers */
	allow_only(numbers[0] ?: SYS_ioctl, numbers[2] ?: SYS_ioctl);
	OK(mk_at(dir, "job", MIB, 0777, 0));
	OK(ls_at(dir, "job", 0));
	_exit(0);
}

static void plain_forms(void)
{
	uint64_t size, used;
	int file, job;

	umask(022);
	errno = EDOM;
	OK(mkalloc("job", MIB));
	EQUAL(errno, EDOM);
	EQUAL(stat_of("job").st_mode, S_IFDIR | 0755);
	OK(mkalloc("other", MIB));
	file = open_or_die("job/file", O_WRONLY | O_CREAT);
	EQUAL(write(file, where, 4096), 4096);
	OK(lsalloc("job/file", NULL, 0, &size, &used));
	EQUAL(size, MIB);
	EQUAL(used, 4096);
	OK(lsalloc("job/file", where, SIZE_MAX, NULL, NULL));
	CHECK(where_is("job"));
	REFUSED(ERANGE, lsalloc("job", where, 2, NULL, NULL));

	OK(setalloc(file, ALLOCFS_KEEP, ALLOCFS_KEEP, stat_of("other").st_ino));
	OK(lsalloc("other", NULL, 0, NULL, &used));
	EQUAL(used, 4096);
	OK(setalloc(file, ALLOCFS_KEEP, ALLOCFS_KEEP, stat_of("job").st_ino));
	job = open_or_die("job", O_RDONLY);
	OK(setalloc(job, 2 * MIB, 8192, 0));
	OK(lsalloc("job", NULL, 0, &size, &used));
	EQUAL(size, 2 * MIB);
	EQUAL(used, 8192);
	OK(setalloc(job, ALLOCFS_KEEP, 4096, ALLOCFS_KEEP));
}

static void slashes(void)
{
	OK(mk("job", MIB));
	OK(symlink(".", "here"));
	OK(symlink("job", "link"));
	OK(mk("here/job//", 2 * MIB));
	REFUSED(EEXIST, mk("link/", 3 * MIB));
	OK(ls("job"));
	EQUAL(info.size, 2 * MIB);
}

static const char *const odd_files[] = { "job/fifo", "job/device", "job/link",
					 "job/secret" };

static void check_odd_files(void)
{
	for (size_t i = 0; i < COUNT(odd_files); i++) {
		int fd = open_or_die(odd_files[i], O_PATH | O_NOFOLLOW);

		OK(ls_at(AT_FDCWD, odd_files[i], AT_SYMLINK_NOFOLLOW));
		CHECK(where_is("job") && !(info.flags & ALLOCFS_INFO_SELF));
		OK(ls_at(fd, "", AT_EMPTY_PATH));
		CHECK(where_is("job") && !(info.flags & ALLOCFS_INFO_SELF));
	}
}

static void make_odd_files(mode_t dir_mode)
{
	OK(mk_at(AT_FDCWD, "job", MIB, dir_mode, 0));
	OK(mkfifo("job/fifo", 0666));
	OK(mknod("job/device", S_IFCHR | 0666, makedev(1, 3)));
	OK(symlink("/proc", "job/link"));
	OK(mknod("job/secret", S_IFREG, 0));
}

static void special_files(void)
{
	make_odd_files(0755);
	become(USER);
	check_odd_files();
}

static void unreadable(void)
{
	make_odd_files(0333);
	hide_calls();
	OK(chmod(".", 0111));
	become(USER);
	check_odd_files();
	OK(mk_at(AT_FDCWD, "job/step", MIB / 2, 0, 0));
	OK(ls("job/step"));
	CHECK(where_is("job/step"));
}

/* All that is left of allocfs is a directory and a file, each mounted alone. */
static void enter_container(void)
{
	own_mounts();
	OK(mkdir("root", 0755));
	OK(mount("none", "root", "tmpfs", 0, NULL));
	OK(mkdir("root/proc", 0755));
	OK(mount("/proc", "root/proc", NULL, MS_BIND | MS_REC, NULL));
	OK(mkdir("root/closed", 0755));
	OK(mount("job", "root/closed", NULL, MS_BIND, NULL));
	touch("root/file");
	OK(mount("job/file", "root/file", NULL, MS_BIND, NULL));
	OK(chroot("root"));
	OK(chdir("/"));
}

static void container(void)
{
	make_odd_files(0711);
	touch("job/file");
	OK(mkdir("job/open", 0755));
	enter_container();
	OK(symlink("closed/open", "link"));
	hide_calls();
	become(USER);

	OK(ls("link"));
	CHECK(!strcmp(where, "/closed"));
	OK(ls("file"));
	EQUAL(info.size, MIB);
	CHECK(info.flags & ALLOCFS_INFO_NO_PATH && !where[0]);
	/* Nothing leads from these to a descriptor, and the FIFO is not one. */
	REFUSED(EACCES, ls("closed"));
	REFUSED(EACCES, ls("closed/fifo"));
	REFUSED(EACCES, ls("closed/device"));
}

static void other_mount(void)
{
	OK(mk_at(AT_FDCWD, "job", MIB, 0711, 0));
	OK(mkdir("view", 0755));
	own_mounts();
	OK(mount("job", "view", NULL, MS_BIND, NULL));
	hide_calls();
	OK(chdir("view"));
	become(USER);
	OK(ls("."));
	CHECK(where_is("."));
}

static int lowest_free_fd(void)
{
	int fd = 0;

	while (fcntl(fd, F_GETFD) >= 0)
		fd++;
	return fd;
}

static void no_descriptors_left(void)
{
	struct rlimit limit;

	OK(getrlimit(RLIMIT_NOFILE, &limit));
	limit.rlim_cur = lowest_free_fd();
	OK(setrlimit(RLIMIT_NOFILE, &limit));
	REFUSED(EMFILE, mk("job", MIB));
	limit.rlim_cur += 8;
	OK(setrlimit(RLIMIT_NOFILE, &limit));
	OK(mk("job", MIB));
	EQUAL(allocfs_last_route(),
	      numbers[0] ? ALLOCFS_ROUTE_SYSCALL : ALLOCFS_ROUTE_IOCTL);
}

static void *hammer(void *arg)
{
	uint64_t size = (1 + (uintptr_t)arg) * 65536;
	char name[32];

	EQUAL(allocfs_last_route(), ALLOCFS_ROUTE_NONE);
	snprintf(name, sizeof(name), "job/%d", (int)(uintptr_t)arg);
	for (int round = 0; round < ROUNDS; round++) {
		OK(mk("job/shared", MIB));
		OK(mk(name, size));
		OK(ls(name));
		CHECK(info.size == size && where_is(name));
		REFUSED(ENOSPC, mk(name, 1ULL << 40));
		REFUSED(EOPNOTSUPP, ls("/proc"));
		OK(rmdir(name));
	}
	return NULL;
}

static void threads(void)
{
	int free_fd = lowest_free_fd();
	pthread_t thread[THREADS];

	OK(mk("job", 8 * MIB));
	for (uintptr_t i = 0; i < THREADS; i++)
		EQUAL(pthread_create(&thread[i], NULL, hammer, (void *)i), 0);
	for (int i = 0; i < THREADS; i++)
		EQUAL(pthread_join(thread[i], NULL), 0);
	OK(ls("job"));
	EQUAL(info.used, MIB);
	EQUAL(lowest_free_fd(), free_fd);
}

/* The driver comes and goes until "stop" appears; either way these are foreign. */
static void until_stopped(void)
{
	way = BY_SYSCALL;
	touch("../started");
	while (!exists("../stop")) {
		REFUSED(EOPNOTSUPP, ls("/proc"));
		REFUSED(EOPNOTSUPP, mk("/dev/shm/job", MIB));
		usleep(100);
	}
}

static int wait_for(const char *path, uint64_t size, uint64_t inodes,
		    uint64_t timeout_ms)
{
	struct allocfs_wait wait = { size, inodes, timeout_ms };

	return waitallocat(AT_FDCWD, path, &wait, sizeof(wait), 0);
}

static pid_t remove_soon(const char *path)
{
	pid_t child;

	OK(child = fork());
	if (!child)
		_exit(usleep(200000) ?: rmdir(path));
	return child;
}

static void on_alarm(int signal)
{
	(void)signal;
}

static void waiting(void)
{
	const struct sigaction action = { .sa_handler = on_alarm };
	const struct itimerval often = { { 0, 200000 }, { 0, 200000 } };
	pid_t child;

	OK(mk("job", 2 * MIB));
	OK(mk("job/step", MIB));
	OK(wait_for("job", MIB, 1, 0));
	REFUSED(ETIMEDOUT, wait_for("job", MIB + 1, 0, 0));
	REFUSED(ETIMEDOUT, wait_for("job", MIB + 1, 0, 100));
	OK(ls("job"));
	REFUSED(ETIMEDOUT, wait_for("job", 0, info.inodes - info.iused + 1, 0));

	child = remove_soon("job/step");
	OK(wait_for("job", 2 * MIB, 0, ALLOCFS_WAIT_FOREVER));
	await_success(child);
	child = remove_soon("job");
	REFUSED(ENOENT, wait_for("job", 3 * MIB, 0, ALLOCFS_WAIT_FOREVER));
	await_success(child);

	OK(sigaction(SIGALRM, &action, NULL));
	OK(setitimer(ITIMER_REAL, &often, NULL));
	REFUSED(EINTR, wait_for(".", 1ULL << 40, 0, ALLOCFS_WAIT_FOREVER));
}

static void over_nfs(void)
{
	OK(mk("job", 2 * MIB));
	EQUAL(allocfs_last_route(), ALLOCFS_ROUTE_XATTR);
	REFUSED(EEXIST, mk_at(AT_FDCWD, "job", MIB, 0777, ALLOCFS_EXCL));
	OK(mkdir("job/deep", 0777));
	OK(ls("job/deep"));
	EQUAL(info.used, 4096);
	OK(mk("job/deep/step", MIB));
	OK(ls("job/deep"));
	CHECK(where_is("job") && info.used == MIB + 4096);

	REFUSED(EBUSY, mk("job", MIB));
	REFUSED(ENOTEMPTY, mk("job/deep", MIB));
	REFUSED(ENOSPC, mk("job/big", 2 * MIB));
	CHECK(!exists("job/big"));
	REFUSED(EOPNOTSUPP, set_size(open_or_die("job", O_PATH), MIB));

	own_mounts();
	OK(mkdir("view", 0777));
	OK(mount("job/deep", "view", NULL, MS_BIND, NULL));
	OK(ls("view"));
	CHECK(info.flags & ALLOCFS_INFO_NO_PATH && info.size == 2 * MIB);
}

int main(int argc, char **argv)
{
	static const struct scenario table[] = {
		{ "only-syscalls", only_syscalls },
		{ "only-ioctls", only_ioctls },
		{ "forged-numbers", forged_numbers },
		{ "seccomp-enosys", seccomp_enosys },
		{ "seccomp-eperm", seccomp_eperm },
		{ "no-detours", no_detours },
		{ "plain-forms", plain_forms },
		{ "slashes", slashes },
		{ "special-files", special_files },
		{ "unreadable", unreadable },
		{ "container", container },
		{ "other-mount", other_mount },
		{ "no-descriptors-left", no_descriptors_left },
		{ "threads", threads },
		{ "until-stopped", until_stopped },
		{ "waiting", waiting },
		{ "over-nfs", over_nfs },
	};

	return run_scenarios(argv + !!argc, table, COUNT(table), BY_LIBRARY);
}
