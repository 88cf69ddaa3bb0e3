// SPDX-License-Identifier: GPL-2.0
/* Good and bad arguments, through the library, the ioctls and the calls. */
#include <sys/mman.h>

#include "calls.h"

#define PAGE 4096
#define CLOSED_FD 999

static const struct allocfs_request good_request = { .size = MIB,
						     .mode = 0755 };
static const struct allocfs_state good_state = { .mask = ALLOCFS_SET_SIZE,
						 .size = MIB };

static void basics(void)
{
	struct allocfs_request request = { .size = MIB + 1,
					   .inodes = 50,
					   .expires = 5000000000,
					   .mode = 0750 };
	int job;

	OK(raw_mk(AT_FDCWD, "job", &request, sizeof(request),
		  ALLOCFS_EXCL | ALLOCFS_EXPIRES));
	OK(ls("job"));
	EQUAL(info.flags, ALLOCFS_INFO_SELF | ALLOCFS_INFO_FIXED_INODES);
	EQUAL(info.ino, stat_of("job").st_ino);
	EQUAL(info.size, MIB + info.block_size);
	EQUAL(info.inodes, 50);
	EQUAL(info.expires, 5000000000);
	CHECK(where_is("job"));
	REFUSED(EEXIST, mk_at(AT_FDCWD, "job", MIB, 0777, ALLOCFS_EXCL));
	REFUSED(ENOSPC, mk("job/big", 2 * MIB));
	REFUSED(ENOSPC, mk("job/big", (1ULL << 32) + PAGE));
	REFUSED(ENOSPC, mk("job/big", UINT64_MAX));

	job = open_or_die("job", O_PATH);
	OK(mk_at(job, "step", MIB / 2, 0777, 0));
	REFUSED(EBUSY, mk("job", MIB / 4));
	OK(set_size(job, 2 * MIB));
	OK(ls_at(job, "", AT_EMPTY_PATH));
	EQUAL(info.size, 2 * MIB);
	EQUAL(info.used, MIB / 2);
	EQUAL(info.children, 1);

	become(USER);
	REFUSED(EPERM, set_size(job, 3 * MIB));
}

static void symlinks(void)
{
	OK(mk("job", MIB));
	OK(symlink("job", "link"));
	OK(symlink("nowhere", "dangling"));
	OK(symlink("loop", "loop"));

	REFUSED(EEXIST, mk("link", 2 * MIB));
	REFUSED(EEXIST, mk("dangling", MIB));
	CHECK(mk("link/", 2 * MIB) && mk("dangling/", MIB));
	CHECK(!exists("nowhere"));
	OK(ls("link"));
	EQUAL(info.size, MIB);
	OK(ls_at(AT_FDCWD, "link", AT_SYMLINK_NOFOLLOW));
	CHECK(info.flags & ALLOCFS_INFO_ROOT);
	REFUSED(ENOENT, ls("dangling"));
	REFUSED(ELOOP, ls("loop"));
	OK(mk("link/step", MIB / 2));
	CHECK(exists("job/step"));
}

/* A page of zeros between two that cannot be touched. */
static char *guarded_page(void)
{
	char *map = mmap(NULL, 3 * PAGE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS,
			 -1, 0);

	CHECK(map != MAP_FAILED);
	OK(mprotect(map + PAGE, PAGE, PROT_READ | PROT_WRITE));
	return map + PAGE;
}

static void pointers(void)
{
	char *page = guarded_page(), *bad = page + PAGE;
	void *const bad_data[] = { NULL, bad, bad - 8, (void *)-PAGE };
	int job;

	OK(mk("job", MIB));
	job = open_or_die("job", O_RDONLY);
	for (size_t i = 0; i < COUNT(bad_data); i++) {
		void *data = bad_data[i];

		REFUSED(EFAULT,
			raw_mk(job, "a", data, sizeof(good_request), 0));
		REFUSED(EFAULT, raw_ls(job, ".", data, sizeof(info), 0));
		REFUSED(EFAULT, raw_set(job, data, sizeof(good_state), 0));
	}
	CHECK(!exists("job/a"));

	info = (struct allocfs_info){ .path = (uintptr_t)bad,
				      .path_size = 999 };
	REFUSED(EFAULT, raw_ls(job, ".", &info, sizeof(info), 0));
	OK(mprotect(page, PAGE, PROT_READ));
	REFUSED(EFAULT, raw_ls(job, ".", page, sizeof(info), 0));

	REFUSED(EFAULT, mk(NULL, MIB));
	REFUSED(EFAULT, ls(NULL));
	/* The library reads the path itself, like any function of a string. */
	if (way == BY_LIBRARY)
		return;
	REFUSED(EFAULT, mk(bad, MIB));
	REFUSED(EFAULT, ls(bad));
	REFUSED(EFAULT, ioctl(handle, ALLOCFS_IOC_MKALLOC, bad));
	REFUSED(EFAULT, ioctl(handle, ALLOCFS_IOC_LSALLOC, NULL));
}

