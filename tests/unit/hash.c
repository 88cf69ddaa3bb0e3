// SPDX-License-Identifier: GPL-2.0
/* The directory hashes, against libext2fs, whose e2fsck must agree with them. */
#include <ext2fs/ext2fs.h>

#include "kernel.h"
#include "allocfs/hash.c"

static void compare(const struct allocfs_hasher *hasher, const char *name,
		    int len)
{
	struct allocfs_hash ours = allocfs_hash_name(hasher, name, len);
	int version = hasher->version +
		      (hasher->is_signed ? 0 : EXT2_HASH_LEGACY_UNSIGNED);
	ext2_dirhash_t major, minor;

	ck_assert_int_eq(ext2fs_dirhash(version, name, len, hasher->seed,
					&major, &minor),
			 0);
	ck_assert_uint_eq(ours.major, major);
	ck_assert_uint_eq(ours.minor, minor);
}

/* _i picks the hash, its signedness, and whether there is a seed. */
START_TEST(every_hash_agrees_with_libext2fs_at_every_length)
{
	struct allocfs_hasher hasher = { .version = _i % 3,
					 .is_signed = _i / 3 % 2 };
	char name[ALLOCFS_NAME_MAX];

	srandom(_i);
	for (int i = 0; _i >= 6 && i < 4; i++)
		hasher.seed[i] = random();
	for (int len = 1; len <= ALLOCFS_NAME_MAX; len++) {
		for (int i = 0; i < len; i++)
			name[i] = 1 + random() % 255;
		compare(&hasher, name, len);
	}
}
END_TEST

int main(void)
{
	TCase *tcase = tcase_create("hash");

	tcase_add_loop_test(
		tcase, every_hash_agrees_with_libext2fs_at_every_length, 0, 12);
	return run_case("hash", tcase);
}
