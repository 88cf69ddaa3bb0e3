// SPDX-License-Identifier: GPL-2.0
/* mkalloc honours what mkdir honours, by every route; mkdir is the yardstick. */
#include <linux/landlock.h>
#include <linux/posix_acl.h>
#include <linux/posix_acl_xattr.h>
#include <signal.h>
#include <sys/inotify.h>
#include <sys/prctl.h>
#include <sys/xattr.h>

#include "calls.h"

#define ACCESS_ACL "system.posix_acl_access"
#define DEFAULT_ACL "system.posix_acl_default"

static void check_same_xattr(const char *name)
{
	char plain[256], job[256];
	ssize_t len = getxattr("plain", name, plain, sizeof(plain));

	EQUAL(getxattr("job", name, job, sizeof(job)), len);
	CHECK(len < 0 || !memcmp(plain, job, len));
}

/* Makes an allocation and a directory, and returns what they agree on. */
static struct stat make_both(mode_t mode)
{
	struct stat plain, job;

	OK(mkdir("plain", mode));
	OK(mk_at(AT_FDCWD, "job", MIB, mode, 0));
	plain = stat_of("plain");
	job = stat_of("job");
	EQUAL(job.st_mode, plain.st_mode);
	EQUAL(job.st_uid, plain.st_uid);
	EQUAL(job.st_gid, plain.st_gid);
	check_same_xattr(ACCESS_ACL);
	check_same_xattr(DEFAULT_ACL);
	OK(rmdir("plain"));
	OK(rmdir("job"));
	return job;
}

static void masks(void)
{
	become(USER);
	EQUAL(make_both(0777).st_uid, USER);
	umask(027);
	EQUAL(make_both(0777).st_mode, S_IFDIR | 0750);
	EQUAL(make_both(07777).st_mode, S_IFDIR | 01750);
	EQUAL(make_both(0500).st_mode, S_IFDIR | 0500);
	EQUAL(make_both(0).st_mode, S_IFDIR);
}

static void default_acl(void)
{
	const struct {
		struct posix_acl_xattr_header header;
		struct posix_acl_xattr_entry entries[5];
	} acl = { { POSIX_ACL_XATTR_VERSION },
		  { { ACL_USER_OBJ, 7, ACL_UNDEFINED_ID },
		    { ACL_USER, 7, OTHER_USER },
		    { ACL_GROUP_OBJ, 5, ACL_UNDEFINED_ID },
		    { ACL_MASK, 7, ACL_UNDEFINED_ID },
		    { ACL_OTHER, 0, ACL_UNDEFINED_ID } } };

	OK(setxattr(".", DEFAULT_ACL, &acl, sizeof(acl), 0));
	umask(077); /* which a default ACL overrides */
	EQUAL(make_both(0777).st_mode, S_IFDIR | 0770);
	OK(mk("job", MIB));
	become(OTHER_USER);
	touch("job/file");
}

static void setgid_directory(void)
{
	struct stat job;

	OK(chown(".", 0, OTHER_USER));
	OK(chmod(".", 02777));
	become(USER);
	job = make_both(0755);
	EQUAL(job.st_gid, OTHER_USER);
	EQUAL(job.st_mode, S_IFDIR | 02755);
}

static void permissions(void)
{
	OK(mkdir("closed", 0755));
	OK(mkdir("hidden", 0700));
	OK(mk("hidden/job", MIB));
	become(USER);
	REFUSED(EACCES, mk("closed/job", MIB));
	REFUSED(EACCES, mk("hidden/job", MIB));
	REFUSED(EACCES, ls("hidden/job"));
}

static void read_only(void)
{
	OK(mkdir("rw", 0777));
	OK(mkdir("ro", 0777));
	OK(mkdir("rw/empty", 0777));
	OK(mk("rw/job", MIB));
	own_mounts();
	OK(mount("rw", "ro", NULL, MS_BIND, NULL));
	OK(mount(NULL, "ro", NULL, MS_REMOUNT | MS_BIND | MS_RDONLY, NULL));

	REFUSED(EROFS, mk("ro/new", MIB));
	REFUSED(EROFS, mk("ro/empty", MIB));
	REFUSED(EROFS, mk("ro/job", 2 * MIB));
	REFUSED(EROFS, set_size(open_or_die("ro/job", O_RDONLY), 2 * MIB));
	OK(ls("ro/job"));
	EQUAL(info.size, MIB);

	/* It is the target's mount that counts, not the ioctl's. */
	handle = open_or_die("ro", O_RDONLY);
	OK(mk("rw/job", 2 * MIB));
}

static void write_map(pid_t process, const char *name, const char *map)
{
	char path[64];
	int fd;

	snprintf(path, sizeof(path), "/proc/%d/%s", process, name);
	fd = open_or_die(path, O_WRONLY);
	OK(write(fd, map, strlen(map)));
	close(fd);
}

