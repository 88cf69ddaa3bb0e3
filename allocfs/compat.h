/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The driver is written for Linux 6.12.  This is the only file that tests the
 * kernel's version.
 */
#ifndef ALLOCFS_COMPAT_H
#define ALLOCFS_COMPAT_H

#include <linux/fs.h>
#include <linux/iomap.h>
#include <linux/pagemap.h>
#include <linux/sizes.h>
#include <linux/version.h>

/* Below a huge page: see make_page_writable(). */
#define ALLOCFS_MAX_FOLIO_SIZE SZ_1M

typedef struct dentry allocfs_acl_target;
#define allocfs_acl_inode(target) d_inode(target)
#define allocfs_acl_target_of(dentry) (dentry)
#define ALLOCFS_ACL_OPS \
	.get_inode_acl = allocfs_get_acl, .set_acl = allocfs_set_acl
#define ALLOCFS_ACL_HANDLERS
#define ALLOCFS_WRITEBACK_LENGTH , unsigned int length
#define ALLOCFS_COMPAT_AOPS .error_remove_folio = generic_error_remove_folio,
#define ALLOCFS_COMPAT_SUPER_OPS .shutdown = allocfs_shut_down,

#define allocfs_ioend_bio(ioend) (&(ioend)->io_bio)
#define allocfs_iomap_write(iocb, from, ops) \
	iomap_file_buffered_write(iocb, from, ops, NULL)
#define allocfs_freeze(sb) freeze_super(sb, FREEZE_HOLDER_KERNEL)
#define allocfs_thaw(sb) thaw_super(sb, FREEZE_HOLDER_KERNEL)

static inline void allocfs_use_large_folios(struct address_space *mapping)
{
	mapping_set_folio_order_range(mapping, 0,
				      get_order(ALLOCFS_MAX_FOLIO_SIZE));
}

/* The locked folio at @pos, made to suit @length if there is none. */
static inline struct folio *allocfs_grab_folio(struct address_space *mapping,
					       loff_t pos, size_t length)
{
	return __filemap_get_folio(mapping, pos >> PAGE_SHIFT,
				   FGP_WRITEBEGIN | FGP_NOFS |
					   fgf_set_order(length),
				   mapping_gfp_mask(mapping));
}

#endif
