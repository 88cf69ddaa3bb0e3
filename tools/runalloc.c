// SPDX-License-Identifier: GPL-2.0
/* runalloc: run a command with an allocation of its own. */
#include <signal.h>
#include <sys/prctl.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include "cli.h"
#include "order.h"
#include "path.h"
#include "remove.h"
#include "scan.h"

#define EXIT_CANNOT_RUN 126
#define EXIT_NOT_FOUND 127

static const char help[] =
	"Usage: runalloc [OPTION]... DIR SIZE -- COMMAND [ARGUMENT]...\n"
	"Run COMMAND with TMPDIR set to a new allocation in which SIZE bytes fit, and\n"
	"then remove that.  It is made inside DIR if DIR exists, and otherwise as DIR.\n"
	"\n"
	"  -C, --chdir            make it the command's working directory too\n"
	"  -i, --inodes INODES    set its budget of files and directories\n"
	"      --keep             do not remove it\n"
	"      --wait[=TIME]      sleep until there is room, at most for TIME\n";

enum {
	OPT_KEEP = 256,
	OPT_WAIT
};

static const struct option options[] = {
	{ "chdir", no_argument, NULL, 'C' },
	{ "inodes", required_argument, NULL, 'i' },
	{ "keep", no_argument, NULL, OPT_KEEP },
	{ "wait", optional_argument, NULL, OPT_WAIT },
	{ "help", no_argument, NULL, 'h' },
	{ "version", no_argument, NULL, 'V' },
	{ 0 },
};

struct job {
	struct order order;
	char **command;
	bool chdir, keep;
	char *path, *name; /* of the allocation */
	int dirfd, fd;
	int dir_lock, lock; /* see show_presence() */
	/* Held from when the allocation is made until it is removed. */
	sigset_t held;
	/* What the command is to inherit. */
	sigset_t mask;
	sighandler_t on_child;
};

/* Returns DIR. */
static const char *parse_arguments(int argc, char **argv, struct job *job)
{
	int own = 1, c;

	while (own < argc && strcmp(argv[own], "--"))
		own++;
	while ((c = getopt_long(own, argv, "Ci:hV", options, NULL)) >= 0) {
		if (c == 'C')
			job->chdir = true;
		else if (c == 'i')
			order_set_inodes(&job->order, optarg);
		else if (c == OPT_KEEP)
			job->keep = true;
		else if (c == OPT_WAIT)
			order_set_wait(&job->order, optarg);
		else
			common_option(c, help);
	}
	if (own - optind != 2 || own + 1 >= argc || !*argv[optind])
		usage_error("expected DIR SIZE -- COMMAND");
	order_set_size(&job->order, argv[optind + 1]);
	job->command = argv + own + 1;
	return argv[optind];
}

/* The name cannot be guessed, so nobody can take it first. */
static char *fresh_name(void)
{
	unsigned long long number;
	char name[32];

	if (getrandom(&number, sizeof(number), 0) != sizeof(number))
		err(EXIT_FAILURE, "cannot make up a name");
	snprintf(name, sizeof(name), "run.%012llx", number >> 16);
	return must(strdup(name));
}

/*
 * A second runalloc may work, or wait, inside the first one's allocation.  Each
 * shows that it is there by a read lock on this byte of its own directory, and of
 * DIR.  Unlike flock(), that can be in nobody's way, as a directory cannot be
 * opened for writing.
 */
#define PRESENCE_BYTE 0x72756e
#define PRESENCE_TEXT "another runalloc works in it; use rmalloc later"

static struct flock presence(short type)
{
	return (struct flock){ .l_type = type,
			       .l_whence = SEEK_SET,
			       .l_start = PRESENCE_BYTE,
			       .l_len = 1 };
}

