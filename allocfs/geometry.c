// SPDX-License-Identifier: GPL-2.0
/* Reads the superblock, and refuses by name whatever cannot be mounted. */
#include "internal.h"

#define MAX_LOG_BLOCK_SIZE 2 /* 4 KiB */

/* By bit number, as tune2fs(8) spells them. */
static const char *const compat_names[32] = {
	[1] = "imagic_inodes",
	[10] = "fast_commit",
	[11] = "stable_inodes",
	[12] = "orphan_file",
};

static const char *const incompat_names[32] = {

	[3] = "journal_dev", [4] = "meta_bg",
	[6] = "extent",	     [7] = "64bit",
	[8] = "mmp",	     [9] = "flex_bg",
	[10] = "ea_inode",   [13] = "metadata_csum_seed",
	[14] = "large_dir",  [15] = "inline_data",
	[16] = "encrypt",    [17] = "casefold",
};

static const char *const ro_compat_names[32] = {
	[3] = "huge_file",	[4] = "uninit_bg",  [5] = "dir_nlink",
	[6] = "extra_isize",	[8] = "quota",	    [9] = "bigalloc",
	[10] = "metadata_csum", [12] = "read-only", [13] = "project",
	[14] = "shared_blocks", [15] = "verity",
};

#define FEATURE_LIST_SIZE 256

static void list_features(char *list, const char *kind, unsigned long unknown,
			  const char *const *names)
{
	unsigned int bit;

	for_each_set_bit(bit, &unknown, 32) {
		size_t len = strlen(list);

		if (names[bit])
			scnprintf(list + len, FEATURE_LIST_SIZE - len, " %s",
				  names[bit]);
		else
			scnprintf(list + len, FEATURE_LIST_SIZE - len,
				  " FEATURE_%s%u", kind, bit);
	}
}

static int check_features(struct super_block *sb, struct fs_context *fc)
{
	const struct allocfs_disk_super *super = ALLOCFS_SB(sb)->super;
	char list[FEATURE_LIST_SIZE] = "";
	u32 inode_size = le16_to_cpu(super->inode_size);

	if (le32_to_cpu(super->incompat) & ALLOCFS_INCOMPAT_RECOVER) {
		allocfs_explain(
			sb, fc,
			"another driver's journal needs replaying; run e2fsck, then fixalloc");
		return -EFSCORRUPTED;
	}
	list_features(list, "C",
		      le32_to_cpu(super->compat) & ~ALLOCFS_COMPAT_KNOWN,
		      compat_names);
	list_features(list, "I",
		      le32_to_cpu(super->incompat) & ~ALLOCFS_INCOMPAT_KNOWN,
		      incompat_names);
	list_features(list, "R",
		      le32_to_cpu(super->ro_compat) & ~ALLOCFS_RO_COMPAT_KNOWN,
		      ro_compat_names);
	if (*list) {
		allocfs_explain(
			sb, fc,
			"unsupported features:%s; remove them with tune2fs -O ^FEATURE, or copy the data to a disk made by mkfs.allocfs",
			list);
		return -EINVAL;
	}
	if (!super->revision)
		inode_size = ALLOCFS_INODE_BASE;
	if (inode_size < ALLOCFS_MIN_INODE_SIZE) {
		allocfs_explain(
			sb, fc,
			"%u-byte inodes have no room for allocations; convert them with tune2fs -I 256",
			inode_size);
		return -EINVAL;
	}
	return 0;
}

static int map_super(struct super_block *sb)
{
	struct allocfs_sb *sbi = ALLOCFS_SB(sb);
	struct buffer_head *bh =
		allocfs_meta_read(sb, ALLOCFS_SUPER_OFFSET / sb->s_blocksize);

	if (IS_ERR(bh))
		return PTR_ERR(bh);
	sbi->super_bh = bh;
	sbi->super =
		(void *)bh->b_data + ALLOCFS_SUPER_OFFSET % sb->s_blocksize;
	return 0;
}