static int mk_with(int fd, void *data, size_t size)
{
	return raw_mk(fd, "a", data, size, 0);
}

static int ls_with(int fd, void *data, size_t size)
{
	return raw_ls(fd, ".", data, size, 0);
}

static int set_with(int fd, void *data, size_t size)
{
	return raw_set(fd, data, size, 0);
}

static void check_sizes(int (*call)(int, void *, size_t), int fd,
			const void *good, size_t first_size)
{
	static char data[2 * PAGE];

	memset(data, 0, sizeof(data));
	memcpy(data, good, first_size);
	REFUSED(EINVAL, call(fd, data, 0));
	REFUSED(EINVAL, call(fd, data, first_size - 1));
	REFUSED(E2BIG, call(fd, data, PAGE + 1));
	REFUSED(E2BIG, call(fd, data, SIZE_MAX));
	data[PAGE - 1] = 1;
	if (call != ls_with)
		REFUSED(E2BIG, call(fd, data, PAGE));
	OK(call(fd, data, first_size));
	EQUAL(data[PAGE - 1], 1);

	/* A program from the future, which asks for nothing new. */
	memcpy(data, good, first_size);
	OK(call(fd, data, PAGE - 1));
	EQUAL(data[PAGE - 1], 1);
	/* It finds zeros in the output that is not known here. */
	if (call == ls_with) {
		OK(call(fd, data, PAGE));
		EQUAL(data[PAGE - 1], 0);
	}
}

static void sizes(void)
{
	const struct allocfs_info blank = { 0 };
	int job;

	OK(mk("job", MIB));
	job = open_or_die("job", O_RDONLY);
	check_sizes(mk_with, job, &good_request, ALLOCFS_REQUEST_SIZE_VER0);
	check_sizes(ls_with, job, &blank, ALLOCFS_INFO_SIZE_VER0);
	if (!on_nfs())
		check_sizes(set_with, job, &good_state,
			    ALLOCFS_STATE_SIZE_VER0);
	REFUSED(EINVAL, mk("empty", 0));

	OK(ls("job"));
	info.path_size = strlen(where);
	REFUSED(ERANGE, raw_ls(job, ".", &info, sizeof(info), 0));
	info.path_size++;
	OK(raw_ls(job, ".", &info, sizeof(info), 0));
	CHECK(where_is("job"));
}

static void flags(void)
{
	struct allocfs_request request = good_request;
	struct allocfs_state state = good_state;
	int job;

	OK(mk("job", MIB));
	job = open_or_die("job", O_RDONLY);
	for (unsigned int bit = 1; bit; bit <<= 1) {
		if (!(bit & (ALLOCFS_EXCL | ALLOCFS_EXPIRES)))
			REFUSED(EINVAL, mk_at(job, "a", MIB, 0777, bit));
		if (!(bit & (AT_SYMLINK_NOFOLLOW | AT_EMPTY_PATH)))
			REFUSED(EINVAL, ls_at(job, ".", bit));
		if (bit != ALLOCFS_BY_INO)
			REFUSED(EINVAL,
				raw_set(job, &state, sizeof(state), bit));
	}
	for (state.mask = ALLOCFS_SET_POOL_USED << 1; state.mask;
	     state.mask <<= 1)
		REFUSED(EINVAL, raw_set(job, &state, sizeof(state), 0));
	request.zero = 1;
	REFUSED(EINVAL, raw_mk(job, "a", &request, sizeof(request), 0));
	CHECK(!exists("job/a"));
}

