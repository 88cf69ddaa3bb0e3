// SPDX-License-Identifier: GPL-2.0
/* What programs expect of a Linux filesystem beyond POSIX. */
#include <sys/xattr.h>

#include "cases.h"

#include <linux/fiemap.h>
#include <linux/fs.h>

CASE(direct_io_needs_alignment_and_agrees_with_the_page_cache)
{
	int plain = create("file"),
	    direct = OK(open("file", O_RDWR | O_DIRECT));
	struct statx st;

	OK(statx(plain, "", AT_EMPTY_PATH, STATX_DIOALIGN, &st));
	CHECK(st.stx_mask & STATX_DIOALIGN);
	EQUAL(st.stx_dio_offset_align, 512);
	put(plain, 0, 3 * PAGE + 100);
	HOLDS_DATA(direct, 0, 3 * PAGE);
	EQUAL(pread(direct, buffer, PAGE, 3 * PAGE), 100);
	GIVES(pread(direct, buffer, 512, 1), EINVAL);
	GIVES(try_put(direct, 1, 512), EINVAL);
	GIVES(try_put(direct, 8 * PAGE, 511), EINVAL);
	EQUAL(blocks_of(plain), cost(howmany(3 * PAGE + 100, bs)));
	EQUAL(pwrite(direct, memset(buffer, 0, 512), 512, 512), 512);
	HOLDS_DATA(plain, 0, 512);
	HOLDS_ZEROS(plain, 512, 512);
	HOLDS_DATA(plain, 1024, 2 * PAGE);
}

CASE(fallocate_allocates_zeros_and_refuses_what_ext2_cannot_hold)
{
	const int modes[] = { FALLOC_FL_COLLAPSE_RANGE,
			      FALLOC_FL_INSERT_RANGE };
	int fd = create("file");

	put(fd, 0, 100);
	OK(fallocate(fd, 0, 50, 20 * bs - 49));
	EQUAL(status_of(fd).st_size, 20 * bs + 1);
	EQUAL(blocks_of(fd), cost(21));
	OK(ftruncate(fd, 30 * bs));
	OK(fallocate(fd, FALLOC_FL_KEEP_SIZE, 0, 30 * bs));
	GIVES(fallocate(fd, FALLOC_FL_KEEP_SIZE, 0, 31 * bs), EOPNOTSUPP);
	for (size_t i = 0; i < COUNT(modes); i++)
		GIVES(fallocate(fd, modes[i], 0, bs), EOPNOTSUPP);
	EQUAL(status_of(fd).st_size, 30 * bs);
	EQUAL(blocks_of(fd), cost(30));
	forget_pages(fd);
	HOLDS_DATA(fd, 0, 100);
	HOLDS_ZEROS(fd, 100, 30 * bs - 100);
}

CASE(punching_frees_whole_blocks_and_empty_index_blocks)
{
	const long count = 12 + POINTERS + 10;
	int fd = create("file");

	put(fd, 0, count * bs);
	OK(fallocate(fd, PUNCH, bs + 1, bs));
	EQUAL(blocks_of(fd), cost(count));
	OK(fallocate(fd, PUNCH, 12 * bs - 1, POINTERS * bs + 2));
	EQUAL(blocks_of(fd), cost(count) - POINTERS - 1);
	forget_pages(fd);
	HOLDS_DATA(fd, 0, bs + 1);
	HOLDS_ZEROS(fd, bs + 1, bs);
	HOLDS_DATA(fd, 2 * bs + 1, 10 * bs - 2);
	HOLDS_ZEROS(fd, 12 * bs - 1, POINTERS * bs + 2);
	HOLDS_DATA(fd, (12 + POINTERS) * bs + 1, 10 * bs - 1);
	OK(fallocate(fd, PUNCH, 0, 1L << 33));
	EQUAL(blocks_of(fd), 0);
	EQUAL(status_of(fd).st_size, count * bs);
}

static long count_extents(int fd, struct fiemap *map, long room)
{
	*map = (struct fiemap){ .fm_length = FIEMAP_MAX_OFFSET,
				.fm_flags = FIEMAP_FLAG_SYNC,
				.fm_extent_count = room };
	OK(ioctl(fd, FS_IOC_FIEMAP, map));
	return map->fm_mapped_extents;
}

CASE(seek_and_fiemap_find_the_data_among_holes)
{
	const off_t starts[] = { PAGE, 100 * PAGE, 30 * MIB, 5L << 30 };
	int fd = create("file"),
	    disk = OK(open(getenv("DEV") ?: "", O_RDONLY | O_DIRECT));
	struct fiemap *map = shared_memory(PAGE);
	off_t at = 0;

	for (size_t i = 0; i < COUNT(starts); i++)
		put(fd, starts[i], bs);
	OK(ftruncate(fd, 6L << 30));
	for (size_t i = 0; i < COUNT(starts); i++) {
		EQUAL(lseek(fd, at, SEEK_HOLE), at);
		EQUAL(lseek(fd, at, SEEK_DATA), starts[i]);
		at = lseek(fd, starts[i] + 1, SEEK_HOLE);
		EQUAL(at, starts[i] + bs);
	}
	GIVES(lseek(fd, at, SEEK_DATA), ENXIO);
	GIVES(lseek(fd, 6L << 30, SEEK_HOLE), ENXIO);
	EQUAL(count_extents(fd, map, 10), COUNT(starts));
	for (size_t i = 0; i < COUNT(starts); i++) {
		const struct fiemap_extent *extent = &map->fm_extents[i];

		EQUAL(extent->fe_logical, starts[i]);
		EQUAL(extent->fe_length, bs);
		EQUAL(pread(disk, buffer, bs, extent->fe_physical), bs);
		SAME_BYTES(buffer, pattern(starts[i]), bs, starts[i]);
	}
	CHECK(map->fm_extents[COUNT(starts) - 1].fe_flags & FIEMAP_EXTENT_LAST);
}