static int find_super(struct super_block *sb, struct fs_context *fc)
{
	struct allocfs_sb *sbi = ALLOCFS_SB(sb);
	u32 log;
	int err;

	if (!sb_min_blocksize(sb, SZ_1K))
		return -EINVAL;
	err = map_super(sb);
	if (err)
		return err;
	if (le16_to_cpu(sbi->super->magic) != ALLOCFS_EXT2_MAGIC) {
		if (!(fc->sb_flags & SB_SILENT))
			allocfs_explain(
				sb, fc,
				"no ext2 filesystem here; make one with mkfs.allocfs");
		return -EINVAL;
	}
	log = le32_to_cpu(sbi->super->log_block_size);
	if (log <= MAX_LOG_BLOCK_SIZE && sb->s_blocksize == SZ_1K << log)
		return 0;

	brelse(sbi->super_bh);
	sbi->super_bh = NULL;
	sbi->super = NULL;
	if (log > MAX_LOG_BLOCK_SIZE || !sb_set_blocksize(sb, SZ_1K << log)) {
		allocfs_explain(
			sb, fc,
			"the block size must be 1, 2 or 4 KiB, and no less than the device's sector");
		return -EINVAL;
	}
	return map_super(sb);
}

static bool read_geometry(struct super_block *sb)
{
	struct allocfs_sb *sbi = ALLOCFS_SB(sb);
	const struct allocfs_disk_super *super = sbi->super;
	u32 bits_per_block = sb->s_blocksize * BITS_PER_BYTE;

	sbi->first_block = le32_to_cpu(super->first_block);
	sbi->blocks = le32_to_cpu(super->blocks);
	sbi->inodes = le32_to_cpu(super->inodes);
	sbi->first_ino = le32_to_cpu(super->first_ino);
	sbi->blocks_per_group = le32_to_cpu(super->blocks_per_group);
	sbi->inodes_per_group = le32_to_cpu(super->inodes_per_group);
	sbi->inode_size = le16_to_cpu(super->inode_size);
	sbi->reserve = le32_to_cpu(super->reserved_blocks);
	sbi->slot_bits = sb->s_blocksize_bits - 2;

	if (le32_to_cpu(super->revision) != 1 ||
	    sbi->first_block != ALLOCFS_SUPER_OFFSET / sb->s_blocksize ||
	    sbi->blocks <= sbi->first_block ||
	    sbi->first_ino < ALLOCFS_MIN_FIRST_INO ||
	    sbi->first_ino > sbi->inodes || !is_power_of_2(sbi->inode_size) ||
	    sbi->inode_size > sb->s_blocksize || sbi->blocks_per_group < 8 ||
	    sbi->blocks_per_group > bits_per_block || !sbi->inodes_per_group ||
	    sbi->inodes_per_group > bits_per_block)
		return false;

	sbi->group_count = allocfs_block_group(sbi, sbi->blocks - 1) + 1;
	sbi->table_blocks =
		allocfs_to_blocks(sb, sbi->inodes_per_group * sbi->inode_size);
	sbi->super_blocks =
		1 + le16_to_cpu(super->reserved_gdt_blocks) +
		allocfs_to_blocks(sb,
				  (u64)sbi->group_count *
					  sizeof(struct allocfs_disk_group));
	return (u64)sbi->group_count * sbi->inodes_per_group == sbi->inodes &&
	       sbi->super_blocks < sbi->blocks_per_group &&
	       super->hash_version <= ALLOCFS_HASH_TEA;
}

static void read_directory_format(struct allocfs_sb *sbi)
{
	const struct allocfs_disk_super *super = sbi->super;
	unsigned int i;

	sbi->has_index = le32_to_cpu(super->compat) & ALLOCFS_COMPAT_DIR_INDEX;
	sbi->has_file_types =
		le32_to_cpu(super->incompat) & ALLOCFS_INCOMPAT_FILETYPE;
	for (i = 0; i < ARRAY_SIZE(sbi->hasher.seed); i++)
		sbi->hasher.seed[i] = le32_to_cpu(super->hash_seed[i]);
	sbi->hasher.version = super->hash_version;
	sbi->hasher.is_signed =
		!(le32_to_cpu(super->flags) & ALLOCFS_SUPER_UNSIGNED_HASH);
}

int allocfs_read_super(struct super_block *sb, struct fs_context *fc)
{
	struct allocfs_sb *sbi = ALLOCFS_SB(sb);
	int err = find_super(sb, fc) ?: check_features(sb, fc);

	if (err)
		return err;
	if (!read_geometry(sb)) {
		allocfs_explain(sb, fc,
				"the superblock is damaged; run fixalloc");
		return -EFSCORRUPTED;
	}
	if (sbi->blocks > sb_bdev_nr_blocks(sb)) {
		allocfs_explain(
			sb, fc,
			"the filesystem has %u blocks, but the device only %llu",
			sbi->blocks, sb_bdev_nr_blocks(sb));
		return -EINVAL;
	}
	read_directory_format(sbi);
	return generic_check_addressable(sb->s_blocksize_bits, sbi->blocks);
}
