// SPDX-License-Identifier: LGPL-2.1-or-later
/* The text of the two virtual xattrs that <allocfs/uapi.h> describes. */
#include <ctype.h>
#include <errno.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/random.h>
#include <sys/xattr.h>
#include <time.h>
#include <unistd.h>

#include "internal.h"

#define INFO_FIELDS 14

/*
 * The client caches xattrs by name for all processes, so no name may come
 * twice.  The clock, pid and counter do where randomness is refused.
 */
static void make_fresh_name(char *name, size_t size)
{
	static atomic_uint counter;
	unsigned long long noise;
	struct timespec now;

	if (getrandom(&noise, sizeof(noise), GRND_NONBLOCK) != sizeof(noise)) {
		clock_gettime(CLOCK_REALTIME, &now);
		noise = now.tv_sec * 1000000000ULL + now.tv_nsec;
	}
	snprintf(name, size, ALLOCFS_XATTR_INFO ".%llx.%x.%x", noise,
		 (unsigned int)getpid(), counter++);
}

static int parse_info(const char *text, struct allocfs_info *info)
{
	unsigned long long field[INFO_FIELDS];
	char *end;

	for (int i = 0; i < INFO_FIELDS; i++) {
		if ((i && *text++ != ' ') || !isdigit((unsigned char)*text))
			return -EPROTO;
		errno = 0;
		field[i] = strtoull(text, &end, 10);
		if (errno)
			return -EPROTO;
		text = end;
	}
	*info = (struct allocfs_info){
		.flags = field[0],
		.ino = field[1],
		.parent = field[2],
		.size = field[3],
		.used = field[4],
		.avail = field[5],
		.inodes = field[6],
		.iused = field[7],
		.peak = field[8],
		.denied = field[9],
		.expires = field[10],
		.children = field[11],
		.block_size = field[12],
		.maker = field[13],
	};
	return 0;
}

/* @fd is a directory or a regular file: nothing else has user xattrs. */
int allocfs_read_info(int fd, struct allocfs_info *info)
{
	char name[64], text[1024];
	ssize_t len;

	make_fresh_name(name, sizeof(name));
	len = getxattr(allocfs_fd_link(fd).path, name, text, sizeof(text) - 1);
	if (len >= 0) {
		text[len] = '\0';
		return parse_info(text, info);
	}
	switch (errno) {
	case ENODATA: /* the server's filesystem is not an allocfs */
	case ENOENT: /* there is no /proc */
		return -EOPNOTSUPP;
	case ERANGE:
		return -EPROTO;
	default:
		return -errno;
	}
}

/* Only after allocfs_read_info(): another filesystem would store the text. */
int allocfs_write_request(int fd, const struct allocfs_request *request,
			  unsigned int flags)
{
	char text[96];
	int len = snprintf(text, sizeof(text), "%u %llu %llu %llu", flags,
			   (unsigned long long)request->size,
			   (unsigned long long)request->inodes,
			   (unsigned long long)request->expires);

	if (!setxattr(allocfs_fd_link(fd).path, ALLOCFS_XATTR_REQUEST, text,
		      len, 0))
		return 0;
	return errno == EFBIG ? -EBUSY : -errno;
}