static void set_flags(const char *path, int flags)
{
	int fd = OK(open(path, O_RDONLY));

	OK(ioctl(fd, FS_IOC_SETFLAGS, &flags));
	OK(close(fd));
}

static struct statx extended_status(const char *path)
{
	struct statx st;

	OK(statx(AT_FDCWD, path, 0, STATX_BTIME, &st));
	return st;
}

CASE(immutable_and_append_flags_bind_root_too)
{
	int fd;

	make_file("fixed", bs);
	make_file("log", bs);
	OK(mkdir("dir", 0777));
	alloc("dir/job", 5, 0);
	set_flags("fixed", FS_IMMUTABLE_FL);
	set_flags("log", FS_APPEND_FL | FS_NODUMP_FL);
	set_flags("dir", FS_IMMUTABLE_FL);
	remount();
	EQUAL(extended_status("fixed").stx_attributes, STATX_ATTR_IMMUTABLE);
	EQUAL(extended_status("log").stx_attributes,
	      STATX_ATTR_APPEND | STATX_ATTR_NODUMP);
	GIVES(open("fixed", O_WRONLY), EPERM);
	GIVES(unlink("fixed"), EPERM);
	GIVES(setxattr("fixed", "user.a", "b", 1, 0), EPERM);
	GIVES(open("log", O_WRONLY), EPERM);
	GIVES(truncate("log", 0), EPERM);
	fd = OK(open("log", O_WRONLY | O_APPEND));
	GIVES(fallocate(fd, PUNCH, 0, bs), EPERM);
	EQUAL(write(fd, pattern(bs), bs), bs);
	check_file("log", 2 * bs);
	GIVES(try_alloc("dir/new", 5, 0), EPERM);
	GIVES(try_alloc("dir/job", 6, 0), EPERM);
	set_flags("fixed", 0);
	OK(unlink("fixed"));
}

CASE(statx_keeps_the_time_of_birth)
{
	const struct timespec old[] = { { 1000, 0 }, { 1000, 0 } };
	struct stat born = status_of(create("file"));
	struct statx st;

	OK(utimensat(AT_FDCWD, "file", old, 0));
	remount();
	st = extended_status("file");
	CHECK(st.stx_mask & STATX_BTIME);
	BETWEEN(st.stx_btime.tv_sec, born.st_ctime - 1, born.st_ctime);
}

static struct file_handle *handle_of(const char *path)
{
	struct file_handle *handle = shared_memory(PAGE);
	int mount_id;

	handle->handle_bytes = MAX_HANDLE_SZ;
	OK(name_to_handle_at(AT_FDCWD, path, handle, &mount_id, 0));
	return handle;
}

CASE(a_file_handle_finds_its_file_and_its_allocation_without_a_path)
{
	struct file_handle *file, *dir, *gone;
	int fd;

	alloc("job", 20, 20);
	alloc("job/inner", 10, 10);
	OK(mkdir("job/inner/dir", 0777));
	make_file("job/inner/dir/file", bs);
	make_file("gone", 0);
	file = handle_of("job/inner/dir/file");
	dir = handle_of("job/inner/dir");
	gone = handle_of("gone");
	OK(unlink("gone"));
	GIVES(open_by_handle_at(AT_FDCWD, gone, O_RDONLY), ESTALE);
	make_file("same-number", 0);
	remount();
	GIVES(open_by_handle_at(AT_FDCWD, gone, O_RDONLY), ESTALE);
	fd = OK(open_by_handle_at(AT_FDCWD, file, O_RDWR));
	EQUAL(try_put(fd, 0, 20 * bs), 9 * bs);
	EQUAL(books_at(fd, "").size, 10);
	fd = OK(open_by_handle_at(AT_FDCWD, dir, O_RDONLY));
	GIVES(mkdirat(fd, "more", 0777), ENOSPC);
	OK(faccessat(fd, "../../inner/dir/file", F_OK, 0));
}