/* A namespace that shows OTHER_USER on the disk as USER, and nobody else. */
static int open_user_namespace(void)
{
	char text[64];
	int status, fd;
	pid_t child;

	OK(child = fork());
	if (!child)
		_exit(unshare(CLONE_NEWUSER) ?: raise(SIGSTOP));
	OK(waitpid(child, &status, WUNTRACED));
	CHECK(WIFSTOPPED(status));
	snprintf(text, sizeof(text), "%d %d 1", OTHER_USER, USER);
	write_map(child, "uid_map", text);
	write_map(child, "gid_map", text);
	snprintf(text, sizeof(text), "/proc/%d/ns/user", child);
	fd = open_or_die(text, O_RDONLY);
	OK(kill(child, SIGCONT));
	await_success(child);
	return fd;
}

static void idmapped(void)
{
	struct mount_attr attr = { .attr_set = MOUNT_ATTR_IDMAP,
				   .userns_fd = open_user_namespace() };
	int tree;

	OK(mkdir("disk", 0755));
	OK(chown("disk", OTHER_USER, OTHER_USER));
	OK(mkdir("mapped", 0777));
	own_mounts();
	OK(tree = open_tree(AT_FDCWD, "disk", OPEN_TREE_CLONE));
	OK(mount_setattr(tree, "", AT_EMPTY_PATH, &attr, sizeof(attr)));
	OK(move_mount(tree, "", AT_FDCWD, "mapped", MOVE_MOUNT_F_EMPTY_PATH));
	REFUSED(EOVERFLOW, mkdir("mapped/job", 0777));
	REFUSED(EOVERFLOW, mk("mapped/job", MIB));

	become(USER);
	REFUSED(EACCES, mk("disk/job", MIB));
	OK(mk("mapped/job", MIB));
	OK(mk("mapped/job", 2 * MIB));
	EQUAL(stat_of("disk/job").st_uid, OTHER_USER);
	OK(ls("disk/job"));
	EQUAL(info.maker, OTHER_USER);
	OK(ls("mapped/job"));
	EQUAL(info.maker, USER);
	OK(chdir("mapped"));
	OK(rmdir("job"));
	EQUAL(make_both(0755).st_uid, USER);
}

/* From now on, @rights exist only below @dir. */
static void confine(uint64_t rights, const char *dir)
{
	struct landlock_ruleset_attr ruleset = { .handled_access_fs = rights };
	struct landlock_path_beneath_attr rule = {
		.allowed_access = rights, .parent_fd = open_or_die(dir, O_PATH)
	};
	int fd;

	OK(fd = syscall(SYS_landlock_create_ruleset, &ruleset, sizeof(ruleset),
			0));
	OK(syscall(SYS_landlock_add_rule, fd, LANDLOCK_RULE_PATH_BENEATH, &rule,
		   0));
	OK(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
	OK(syscall(SYS_landlock_restrict_self, fd, 0));
}

static void landlock(void)
{
	OK(mkdir("in", 0777));
	OK(mkdir("out", 0777));
	OK(mkdir("out/empty", 0777));
	OK(mk("out/given", MIB));
	confine(LANDLOCK_ACCESS_FS_MAKE_DIR, "in");

	OK(mk("in/job", MIB));
	OK(mk("in/job", 2 * MIB));
	REFUSED(EACCES, mkdir("out/job", 0777));
	REFUSED(EACCES, mk("out/job", MIB));
	CHECK(!exists("out/job"));
	/* These take space from the directory above just as a new one does. */
	REFUSED(EACCES, mk("out/empty", MIB));
	REFUSED(EACCES, mk("out/given", 2 * MIB));
}

static void inotify(void)
{
	union {
		struct inotify_event event;
		char bytes[256];
	} buffer;
	int fd = inotify_init1(IN_NONBLOCK);

	OK(inotify_add_watch(fd, ".", IN_CREATE | IN_DELETE));
	REFUSED(ENOSPC, mk("refused", 1ULL << 40));
	REFUSED(EAGAIN, read(fd, buffer.bytes, sizeof(buffer)));

	OK(mk("job", MIB));
	OK(mk("job", 2 * MIB));
	OK(read(fd, buffer.bytes, sizeof(buffer.event) + 16));
	EQUAL(buffer.event.mask, IN_CREATE | IN_ISDIR);
	CHECK(!strcmp(buffer.event.name, "job"));
	REFUSED(EAGAIN, read(fd, buffer.bytes, sizeof(buffer)));
}

int main(int argc, char **argv)
{
	static const struct scenario table[] = {
		{ "umask", masks },
		{ "default-acl", default_acl },
		{ "setgid", setgid_directory },
		{ "permissions", permissions },
		{ "read-only", read_only },
		{ "idmapped", idmapped },
		{ "landlock", landlock },
		{ "inotify", inotify },
	};

	return run_scenarios(argv + !!argc, table, COUNT(table), BY_SYSCALL);
}
