/* SPDX-License-Identifier: GPL-2.0 */
/* The name hashes of indexed directories.  Builds in user space too. */
#ifndef ALLOCFS_HASH_H
#define ALLOCFS_HASH_H

#ifdef __KERNEL__
#include <linux/bitops.h>
#include <linux/minmax.h>
#include <linux/string.h>
#endif

#include "format.h"

struct allocfs_hasher {
	u32 seed[4];
	u8 version; /* ALLOCFS_HASH_* */
	bool is_signed; /* a name's bytes from 0x80 count as negative */
};

struct allocfs_hash {
	u32 major; /* orders the index; always even */
	u32 minor; /* only breaks ties in readdir */
};

struct allocfs_hash allocfs_hash_name(const struct allocfs_hasher *hasher,
				      const char *name, unsigned int len);

#endif