CASE(freezing_holds_writers_and_mkalloc_until_the_thaw)
{
	int fd = create("file"), result;
	pid_t pids[3];

	put(fd, 0, bs);
	alloc("job", 5, 0);
	OK(ioctl(fd, FIFREEZE, 0));
	for (size_t i = 0; i < COUNT(pids); i++) {
		pids[i] = spawn();
		if (pids[i])
			continue;
		OK(i ? try_alloc(i == 1 ? "job" : "new", 9, 0) :
		       try_put(fd, bs, bs));
		_exit(0);
	}
	usleep(300000);
	result = waitpid(-1, NULL, WNOHANG) || books("job").size != 5 ||
		 exists("new") || blocks_of(fd) != 1;
	OK(ioctl(fd, FITHAW, 0));
	EQUAL(result, 0);
	for (size_t i = 0; i < COUNT(pids); i++)
		reap(pids[i]);
	check_file("file", 2 * bs);
}

/* A user namespace in which ALICE on the disk is BOB outside. */
static int mapping_namespace(void)
{
	pid_t pid = spawn();
	int fd;

	if (!pid) {
		OK(unshare(CLONE_NEWUSER));
		raise(SIGSTOP);
	}
	OK(waitpid(pid, NULL, WUNTRACED));
	write_text(text("/proc/%d/uid_map", pid),
		   text("0 0 1\n%d %d 1", ALICE, BOB));
	write_text(text("/proc/%d/gid_map", pid),
		   text("0 0 1\n%d %d 1", ALICE, BOB));
	fd = OK(open(text("/proc/%d/ns/user", pid), O_RDONLY));
	OK(kill(pid, SIGKILL));
	OK(waitpid(pid, NULL, 0));
	return fd;
}

CASE(an_idmapped_mount_maps_owners_and_makers)
{
	struct mount_attr attributes = { .attr_set = MOUNT_ATTR_IDMAP,
					 .userns_fd = mapping_namespace() };
	int tree;

	OK(mkdir("disk", 01777));
	OK(mkdir("view", 0777));
	private_mounts();
	tree = OK(open_tree(AT_FDCWD, "disk", OPEN_TREE_CLONE));
	OK(mount_setattr(tree, "", AT_EMPTY_PATH, &attributes,
			 sizeof(attributes)));
	OK(move_mount(tree, "", AT_FDCWD, "view", MOVE_MOUNT_F_EMPTY_PATH));
	act_as(BOB);
	alloc("view/job", 5, 0);
	alloc("view/job", 6, 0);
	make_file("view/job/file", bs);
	OK(chmod("view/job/file", 0600));
	EQUAL(status("view/job/file").st_uid, BOB);
	EQUAL(status("disk/job/file").st_uid, ALICE);
	EQUAL(books("disk/job").maker, ALICE);
	GIVES(try_alloc("disk/job", 7, 0), EPERM);
	act_as(CAROL);
	GIVES(try_alloc("view/other", 5, 0), EOVERFLOW);
}

CASE(overlayfs_keeps_its_upper_layer_in_an_allocation)
{
	OK(mkdir("lower", 0777));
	OK(mkdir("lower/dir", 0777));
	make_file("lower/dir/old", 1);
	make_file("lower/small", bs);
	make_file("lower/large", 50 * bs);
	alloc("job", 40, 40);
	OK(mkdir("job/upper", 0777));
	OK(mkdir("job/work", 0777));
	OK(mkdir("merged", 0777));
	private_mounts();
	OK(mount("overlay", "merged", "overlay", 0,
		 "lowerdir=lower,upperdir=job/upper,workdir=job/work"));
	put(OK(open("merged/small", O_RDWR)), bs, bs);
	GIVES(open("merged/large", O_RDWR), ENOSPC);
	OK(rename("merged/small", "merged/renamed"));
	remove_tree(AT_FDCWD, "merged/dir");
	OK(mkdir("merged/dir", 0777));
	CHECK(!exists("merged/small") && !exists("merged/dir/old"));
	CHECK(S_ISCHR(status("job/upper/small").st_mode));
	check_file("job/upper/renamed", 2 * bs);
	check_file("lower/small", bs);
}

#define SIDE_BY_SIDE 8

/* A gap no larger than the index blocks that one step needs is no new run. */
static long count_runs(int fd)
{
	struct fiemap *map = (void *)buffer;
	long room = CHUNK / sizeof(*map->fm_extents) - 1, runs = 1;
	long count = count_extents(fd, map, room);

	BETWEEN(count, 1, room - 1);
	for (long i = 1; i < count; i++) {
		const struct fiemap_extent *last = &map->fm_extents[i - 1];
		uint64_t end = last->fe_physical + last->fe_length;

		runs += map->fm_extents[i].fe_physical - end > 3 * (uint64_t)bs;
	}
	return runs;
}

CASE(layout_of_files_written_side_by_side_is_in_long_runs)
{
	const long size = setting("MIBS", 64) * MIB, step = 64 * KIB;
	int fds[SIDE_BY_SIDE];

	for (int i = 0; i < SIDE_BY_SIDE; i++)
		fds[i] = create(text("%d", i));
	for (off_t at = 0; at < size; at += step)
		for (int i = 0; i < SIDE_BY_SIDE; i++)
			EQUAL(write(fds[i], buffer, step), step);
	for (int i = 0; i < SIDE_BY_SIDE; i++)
		BETWEEN(count_runs(fds[i]), 1, 16);
}
