/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The driver is written for Linux 6.12, and this file serves 6.1 too.  It is the
 * only one that tests the kernel's version.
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

/*
 * allocfs_guard_writes() has iomap ask this at each step of a buffered write.
 * Asking as the mapping is made would not do: a short copy makes a partial write
 * of a whole one, and writeback may fail in between.
 */
int allocfs_check_partial(struct inode *inode, struct folio *folio, loff_t pos,
			  loff_t length);
void allocfs_abandon_folio(struct folio *folio, loff_t pos);
u32 allocfs_count_failures(const struct inode *inode);

/* Before allowing a later kernel, check that a fault still maps one page. */
#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 12, 0) && \
	LINUX_VERSION_CODE < KERNEL_VERSION(6, 13, 0)

typedef struct dentry allocfs_acl_target;
#define allocfs_acl_inode(target) d_inode(target)
#define allocfs_acl_target_of(dentry) (dentry)
#define ALLOCFS_ACL_OPS \
	.get_inode_acl = allocfs_get_acl, .set_acl = allocfs_set_acl
#define ALLOCFS_ACL_HANDLERS
#define ALLOCFS_WRITEBACK_LENGTH , unsigned int length
#define ALLOCFS_COMPAT_AOPS .error_remove_folio = allocfs_remove_bad_folio,
#define ALLOCFS_COMPAT_SUPER_OPS .shutdown = allocfs_shut_down,

#define allocfs_ioend_bio(ioend) (&(ioend)->io_bio)
#define allocfs_for_each_child(child, dentry) \
	hlist_for_each_entry(child, &(dentry)->d_children, d_sib)
#define allocfs_has_children(dentry) (!hlist_empty(&(dentry)->d_children))
#define allocfs_iomap_write(iocb, from, ops) \
	iomap_file_buffered_write(iocb, from, ops, NULL)
#define allocfs_lookup_locked(dir, name) \
	lookup_one_qstr_excl(name, (dir)->dentry, LOOKUP_CREATE | LOOKUP_EXCL)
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

/* Its memory has failed. */
static inline int allocfs_remove_bad_folio(struct address_space *mapping,
					   struct folio *folio)
{
	allocfs_abandon_folio(folio, folio_pos(folio));
	return generic_error_remove_folio(mapping, folio);
}

static inline struct folio *allocfs_guarded_folio(struct iomap_iter *iter,
						  loff_t pos, unsigned int len)
{
	struct folio *folio = iomap_get_folio(iter, pos, len);

	if (IS_ERR(folio))
		return folio;
	len = min_t(size_t, len,
		    folio_size(folio) - offset_in_folio(folio, pos));
	if (!allocfs_check_partial(iter->inode, folio, pos, len))
		return folio;
	folio_unlock(folio);
	folio_put(folio);
	return ERR_PTR(-EIO);
}

static inline void allocfs_guard_writes(const struct inode *inode,
					struct iomap *iomap)
{
	static const struct iomap_folio_ops ops = {
		.get_folio = allocfs_guarded_folio,
	};

	iomap->folio_ops = &ops;
}

#elif LINUX_VERSION_CODE >= KERNEL_VERSION(6, 1, 0) && \
	LINUX_VERSION_CODE < KERNEL_VERSION(6, 2, 0)

#include <linux/buffer_head.h>
#include <linux/mount.h>
#include <linux/posix_acl.h>
#include <linux/posix_acl_xattr.h>

/* A mount's id mapping is a user namespace. */
#define mnt_idmap user_namespace
#define user_namespace(mnt) mnt_user_ns(mnt)
#define nop_mnt_idmap init_user_ns
#define generic_fillattr(idmap, mask, inode, stat) \
	generic_fillattr(idmap, inode, stat)

/* ACLs are reached through xattr handlers, and by inode. */
typedef struct inode allocfs_acl_target;
#define allocfs_acl_inode(target) (target)
#define allocfs_acl_target_of(dentry) d_inode(dentry)
#define ALLOCFS_ACL_OPS .get_acl = allocfs_get_acl, .set_acl = allocfs_set_acl
#define ALLOCFS_ACL_HANDLERS \
	&posix_acl_access_xattr_handler, &posix_acl_default_xattr_handler,

#define ALLOCFS_WRITEBACK_LENGTH
#define ALLOCFS_COMPAT_AOPS .error_remove_page = allocfs_remove_bad_page,
#define ALLOCFS_COMPAT_SUPER_OPS

