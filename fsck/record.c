// SPDX-License-Identifier: GPL-2.0
/* The allocation record in a directory's inode. */
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "fixalloc.h"

static uint32_t checksum(const struct allocfs_disk_record *record)
{
	struct allocfs_disk_record copy = *record;

	copy.checksum = 0;
	return ext2fs_crc32c_le(ALLOCFS_CRC_SEED, (unsigned char *)&copy,
				sizeof(copy));
}

void seal_record(struct allocfs_disk_record *record)
{
	record->checksum = htole32(checksum(record));
}

enum record_state record_state(const union inode *inode, ext2_ino_t ino)
{
	static const struct allocfs_disk_record blank;
	const struct allocfs_disk_record *record = &inode->record;
	uint16_t flags = le16toh(record->flags);

	if (!S_ISDIR(le16toh(inode->base.mode)) ||
	    le16toh(inode->base.extra_size) < ALLOCFS_EXTRA_RECORD ||
	    !memcmp(record, &blank, sizeof(blank)))
		return RECORD_NONE;
	if (le32toh(record->magic) != ALLOCFS_RECORD_MAGIC)
		return RECORD_DAMAGED;
	/* Whatever the checksum says: a later version may define another. */
	if (le16toh(record->version) > ALLOCFS_RECORD_VERSION)
		return RECORD_NEWER;
	if (le16toh(record->version) != ALLOCFS_RECORD_VERSION ||
	    le32toh(record->checksum) != checksum(record) ||
	    flags & ~ALLOCFS_RECORD_FLAGS || !record->size ||
	    le64toh(record->size) > UINT32_MAX ||
	    (ino == ALLOCFS_ROOT_INO && flags & ALLOCFS_RECORD_POOLED))
		return RECORD_DAMAGED;
	return RECORD_VALID;
}

int refuse_version(struct fixalloc *fx, ext2_ino_t ino,
		   const union inode *inode)
{
	report(fx, F_VERSION, ino, le16toh(inode->record.version),
	       ALLOCFS_RECORD_VERSION);
	return FAILED;
}

/* Overwrites in-inode xattrs: make_record_room() comes first. */
void start_record(union inode *inode)
{
	size_t extra = le16toh(inode->base.extra_size);

	if (extra < ALLOCFS_EXTRA_RECORD) {
		memset(inode->bytes + ALLOCFS_INODE_BASE + extra, 0,
		       sizeof(*inode) - ALLOCFS_INODE_BASE - extra);
		inode->base.extra_size = htole16(ALLOCFS_EXTRA_RECORD);
	}
	inode->record = (struct allocfs_disk_record){
		.magic = htole32(ALLOCFS_RECORD_MAGIC),
		.version = htole16(ALLOCFS_RECORD_VERSION),
		.maker = htole32(geteuid()),
	};
}

/* extra_size stays, because in-inode xattrs may follow in a large inode. */
void remove_record(union inode *inode)
{
	memset(&inode->record, 0, sizeof(inode->record));
}
