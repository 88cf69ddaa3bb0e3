// SPDX-License-Identifier: GPL-2.0
/*
 * bench-tree IMAGE NAME <LIST
 *
 * Adds the directory NAME to an image, with the tree that lines of "TYPE SIZE
 * PATH" describe.  Files get their blocks, but no data is written: no checker
 * reads it, and ten copies of Linux would be 17 GB.
 */
#include <err.h>
#include <stdio.h>
#include <string.h>
#include <sys/types.h>

#include <ext2fs/ext2fs.h>

#define MAX_DEPTH 256

static ext2_filsys fs;

#define CHECK(call)                                                     \
	do {                                                            \
		errcode_t error = (call);                               \
		if (error)                                              \
			errx(1, "%s: %s", #call, error_message(error)); \
	} while (0)

static void add_name(ext2_ino_t dir, const char *name, ext2_ino_t ino, int type)
{
	if (ext2fs_link(fs, dir, name, ino, type)) {
		CHECK(ext2fs_expand_dir(fs, dir));
		CHECK(ext2fs_link(fs, dir, name, ino, type));
	}
}

/* Searching on from the last one keeps this linear. */
static ext2_ino_t next_inode(void)
{
	static ext2_ino_t last = EXT2_GOOD_OLD_FIRST_INO;

	CHECK(ext2fs_find_first_zero_inode_bitmap2(
		fs->inode_map, last, fs->super->s_inodes_count, &last));
	return last;
}

static void add_file(ext2_ino_t dir, const char *name, unsigned long long size)
{
	struct ext2_inode inode = { .i_mode = LINUX_S_IFREG | 0644,
				    .i_links_count = 1 };
	ext2_ino_t ino = next_inode();
	static blk64_t block;

	ext2fs_inode_alloc_stats2(fs, ino, +1, 0);
	CHECK(ext2fs_inode_size_set(fs, &inode, size));
	CHECK(ext2fs_write_new_inode(fs, ino, &inode));
	for (blk64_t i = 0; i * fs->blocksize < size; i++) {
		CHECK(ext2fs_new_block2(fs, block, NULL, &block));
		ext2fs_block_alloc_stats2(fs, block, +1);
		CHECK(ext2fs_iblk_add_blocks(fs, &inode, 1));
		if (i < EXT2_NDIR_BLOCKS)
			inode.i_block[i] = block;
		else
			CHECK(ext2fs_bmap2(fs, ino, &inode, NULL,
					   BMAP_SET | BMAP_ALLOC, i, NULL,
					   &block));
	}
	CHECK(ext2fs_write_inode(fs, ino, &inode));
	add_name(dir, name, ino, EXT2_FT_REG_FILE);
}

static ext2_ino_t add_directory(ext2_ino_t dir, const char *name)
{
	ext2_ino_t ino = next_inode();

	CHECK(ext2fs_mkdir(fs, dir, ino, NULL));
	add_name(dir, name, ino, EXT2_FT_DIR);
	return ino;
}

int main(int argc, char **argv)
{
	ext2_ino_t dirs[MAX_DEPTH + 1] = { EXT2_ROOT_INO };
	unsigned long long size;
	char type, path[4096];

	if (argc != 3)
		errx(2, "usage: IMAGE NAME <LIST");
	CHECK(ext2fs_open(argv[1], EXT2_FLAG_RW | EXT2_FLAG_64BITS, 0, 0,
			  unix_io_manager, &fs));
	CHECK(ext2fs_read_bitmaps(fs));
	while (scanf(" %c %llu %4095[^\n]", &type, &size, path) == 3) {
		const char *name = argv[2];
		int depth = 0;

		for (const char *c = path; (c = strchr(c, '/')); name = ++c)
			depth++;
		if (depth >= MAX_DEPTH || !dirs[depth])
			errx(1, "%s: too deep, or before its directory", path);
		if (type == 'd')
			dirs[depth + 1] = add_directory(dirs[depth], name);
		else
			add_file(dirs[depth], name, size);
	}
	CHECK(ext2fs_close(fs));
	return 0;
}
