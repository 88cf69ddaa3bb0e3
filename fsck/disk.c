// SPDX-License-Identifier: GPL-2.0
/* Opening the device, and reading and writing it. */
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <limits.h>
#include <linux/loop.h>
#include <string.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "fixalloc.h"

/* A mount holds its block device exclusively, in any mount namespace. */
static bool device_is_held(const char *path)
{
	int fd = open(path, O_RDONLY | O_EXCL | O_CLOEXEC);

	if (fd < 0)
		return errno == EBUSY;
	close(fd);
	return false;
}

/* For whoever may not open the device.  The name may have gone out of date. */
static bool loop_names(unsigned int number, const struct stat *image)
{
	char name[PATH_MAX];
	struct stat st;
	ssize_t length;
	int fd;

	sprintf(name, "/sys/block/loop%u/loop/backing_file", number);
	fd = open(name, O_RDONLY | O_CLOEXEC);
	if (fd < 0)
		return false;
	length = read(fd, name, sizeof(name));
	close(fd);
	if (length < 1)
		return false;
	name[length - 1] = '\0';
	return !stat(name, &st) && st.st_dev == image->st_dev &&
	       st.st_ino == image->st_ino;
}

static bool loop_holds(unsigned int number, const struct stat *image)
{
	struct loop_info64 info;
	char loop[32];
	bool serves;
	int fd;

	sprintf(loop, "/dev/loop%u", number);
	fd = open(loop, O_RDONLY | O_CLOEXEC);
	if (fd < 0)
		return loop_names(number, image);
	serves = !ioctl(fd, LOOP_GET_STATUS64, &info) &&
		 info.lo_device == image->st_dev &&
		 info.lo_inode == image->st_ino;
	close(fd);
	return serves && device_is_held(loop);
}

static bool image_is_held(const struct stat *image)
{
	bool held = false;
	glob_t bound;

	/* Only a loop device that has a file has this directory. */
	if (glob("/sys/block/loop*/loop", 0, NULL, &bound))
		return false;
	for (size_t i = 0; i < bound.gl_pathc && !held; i++) {
		unsigned int number;

		if (sscanf(bound.gl_pathv[i], "/sys/block/loop%u", &number) ==
		    1)
			held = loop_holds(number, image);
	}
	globfree(&bound);
	return held;
}

int claim_device(struct fixalloc *fx, const char *path, bool writing)
{
	struct stat st;

	/* e2fsck inherits this descriptor, and with it the lock. */
	fx->fd = open(path, O_RDONLY | O_NONBLOCK);
	if (fx->fd < 0 || fstat(fx->fd, &st))
		return fail(fx, errno, "cannot open %s",
			    fx->live ? path : "it");
	if (!S_ISBLK(st.st_mode) && !S_ISREG(st.st_mode))
		return fail(fx, 0, "is neither a block device nor an image");
	fx->path = path;
	fx->mounted =
		S_ISBLK(st.st_mode) ? device_is_held(path) : image_is_held(&st);
	if (writing && fx->mounted)
		return fail(
			fx, 0,
			"is mounted or in use%s: unmount it, or run fixalloc on its mount point",
			S_ISREG(st.st_mode) ?
				" through a loop device, which losetup -d detaches" :
				"");
	if (writing && S_ISREG(st.st_mode) && flock(fx->fd, LOCK_EX))
		return fail(fx, errno, "cannot lock it");
	return 0;
}

void release_device(struct fixalloc *fx)
{
	end_progress(fx);
	free_tree(&fx->tree);
	close_disk(fx);
	if (fx->fd >= 0)
		close(fx->fd);
	fx->fd = -1;
}

static int check_features(struct fixalloc *fx,
			  const struct allocfs_disk_super *super)
{
	uint32_t compat = le32toh(super->compat) & ~ALLOCFS_COMPAT_KNOWN;
	uint32_t ro = le32toh(super->ro_compat) & ~ALLOCFS_RO_COMPAT_KNOWN;
	/* e2fsck replays a journal that another driver has left. */
	uint32_t incompat =
		le32toh(super->incompat) &
		~(ALLOCFS_INCOMPAT_KNOWN | EXT3_FEATURE_INCOMPAT_RECOVER);

	if (compat || incompat || ro)
		return fail(
			fx, 0,
			"has features that allocfs lacks (compat %#x, incompat %#x, ro_compat %#x); dumpe2fs -h names them",
			compat, incompat, ro);
	if (!super->revision ||
	    le16toh(super->inode_size) < ALLOCFS_MIN_INODE_SIZE)
		return fail(
			fx, 0,
			"its inodes are too small for allocfs; tune2fs -I 256 enlarges them");
	if (le32toh(super->log_block_size) > 2)
		return fail(fx, 0, "its blocks are larger than 4K");
	return 0;
}

