// SPDX-License-Identifier: GPL-2.0
/*
 * list-tree [-a] DIR: one line for each inode below DIR, in order of name, with
 * its mode, owner and a digest of its contents.  -a adds all else that two
 * drivers must agree on for the same disk.
 */
#include <sys/xattr.h>

#include "files.h"

static bool everything;

/* A sum, to which zeros add nothing, so that holes need not be read. */
static uint64_t digest(long length, off_t offset)
{
	const uint64_t *words = (void *)buffer;
	uint64_t sum = 0;

	memset(buffer + length, 0, -length & 7);
	for (long i = 0; i < howmany(length, 8); i++) {
		uint64_t word = words[i] * (2 * (offset / 8 + i) + 1);

		sum += (word ^ word >> 29) * 0x9e3779b97f4a7c15;
	}
	return sum;
}

static uint64_t digest_file(const char *path, off_t size)
{
	int fd = OK(open(path, O_RDONLY));
	uint64_t sum = 0;

	for (off_t at = 0; at < size; at += CHUNK) {
		if (at && (at = lseek(fd, at, SEEK_DATA)) < 0) {
			EQUAL(errno, ENXIO);
			break;
		}
		sum += digest(OK(pread(fd, buffer, CHUNK, at)), at);
	}
	OK(close(fd));
	return sum;
}

static uint64_t digest_xattrs(const char *path)
{
	char names[2 * PAGE];
	long length = OK(llistxattr(path, names, sizeof(names)));
	uint64_t sum = 0;

	for (char *name = names; name < names + length;
	     name += strlen(name) + 1) {
		long start = stpcpy(buffer, name) - buffer + 1;
		long size = OK(lgetxattr(path, name, buffer + start, 2 * PAGE));

		sum += digest(start + size, 0);
	}
	return sum;
}

static void describe(const char *path, const struct stat *st)
{
	printf("%s %o %u:%u", path, st->st_mode, st->st_uid, st->st_gid);
	if (S_ISREG(st->st_mode))
		printf(" %ld %lx", st->st_size, digest_file(path, st->st_size));
	if (S_ISLNK(st->st_mode))
		printf(" %lx", digest(OK(readlink(path, buffer, CHUNK)), 0));
	if (everything)
		printf(" %lu %lu %ld %lx %ld.%09ld %ld.%09ld %lx", st->st_ino,
		       st->st_nlink, st->st_blocks, st->st_rdev,
		       st->st_mtim.tv_sec, st->st_mtim.tv_nsec,
		       st->st_ctim.tv_sec, st->st_ctim.tv_nsec,
		       digest_xattrs(path));
	putchar('\n');
}

static void list(const char *dir)
{
	struct dirent **entries;
	int count = OK(scandir(dir, &entries, NULL, alphasort));

	for (int i = 0; i < count; i++) {
		const char *name = entries[i]->d_name;
		struct stat st;
		char *path;

		if (!is_dot(name) && strcmp(name, "lost+found")) {
			OK(asprintf(&path, "%s/%s", dir, name));
			context("%s", path);
			st = status(path);
			describe(path, &st);
			if (S_ISDIR(st.st_mode))
				list(path);
			free(path);
		}
		free(entries[i]);
	}
	free(entries);
}

int main(int argc, char **argv)
{
	everything = argc == 3 && !strcmp(argv[1], "-a");
	if (argc != 2 + everything)
		FAIL("usage: list-tree [-a] DIR");
	OK(chdir(argv[argc - 1]));
	list(".");
	OK(fflush(stdout));
	return 0;
}