static void descriptors(void)
{
	const int bad_fds[] = { -1, CLOSED_FD };
	char absolute[4096];
	int file;

	OK(mk("job", MIB));
	CHECK(realpath("job", absolute));
	for (size_t i = 0; i < COUNT(bad_fds); i++) {
		int fd = bad_fds[i];

		REFUSED(EBADF, mk_at(fd, "a", MIB, 0777, 0));
		REFUSED(EBADF, ls_at(fd, "job", 0));
		REFUSED(EBADF, ls_at(fd, "", AT_EMPTY_PATH));
		REFUSED(EBADF, set_size(fd, MIB));
		/* An absolute path needs no directory. */
		OK(mk_at(fd, absolute, MIB, 0777, 0));
		OK(ls_at(fd, absolute, 0));
	}
	REFUSED(EBADF, set_size(AT_FDCWD, MIB));

	file = open_or_die("job/file", O_WRONLY | O_CREAT);
	REFUSED(ENOTDIR, mk_at(file, "a", MIB, 0777, 0));
	REFUSED(ENOTDIR, ls_at(file, "a", 0));
	REFUSED(ENOENT, ls_at(file, "", 0));
	OK(ls_at(file, "", AT_EMPTY_PATH));
	CHECK(where_is("job") && !(info.flags & ALLOCFS_INFO_SELF));
	OK(chdir("job"));
	OK(ls_at(AT_FDCWD, "", AT_EMPTY_PATH));
	CHECK(where_is(".") && info.flags & ALLOCFS_INFO_SELF);
}

static void paths(void)
{
	static char name[2 * PAGE];

	touch("file");
	REFUSED(ENOENT, mk("", MIB));
	REFUSED(ENOENT, ls(""));
	REFUSED(ENOENT, mk("no/such", MIB));
	REFUSED(ENOENT, ls("missing"));
	REFUSED(EEXIST, mk("file", MIB));
	REFUSED(ENOTDIR, mk("file/a", MIB));
	REFUSED(ENOTDIR, ls("file/"));
	OK(mk("slash/", MIB));
	OK(mk(".//slash//", 2 * MIB));
	OK(ls("slash/../slash/."));
	EQUAL(info.size, 2 * MIB);

	memset(name, 'x', 256);
	REFUSED(ENAMETOOLONG, mk(name, MIB));
	name[255] = '\0';
	OK(mk(name, MIB));
	for (size_t i = 0; i < PAGE; i++)
		name[i] = i % 2 ? '/' : '.';
	REFUSED(ENAMETOOLONG, mk(name, MIB));
	REFUSED(ENAMETOOLONG, ls(name));

	OK(mkdir("gone", 0777));
	OK(chdir("gone"));
	OK(rmdir("../gone"));
	alarm(60); /* "." both exists and does not, which must not be retried */
	CHECK(mk(".", MIB) && (errno == ENOENT || errno == ESTALE));
}

static void other_filesystems(void)
{
	const char *const foreign[] = { "tmp",	"tmp/dir",   "tmp/file",
					"link", "/dev/null", "/dev/urandom",
					"/proc" };
	int ends[2];

	own_mounts();
	OK(mk("job", MIB));
	OK(mkdir("tmp", 0777));
	OK(mount("none", "tmp", "tmpfs", 0, NULL));
	OK(mkdir("tmp/dir", 0777));
	touch("tmp/file");
	OK(symlink("tmp/file", "link"));

	REFUSED(EOPNOTSUPP, mk("tmp/new", MIB));
	CHECK(!exists("tmp/new"));
	REFUSED(EOPNOTSUPP, mk("tmp/dir", MIB));
	REFUSED(EOPNOTSUPP,
		mk_at(AT_FDCWD, "tmp/dir", MIB, 0777, ALLOCFS_EXCL));
	REFUSED(EOPNOTSUPP, mk("tmp", MIB));
	for (size_t i = 0; i < COUNT(foreign); i++) {
		int fd = open_or_die(foreign[i], O_RDONLY);

		REFUSED(EOPNOTSUPP, ls(foreign[i]));
		REFUSED(EOPNOTSUPP, ls_at(fd, "", AT_EMPTY_PATH));
		REFUSED(EOPNOTSUPP, set_size(fd, MIB));
	}
	OK(pipe(ends));
	REFUSED(EOPNOTSUPP, ls_at(ends[0], "", AT_EMPTY_PATH));

	/* What counts is where a path ends. */
	OK(symlink("../job", "tmp/back"));
	OK(ls("tmp/back"));
	CHECK(where_is("job"));
	OK(mk_at(open_or_die("tmp", O_RDONLY), "back/step", MIB, 0777, 0));
}

int main(int argc, char **argv)
{
	static const struct scenario table[] = {
		{ "basics", basics },
		{ "symlinks", symlinks },
		{ "pointers", pointers },
		{ "sizes", sizes },
		{ "flags", flags },
		{ "descriptors", descriptors },
		{ "paths", paths },
		{ "other-filesystems", other_filesystems },
	};

	return run_scenarios(argv + !!argc, table, COUNT(table), BY_SYSCALL);
}