static int open_to_lock(int dirfd, const char *name)
{
	return openat(dirfd, name,
		      O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
}

/* Returns the descriptor that holds the lock, or -1. */
static int show_presence(int dirfd)
{
	struct flock lock = presence(F_RDLCK);
	int fd = open_to_lock(dirfd, ".");

	if (fd >= 0)
		fcntl(fd, F_OFD_SETLK, &lock);
	return fd;
}

/* A lock that @fd itself holds does not count. */
static bool has_company(int fd)
{
	struct flock lock = presence(F_WRLCK);

	return !fcntl(fd, F_OFD_GETLK, &lock) && lock.l_type == F_RDLCK &&
	       lock.l_start == PRESENCE_BYTE;
}

static const char *other_runalloc(int dirfd, const char *name)
{
	int fd = open_to_lock(dirfd, name);
	bool present;

	if (fd < 0)
		return NULL;
	present = has_company(fd);
	close(fd);
	return present ? PRESENCE_TEXT : NULL;
}

/* The path is absolute, since the command may change its directory. */
static void choose_path(struct job *job, const char *dir)
{
	struct stat st;
	bool inside = !stat(dir, &st);
	char *above = inside ? must(strdup(dir)) : path_above(dir);
	char *full = realpath(above, NULL);

	job->dirfd = full ? open(full, O_PATH | O_DIRECTORY | O_CLOEXEC) : -1;
	if (job->dirfd < 0)
		exit(fail(above));
	job->dir_lock = inside ? show_presence(job->dirfd) : -1;
	job->name = inside ? fresh_name() : path_name(dir);
	job->path = path_join(full, job->name);
	job->order.path = job->path;
	free(above);
	free(full);
}

/* Job control stays in force, so that ^Z stops both processes. */
static void choose_signals(struct job *job)
{
	sigfillset(&job->held);
	sigdelset(&job->held, SIGTSTP);
	sigdelset(&job->held, SIGTTIN);
	sigdelset(&job->held, SIGTTOU);
	sigprocmask(SIG_BLOCK, NULL, &job->mask);
	job->on_child = signal(SIGCHLD, SIG_DFL);
}

static void allocate(struct job *job)
{
	int error;

	do {
		sigprocmask(SIG_BLOCK, &job->held, NULL);
		error = order_try(&job->order);
		if (error)
			sigprocmask(SIG_SETMASK, &job->mask, NULL);
	} while (error == ENOSPC && order_wait(&job->order));
	if (error)
		exit(order_refused(&job->order, error));

	job->fd = openat(job->dirfd, job->name,
			 O_PATH | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
	if (job->fd < 0) {
		fail(job->path);
		unlinkat(job->dirfd, job->name, AT_REMOVEDIR);
		exit(EXIT_FAILURE);
	}
	job->lock = show_presence(job->fd);
}

static _Noreturn void become_command(const struct job *job)
{
	int error;

	if (setenv("TMPDIR", job->path, true) ||
	    (job->chdir && (fchdir(job->fd) || setenv("PWD", job->path, true))))
		_exit(fail(job->path));
	signal(SIGCHLD, job->on_child);
	sigprocmask(SIG_SETMASK, &job->mask, NULL);
	execvp(job->command[0], job->command);
	error = errno;
	warn("cannot run %s", shown(job->command[0]));
	_exit(error == ENOENT ? EXIT_NOT_FOUND : EXIT_CANNOT_RUN);
}

/*
 * A terminal signals the whole process group, so the command has those
 * already.  Only a hangup may go to the session's leader alone.
 */
static bool is_for_command(const siginfo_t *info)
{
	if (info->si_signo == SIGCHLD)
		return false;
	return info->si_code != SI_KERNEL || info->si_signo == SIGHUP;
}

/* Returns a status as from waitpid(). */
static int run(const struct job *job)
{
	pid_t child = fork();
	int status;

	if (child < 0) {
		warn("cannot start %s", shown(job->command[0]));
		return W_EXITCODE(EXIT_FAILURE, 0);
	}
	if (!child)
		become_command(job);
	while (waitpid(child, &status, WNOHANG) != child) {
		siginfo_t info;

		if (sigwaitinfo(&job->held, &info) > 0 && is_for_command(&info))
			kill(child, info.si_signo);
	}
	return status;
}

static bool add_denied(const struct found *found, void *denied)
{
	*(uint64_t *)denied += found->info->denied;
	return true;
}

static void report(const struct job *job)
{
	struct allocfs_info info;
	uint64_t denied;

	if (allocation_at(job->dirfd, job->name, &info)) {
		warnx("%s: cannot report its use: %s", shown(job->path),
		      reason(errno));
		return;
	}
	warnx("%s: peak %s of %s%s", shown(job->path), size_text(info.peak),
	      size_text(info.size), job->keep ? "; kept" : "");
	denied = info.denied;
	scan_allocations(job->fd, job->path, &info, add_denied, &denied);
	if (denied)
		warnx("%ju %s refused for lack of room, so the output may be incomplete; ask for %s",
		      (uintmax_t)denied,
		      denied == 1 ? "write was" : "writes were",
		      info.iused < info.inodes ? "a larger SIZE" :
						 "more inodes with -i");
}

/* Dying of the same signal lets a shell tell ^C from an exit. */
static void die_of(int number)
{
	sigset_t only;

	prctl(PR_SET_DUMPABLE, 0);
	signal(number, SIG_DFL);
	sigemptyset(&only);
	sigaddset(&only, number);
	sigprocmask(SIG_UNBLOCK, &only, NULL);
	kill(getpid(), number);
	/* A container's first process survives that. */
	exit(128 + number);
}

static int clean_up(const struct job *job)
{
	const struct doomed tree = { .dirfd = job->dirfd,
				     .name = job->name,
				     .fd = job->fd,
				     .path = job->path,
				     .exempt = other_runalloc };

	if (!has_company(job->lock))
		return remove_tree(&tree);
	warnx("%s: not removed: " PRESENCE_TEXT, shown(job->path));
	return EXIT_FAILURE;
}

int main(int argc, char **argv)
{
	static struct job job = {
		.order = { .mode = S_IRWXU, .exclusive = true, .fit = true },
	};
	int status, removal;

	cli_init(argv);
	choose_path(&job, parse_arguments(argc, argv, &job));
	choose_signals(&job);
	allocate(&job);
	status = run(&job);
	report(&job);
	removal = job.keep ? 0 : clean_up(&job);
	if (WIFSIGNALED(status))
		die_of(WTERMSIG(status));
	return WEXITSTATUS(status) ? WEXITSTATUS(status) : removal;
}