static bool geometry_is_sane(const struct allocfs_disk_super *super)
{
	uint32_t block_size = 1024U << le32toh(super->log_block_size);
	uint32_t inodes_per_group = le32toh(super->inodes_per_group);
	uint32_t blocks_per_group = le32toh(super->blocks_per_group);
	uint32_t first_ino = le32toh(super->first_ino);

	return le32toh(super->first_block) == (block_size == 1024) &&
	       blocks_per_group >= 8 && blocks_per_group <= block_size * 8 &&
	       inodes_per_group >= 8 && inodes_per_group <= block_size * 8 &&
	       inodes_per_group % 8 == 0 &&
	       first_ino >= ALLOCFS_MIN_FIRST_INO &&
	       first_ino <= le32toh(super->inodes) &&
	       (uint64_t)le32toh(super->inodes) * le16toh(super->inode_size) <
		       (uint64_t)le32toh(super->blocks) * block_size;
}

/* libext2fs sizes its tables from the superblock, so look at that first. */
static int check_super(struct fixalloc *fx)
{
	off_t device_size = lseek(fx->fd, 0, SEEK_END);
	struct allocfs_disk_super super;
	ssize_t got;

	got = pread(fx->fd, &super, sizeof(super), ALLOCFS_SUPER_OFFSET);
	if (got < 0)
		return fail(fx, errno, "cannot read the superblock");
	if (got != sizeof(super) || le16toh(super.magic) != ALLOCFS_EXT2_MAGIC)
		return fail(
			fx, 0,
			"holds no allocfs or ext2 superblock; if it did, e2fsck can restore a backup");
	if (check_features(fx, &super))
		return FAILED;
	if (!geometry_is_sane(&super))
		return fail(
			fx, 0,
			"the superblock is damaged; e2fsck can restore a backup");
	if ((off_t)le32toh(super.blocks)
		    << (10 + le32toh(super.log_block_size)) >
	    device_size)
		return fail(fx, 0, "is smaller than the filesystem on it");
	return 0;
}

int open_disk(struct fixalloc *fx, bool writing)
{
	int flags = EXT2_FLAG_64BITS;
	errcode_t error;

	if (check_super(fx))
		return FAILED;
	if (writing)
		flags |= EXT2_FLAG_RW | EXT2_FLAG_EXCLUSIVE;
	/* With no options given, it would take a "?" in the name for some. */
	error = ext2fs_open2(fx->path, "", flags, 0, 0, unix_io_manager,
			     &fx->fs);
	if (error)
		return fail(fx, error, "cannot open the filesystem");
	fx->fs->default_bitmap_type = EXT2FS_BMAP64_RBTREE;
	return 0;
}

/* Not ext2fs_close(), which may rewrite the superblock and spoil the stamp. */
void close_disk(struct fixalloc *fx)
{
	if (fx->fs)
		ext2fs_free(fx->fs);
	fx->fs = NULL;
}

/* Takes e2fsck's status and returns it, or FAILED. */
int reopen_after_e2fsck(struct fixalloc *fx, int status)
{
	if (status >= FSCK_FAILED)
		return fail(fx, 0, "e2fsck did not finish (status %d)", status);
	return open_disk(fx, fx->mode != MODE_NO) ? FAILED : status;
}

int read_blocks(struct fixalloc *fx, blk_t first, unsigned int count,
		void *buffer)
{
	errcode_t error =
		io_channel_read_blk64(fx->fs->io, first, count, buffer);

	return error ? fail(fx, error, "cannot read block %u", first) : 0;
}

int write_block(struct fixalloc *fx, blk_t block, const void *buffer)
{
	errcode_t error = io_channel_write_blk64(fx->fs->io, block, 1, buffer);

	return error ? fail(fx, error, "cannot write block %u", block) : 0;
}

/* Inodes bypass libext2fs, which would swap the bytes of its own fields only. */
static int read_inode_block(struct fixalloc *fx, ext2_ino_t ino,
			    uint8_t *buffer, blk_t *block, size_t *offset)
{
	const struct ext2_super_block *super = fx->fs->super;
	size_t at = (size_t)((ino - 1) % super->s_inodes_per_group) *
		    super->s_inode_size;

	*block = ext2fs_inode_table_loc(fx->fs,
					ext2fs_group_of_ino(fx->fs, ino)) +
		 at / fx->fs->blocksize;
	*offset = at % fx->fs->blocksize;
	return read_blocks(fx, *block, 1, buffer);
}

int read_inode(struct fixalloc *fx, ext2_ino_t ino, union inode *inode)
{
	uint8_t buffer[MAX_BLOCK_SIZE];
	size_t offset;
	blk_t block;

	if (read_inode_block(fx, ino, buffer, &block, &offset))
		return FAILED;
	memcpy(inode, buffer + offset, fx->fs->super->s_inode_size);
	return 0;
}

int write_inode(struct fixalloc *fx, ext2_ino_t ino, const union inode *inode)
{
	uint8_t buffer[MAX_BLOCK_SIZE];
	size_t offset;
	blk_t block;

	if (read_inode_block(fx, ino, buffer, &block, &offset))
		return FAILED;
	if (!memcmp(buffer + offset, inode, fx->fs->super->s_inode_size))
		return 0;
	memcpy(buffer + offset, inode, fx->fs->super->s_inode_size);
	ext2fs_flush_icache(fx->fs);
	return write_block(fx, block, buffer);
}

/* What was written before this is on the disk before anything after it. */
int flush_disk(struct fixalloc *fx)
{
	errcode_t error = io_channel_flush(fx->fs->io);

	return error ? fail(fx, error, "cannot write to the disk") : 0;
}
