// SPDX-License-Identifier: GPL-2.0
/*
 * mutate-mount PRISTINE BACKING LOOP DIR FIRST_SEED COUNT
 *
 * For each seed, damages a copy of PRISTINE in the file BACKING, which LOOP
 * serves, mounts it on DIR, and uses some of its files.  Any call may fail; the
 * verdict is the kernel's log.  Prints how many mounted for writing, and in how
 * many the driver reported damage.
 */
#include <dirent.h>
#include <errno.h>
#include <stdio.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/xattr.h>

#include "allocfs.h"
#include "mutation.h"

#define MAX_EDITS 12
/* A damaged tree can be endless. */
#define MAX_VISITS 60
#define MAX_DEPTH 6

static uint64_t state;
static int top, visits;
static bool saw_damage;
static char data[3000];

static long try(long result)
{
	saw_damage |= result < 0 && (errno == EUCLEAN || errno == EIO);
	return result;
}

static void use_xattrs(int fd)
{
	if (try(flistxattr(fd, data, sizeof(data))) <= 0)
		return;
	try(fgetxattr(fd, "user.note", data, sizeof(data)));
	try(fgetxattr(fd, "system.posix_acl_access", data, sizeof(data)));
	try(fsetxattr(fd, "user.new", data, 40, 0));
	try(fremovexattr(fd, "user.note"));
}

static void use_file(int dir, const char *name, off_t size)
{
	int fd = try(openat(dir, name, O_RDWR));

	if (fd < 0)
		fd = openat(dir, name, O_RDONLY);
	if (fd < 0)
		return;
	use_xattrs(fd);
	try(pread(fd, data, sizeof(data), 0));
	try(pread(fd, data, 1, size - 1));
	switch (draw(&state, 5)) {
	case 0:
		try(pwrite(fd, data, sizeof(data), size));
		break;
	case 1:
		try(pwrite(fd, data, 1, size / 2));
		break;
	case 2:
		try(ftruncate(fd, size / 2));
		break;
	case 3:
		try(fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE,
			      size / 3, size / 2));
		break;
	case 4:
		try(lseek(fd, size / 2, SEEK_DATA));
		break;
	}
	close(fd);
}

static void add_to_directory(int dir)
{
	struct allocfs_request request = { .size = 4096, .mode = 0755 };
	struct allocfs_info info = { .path = (uintptr_t)data,
				     .path_size = sizeof(data) };
	char name[ALLOCFS_NAME_MAX + 1];

	try(lsallocat(dir, ".", &info, sizeof(info), 0));
	sprintf(name, "%0250u", draw(&state, 1000));
	if (draw(&state, 2))
		try(mkallocat(dir, name, &request, sizeof(request), 0));
	else
		try(mknodat(dir, name, S_IFREG | 0644, 0));
}

static void use_directory(int fd, int depth);

static void use_entry(int dir, const char *name, int depth)
{
	struct stat st;

	if (try(fstatat(dir, name, &st, AT_SYMLINK_NOFOLLOW)))
		return;
	if (S_ISDIR(st.st_mode) && depth < MAX_DEPTH)
		use_directory(try(openat(dir, name, O_RDONLY)), depth + 1);
	else if (S_ISREG(st.st_mode) && st.st_size)
		use_file(dir, name, st.st_size);
	else if (S_ISLNK(st.st_mode))
		try(readlinkat(dir, name, data, sizeof(data)));
	if (draw(&state, 4))
		try(unlinkat(dir, name,
			     S_ISDIR(st.st_mode) ? AT_REMOVEDIR : 0));
	else
		try(renameat(dir, name, top, "moved"));
}

static void use_directory(int fd, int depth)
{
	DIR *dir = fd < 0 ? NULL : fdopendir(fd);
	const struct dirent *entry;

	if (!dir) {
		close(fd);
		return;
	}
	use_xattrs(fd);
	add_to_directory(fd);
	while (visits < MAX_VISITS && (entry = readdir(dir))) {
		if (entry->d_name[0] == '.' || strchr(entry->d_name, '/'))
			continue;
		/* Under the sanitizers, calls are what the time goes on. */
		if (entry->d_type != DT_DIR && draw(&state, 3))
			continue;
		visits++;
		use_entry(fd, entry->d_name, depth);
	}
	closedir(dir);
}

/* Returns whether it mounted for writing. */
static bool use_disk(const char *loop, const char *dir)
{
	const char *options =
		draw(&state, 4) ? "errors=continue" : "errors=remount-ro";
	bool writable = !mount(loop, dir, "allocfs", MS_NODEV, options);

	if (!writable &&
	    mount(loop, dir, "allocfs", MS_NODEV | MS_RDONLY, options))
		return false;
	visits = 0;
	top = open(dir, O_RDONLY);
	use_directory(dup(top), 0);
	close(top);
	if (umount(dir))
		err(1, "umount");
	return writable;
}

/* So that a report says which seed it is for.  Each open has its own rate limit. */
static void log_seed(int seed)
{
	int fd = open("/dev/kmsg", O_WRONLY);
	char line[32];

	if (write(fd, line, sprintf(line, "<6>mutation %d\n", seed)) < 0)
		err(1, "/dev/kmsg");
	close(fd);
}

int main(int argc, char **argv)
{
	uint8_t recipe[MAX_EDITS * sizeof(struct edit)];
	int writable = 0, damaged = 0;
	struct victim victim;
	struct image backing;

	if (argc != 7)
		errx(2, "usage: PRISTINE BACKING LOOP DIR FIRST_SEED COUNT");
	victim = study(argv[1]);
	backing = map_image(argv[2], MAP_SHARED);
	for (int i = 0; i < atoi(argv[6]); i++) {
		int seed = atoi(argv[5]) + i;
		size_t size;

		log_seed(seed);
		state = seed;
		size = draw_recipe(&state, recipe, MAX_EDITS);
		mutate(&victim, backing.bytes, recipe, size, seed % 8);
		saw_damage = false;
		writable += use_disk(argv[3], argv[4]);
		damaged += saw_damage;
	}
	printf("%d %d\n", writable, damaged);
	return 0;
}