#define allocfs_ioend_bio(ioend) ((ioend)->io_bio)
#define allocfs_for_each_child(child, dentry) \
	list_for_each_entry(child, &(dentry)->d_subdirs, d_child)
#define allocfs_has_children(dentry) (!list_empty(&(dentry)->d_subdirs))
#define iomap_ioend_from_bio(bio) ((struct iomap_ioend *)(bio)->bi_private)
#define allocfs_lookup_locked(dir, qstr)                               \
	lookup_one(mnt_idmap((dir)->mnt), (qstr)->name, (dir)->dentry, \
		   (qstr)->len)
#define iomap_dirty_folio filemap_dirty_folio
#define filemap_splice_read generic_file_splice_read
#define vmf_fs_error block_page_mkwrite_return
#define generic_encode_ino32_fh NULL
#define super_set_uuid(sb, uuid, size) memcpy(&(sb)->s_uuid, uuid, size)

/* A freeze has no holder, so fsfreeze -u also ends a pause. */
#define allocfs_freeze freeze_super
#define allocfs_thaw thaw_super

#define inode_get_atime(inode) ((inode)->i_atime)
#define inode_get_mtime(inode) ((inode)->i_mtime)
#define inode_set_atime_to_ts(inode, ts) ((inode)->i_atime = (ts))
#define inode_set_mtime_to_ts(inode, ts) ((inode)->i_mtime = (ts))
#define simple_inode_init_ts(inode) \
	((inode)->i_atime = (inode)->i_mtime = inode_set_ctime_current(inode))

static inline ssize_t allocfs_iomap_write(struct kiocb *iocb,
					  struct iov_iter *from,
					  const struct iomap_ops *ops)
{
	ssize_t ret = iomap_file_buffered_write(iocb, from, ops);

	if (ret > 0)
		iocb->ki_pos += ret;
	return ret;
}

/* Large folios cannot be kept below a huge page here, so there are none. */
static inline void allocfs_use_large_folios(struct address_space *mapping)
{
}

static inline struct folio *allocfs_grab_folio(struct address_space *mapping,
					       loff_t pos, size_t length)
{
	return __filemap_get_folio(mapping, pos >> PAGE_SHIFT, FGP_LOCK | FGP_WRITE | FGP_CREAT | FGP_STABLE | FGP_NOFS, mapping_gfp_mask(mapping)) ?:
		       ERR_PTR(-ENOMEM);
}

static inline int allocfs_remove_bad_page(struct address_space *mapping,
					  struct page *page)
{
	allocfs_abandon_folio(page_folio(page), page_offset(page));
	return generic_error_remove_page(mapping, page);
}

static inline void allocfs_unpin_page(struct inode *inode, loff_t pos,
				      unsigned int copied, struct page *page)
{
	if (inode->i_private)
		folio_put(inode->i_private);
	inode->i_private = NULL;
}

/* The page is not locked yet, so a reference keeps it cached.  Under i_rwsem. */
static inline int allocfs_pin_page(struct inode *inode, loff_t pos,
				   unsigned int len)
{
	struct folio *folio =
		filemap_get_folio(inode->i_mapping, pos >> PAGE_SHIFT);

	inode->i_private = folio;
	if ((folio && folio_test_uptodate(folio)) ||
	    !allocfs_check_partial(
		    inode, NULL, pos,
		    min_t(size_t, len, PAGE_SIZE - offset_in_page(pos))))
		return 0;
	allocfs_unpin_page(inode, pos, 0, NULL);
	return -EIO;
}

/*
 * A block may be lost, and reclaim may strip the page's record of it, between
 * that check and the page's lock.  Early releases of 6.1 cannot ask again.
 */
#ifdef IOMAP_F_STALE
static inline bool allocfs_none_lost_since(struct inode *inode,
					   const struct iomap *iomap)
{
	return iomap->validity_cookie == allocfs_count_failures(inode);
}
#endif

static inline void allocfs_guard_writes(const struct inode *inode,
					struct iomap *iomap)
{
	static const struct iomap_page_ops ops = {
		.page_prepare = allocfs_pin_page,
		.page_done = allocfs_unpin_page,
#ifdef IOMAP_F_STALE
		.iomap_valid = allocfs_none_lost_since,
#endif
	};

#ifdef IOMAP_F_STALE
	iomap->validity_cookie = allocfs_count_failures(inode);
#endif
	iomap->page_ops = &ops;
}

#else
#error "allocfs builds against Linux 6.1 and 6.12"
#endif

#endif
