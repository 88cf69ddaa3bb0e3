// SPDX-License-Identifier: GPL-2.0
/* The operations on an open regular file, and changes of its size. */
#include <linux/fs.h>
#include <linux/falloc.h>
#include <linux/iomap.h>
#include <linux/mman.h>
#include <linux/pagemap.h>
#include <linux/uio.h>

#include "internal.h"
#include "unwritten.h"

static ssize_t allocfs_read_iter(struct kiocb *iocb, struct iov_iter *to)
{
	struct inode *inode = file_inode(iocb->ki_filp);
	ssize_t ret;

	if (allocfs_is_shut_down(inode->i_sb))
		return -EIO;
	if (!(iocb->ki_flags & IOCB_DIRECT))
		return filemap_read(iocb, to, 0);

	inode_lock_shared(inode);
	ret = iomap_dio_rw(iocb, to, &allocfs_direct_ops, NULL, 0, NULL, 0);
	inode_unlock_shared(inode);
	file_accessed(iocb->ki_filp);
	return ret;
}

/* Before the file grows over a gap: a mapping may have written past its end. */
static void clear_past_end(struct inode *inode)
{
	if (inode->i_mapping->nrpages && offset_in_page(inode->i_size))
		truncate_pagecache(inode, inode->i_size);
}

static ssize_t check_write(struct kiocb *iocb, struct iov_iter *from)
{
	ssize_t count = allocfs_may_change(file_inode(iocb->ki_filp)->i_sb) ?:
				generic_write_checks(iocb, from);

	if (count <= 0)
		return count;
	if (unlikely(IS_IMMUTABLE(file_inode(iocb->ki_filp))))
		return -EPERM;
	return file_modified(iocb->ki_filp) ?: count;
}

/*
 * A small write into a block that the file has, in a page that is dirty already,
 * needs no mapping, no space and no throttling.  Returns the bytes that it took.
 */
static size_t write_to_dirty_page(struct kiocb *iocb, struct iov_iter *from)
{
	struct inode *inode = file_inode(iocb->ki_filp);
	size_t count = iov_iter_count(from), done = 0;
	loff_t pos = iocb->ki_pos;
	struct folio *folio;

	/* In one block, and past its start unless that is inside the file. */
	if (count >= PAGE_SIZE || i_blocksize(inode) != PAGE_SIZE ||
	    offset_in_page(pos) + count > PAGE_SIZE || pos > inode->i_size ||
	    round_down(pos, PAGE_SIZE) == inode->i_size ||
	    !allocfs_map_is_cached(inode, pos >> PAGE_SHIFT))
		return 0;
	folio = filemap_lock_folio(inode->i_mapping, pos >> PAGE_SHIFT);
	if (IS_ERR_OR_NULL(folio))
		return 0;
	/* With one block to the folio, its flags speak for that block. */
	if (!folio_test_large(folio) && folio_test_dirty(folio) &&
	    folio_test_uptodate(folio) && !folio_test_writeback(folio) &&
	    !mapping_writably_mapped(inode->i_mapping)) {
		done = copy_page_from_iter_atomic(
			&folio->page, offset_in_page(pos), count, from);
		flush_dcache_folio(folio);
		iocb->ki_pos += done;
		if (iocb->ki_pos > inode->i_size)
			i_size_write(inode, iocb->ki_pos);
	}
	folio_unlock(folio);
	folio_put(folio);
	return done;
}

/* Give back the blocks that a write to @end took, but did not get to. */
static void trim_short_write(struct inode *inode, loff_t end)
{
	if (likely(end <= inode->i_size))
		return;
	filemap_invalidate_lock(inode->i_mapping);
	allocfs_punch_past_end(inode);
	filemap_invalidate_unlock(inode->i_mapping);
}

/* Called with i_rwsem held for writing. */
static ssize_t write_buffered(struct kiocb *iocb, struct iov_iter *from)
{
	struct inode *inode = file_inode(iocb->ki_filp);
	loff_t size = inode->i_size, end = iocb->ki_pos + iov_iter_count(from);
	ssize_t ret;

	if (iocb->ki_pos > size)
		clear_past_end(inode);
	ret = write_to_dirty_page(iocb, from);
	if (iov_iter_count(from)) {
		ssize_t rest;

		ALLOCFS_I(inode)->source = from;
		rest = allocfs_iomap_write(iocb, from, &allocfs_write_ops);
		ret = rest < 0 ? ret ?: rest : ret + rest;
	}
	trim_short_write(inode, end);
	if (inode->i_size != size)
		mark_inode_dirty(inode);
	return ret;
}

/* The rest of a direct write, left as direct I/O leaves it: on the disk. */
static ssize_t write_through_cache(struct kiocb *iocb, struct iov_iter *from)
{
	struct address_space *mapping = iocb->ki_filp->f_mapping;
	loff_t pos = iocb->ki_pos;
	ssize_t ret = write_buffered(iocb, from);
	int err;

	if (ret <= 0)
		return ret;
	err = filemap_write_and_wait_range(mapping, pos, pos + ret - 1);
	if (err) {
		iocb->ki_pos = pos;
		return err;
	}
	invalidate_mapping_pages(mapping, pos >> PAGE_SHIFT,
				 (pos + ret - 1) >> PAGE_SHIFT);
	return generic_write_sync(iocb, ret);
}

/* Only a write that holds i_rwsem, and waits, can end past i_size. */
static int direct_write_done(struct kiocb *iocb, ssize_t written, int error,
			     unsigned int flags)
{
	struct inode *inode = file_inode(iocb->ki_filp);
	loff_t size = i_size_read(inode), end = iocb->ki_pos + written;

	if (error || !written)
		return error;
	allocfs_clear_unwritten(inode, iocb->ki_pos >> inode->i_blkbits,
				allocfs_to_blocks(inode->i_sb, end));
	if (end > size) {
		i_size_write(inode, end);
		pagecache_isize_extended(inode, size, iocb->ki_pos);
		mark_inode_dirty(inode);
	}
	return 0;
}

static const struct iomap_dio_ops direct_write_ops = {
	.end_io = direct_write_done,
};

/*
 * Whether a write touches only blocks that the file has.  One that ends with the
 * file, within a block, does not count: iomap zeroes the rest of that block.
 */
static bool is_overwrite(struct inode *inode, loff_t pos, size_t count)
{
	u32 index = pos >> inode->i_blkbits, cost;
	loff_t size = i_size_read(inode);

	return (pos + count < size ||
		pos + count == round_down(size, i_blocksize(inode))) &&
	       !allocfs_map_cost(inode, index,
				 allocfs_to_blocks(inode->i_sb, pos + count) -
					 index,
				 &cost) &&
	       !cost;
}

/* Called with i_rwsem held for writing. */
static ssize_t write_direct_exclusive(struct kiocb *iocb, struct iov_iter *from)
{
	struct inode *inode = file_inode(iocb->ki_filp);
	loff_t end = iocb->ki_pos + iov_iter_count(from);
	ssize_t done, rest;

	/* The page cache would take what a direct write must refuse. */
	if (!IS_ALIGNED(iocb->ki_pos | iov_iter_count(from),
			bdev_logical_block_size(inode->i_sb->s_bdev)))
		return -EINVAL;
	if (iocb->ki_pos > inode->i_size)
		clear_past_end(inode);
	ALLOCFS_I(inode)->refusal = 0;
	done = iomap_dio_rw(iocb, from, &allocfs_direct_ops, &direct_write_ops,
			    IOMAP_DIO_FORCE_WAIT, NULL, 0);
	trim_short_write(inode, end);
	if (done == -ENOTBLK)
		done = 0;
	if (done < 0 && end > inode->i_size) {
		inode_dio_wait(inode);
		allocfs_zero_tail(inode);
	}
	if (done < 0 || !iov_iter_count(from))
		return done;
	if (ALLOCFS_I(inode)->refusal)
		return done ?: ALLOCFS_I(inode)->refusal;

	/* It met a hole inside the file. */
	inode_dio_wait(inode);
	rest = write_through_cache(iocb, from);
	return rest < 0 ? done ?: rest : done + rest;
}

/* Overwrites run side by side.  Returns -ENOTBLK for any other write. */
static ssize_t write_direct_shared(struct kiocb *iocb, struct iov_iter *from)
{
	struct inode *inode = file_inode(iocb->ki_filp);
	ssize_t ret = -ENOTBLK;

	inode_lock_shared(inode);
	if (!(iocb->ki_flags & IOCB_APPEND) && IS_NOSEC(inode) &&
	    is_overwrite(inode, iocb->ki_pos, iov_iter_count(from))) {
		ret = check_write(iocb, from);
		if (ret > 0)
			ret = iomap_dio_rw(iocb, from, &allocfs_direct_ops,
					   &direct_write_ops, 0, NULL, 0);
	}
	inode_unlock_shared(inode);
	return ret;
}

static ssize_t allocfs_write_iter(struct kiocb *iocb, struct iov_iter *from)
{
	struct inode *inode = file_inode(iocb->ki_filp);
	bool direct = iocb->ki_flags & IOCB_DIRECT;
	ssize_t ret;

	if (direct) {
		ret = write_direct_shared(iocb, from);
		if (ret != -ENOTBLK)
			return ret;
	}
	inode_lock(inode);
	ret = check_write(iocb, from);
	if (ret > 0)
		ret = direct ? write_direct_exclusive(iocb, from) :
			       write_buffered(iocb, from);
	inode_unlock(inode);
	return ret > 0 && !direct ? generic_write_sync(iocb, ret) : ret;
}

/* Zero [start, end), which lies within one block, as far as the file goes. */
static int zero_partial_block(struct inode *inode, loff_t start, loff_t end)
{
	end = min(end, inode->i_size);
	if (start >= end)
		return 0;
	return iomap_zero_range(inode, start, end - start, NULL,
				&allocfs_read_ops);
}

/* Called with i_rwsem and the invalidate lock, and no direct I/O under way. */
static int set_size_locked(struct inode *inode, loff_t size)
{
	int err;

	if (size > inode->i_size) {
		clear_past_end(inode);
		truncate_setsize(inode, size);
		return 0;
	}
	err = zero_partial_block(inode, size,
				 round_up(size, i_blocksize(inode)));
	if (err)
		return err;
	truncate_setsize(inode, size);
	return allocfs_punch_past_end(inode);
}

/* Called with i_rwsem.  The caller stores the inode. */
int allocfs_set_size(struct inode *inode, loff_t size)
{
	int err;

	inode_dio_wait(inode);
	filemap_invalidate_lock(inode->i_mapping);
	err = set_size_locked(inode, size);
	filemap_invalidate_unlock(inode->i_mapping);
	return err;
}

static int punch_hole(struct inode *inode, loff_t start, loff_t end)
{
	struct address_space *mapping = inode->i_mapping;
	loff_t first = round_up(start, i_blocksize(inode)), last;
	int err;

	if (start >= inode->i_size)
		return 0;
	end = min(end, round_up(inode->i_size, i_blocksize(inode)));
	last = round_down(end, i_blocksize(inode));
	if (first >= last)
		return zero_partial_block(inode, start, min(first, end)) ?:
			       zero_partial_block(inode, first, end);

	err = zero_partial_block(inode, start, first) ?:
		      zero_partial_block(inode, last, end);
	if (err)
		return err;
	/*
	 * A folio at either edge may stay.  Clean it, so that it is not written
	 * to blocks being freed, and faults again before a mapping dirties it.
	 */
	err = filemap_write_and_wait_range(mapping, first, first) ?:
		      filemap_write_and_wait_range(mapping, last - 1, last - 1);
	if (err)
		return err;
	truncate_pagecache_range(inode, first, last - 1);
	return allocfs_punch(inode, first >> inode->i_blkbits,
			     last >> inode->i_blkbits);
}

static int preallocate(struct inode *inode, int mode, loff_t start, loff_t end)
{
	u32 index = start >> inode->i_blkbits;
	bool grows = end > inode->i_size;
	int err;

	/* e2fsck allows no blocks past the end of a file on ext2. */
	if (grows && (mode & FALLOC_FL_KEEP_SIZE))
		return -EOPNOTSUPP;
	err = grows ? inode_newsize_ok(inode, end) : 0;
	if (err)
		return err;
	/* A folio dirty over a hole could be in flight to blocks given back. */
	err = filemap_write_and_wait_range(inode->i_mapping, start, end - 1);
	if (err)
		return err;
	err = allocfs_map_all(inode, index,
			      allocfs_to_blocks(inode->i_sb, end) - index,
			      true);
	if (err || !grows)
		return err;
	err = set_size_locked(inode, end);
	mark_inode_dirty(inode);
	return err;
}

static long allocfs_fallocate(struct file *file, int mode, loff_t start,
			      loff_t length)
{
	struct inode *inode = file_inode(file);
	int err;

	if (mode & ~(FALLOC_FL_KEEP_SIZE | FALLOC_FL_PUNCH_HOLE))
		return -EOPNOTSUPP;
	inode_lock(inode);
	inode_dio_wait(inode);
	err = allocfs_may_change(inode->i_sb) ?: file_modified(file);
	if (!err) {
		filemap_invalidate_lock(inode->i_mapping);
		if (mode & FALLOC_FL_PUNCH_HOLE)
			err = punch_hole(inode, start, start + length);
		else
			err = preallocate(inode, mode, start, start + length);
		filemap_invalidate_unlock(inode->i_mapping);
	}
	inode_unlock(inode);
	if (!err && (IS_SYNC(inode) || (file->f_flags & O_DSYNC)))
		err = allocfs_fsync(file, 0, LLONG_MAX, 0);
	return err;
}

/* Serves directories too. */
int allocfs_fsync(struct file *file, loff_t start, loff_t end, int datasync)
{
	struct inode *inode = file_inode(file);
	struct super_block *sb = inode->i_sb;
	int err;

	WRITE_ONCE(ALLOCFS_I(inode)->synced, true);
	atomic_inc(&ALLOCFS_SB(sb)->flushes);
	err = file_write_and_wait_range(file, start, end);
	if (allocfs_is_shut_down(sb))
		return -EIO;
	if (!test_bit(ALLOCFS_SB_IN_USE, &ALLOCFS_SB(sb)->flags))
		return err;
	if (!datasync || !allocfs_shape_is_stored(inode))
		allocfs_store_inode(inode);
	return allocfs_meta_flush(sb) ?: err ?: allocfs_may_change(sb);
}

static loff_t allocfs_llseek(struct file *file, loff_t pos, int whence)
{
	struct inode *inode = file_inode(file);

	if (whence != SEEK_HOLE && whence != SEEK_DATA)
		return generic_file_llseek(file, pos, whence);
	inode_lock_shared(inode);
	if (whence == SEEK_HOLE)
		pos = iomap_seek_hole(inode, pos, &allocfs_read_ops);
	else
		pos = iomap_seek_data(inode, pos, &allocfs_read_ops);
	inode_unlock_shared(inode);
	return pos < 0 ? pos : vfs_setpos(file, pos, inode->i_sb->s_maxbytes);
}

static const struct vm_operations_struct allocfs_vm_ops = {
	.fault = filemap_fault,
	.map_pages = filemap_map_pages,
	.page_mkwrite = allocfs_page_mkwrite,
};

static int allocfs_mmap(struct file *file, struct vm_area_struct *vma)
{
	if (allocfs_is_shut_down(file_inode(file)->i_sb))
		return -EIO;
	file_accessed(file);
	vma->vm_ops = &allocfs_vm_ops;
	return 0;
}

static int allocfs_open(struct inode *inode, struct file *file)
{
	if (allocfs_is_shut_down(inode->i_sb))
		return -EIO;
	file->f_mode |= FMODE_CAN_ODIRECT;
	return dquot_file_open(inode, file);
}

static int allocfs_release(struct inode *inode, struct file *file)
{
	struct allocfs_inode *ai = ALLOCFS_I(inode);

	if ((file->f_mode & FMODE_WRITE) && READ_ONCE(ai->window.end) &&
	    atomic_read(&inode->i_writecount) == 1) {
		down_write(&ai->map_lock);
		allocfs_close_window(inode);
		up_write(&ai->map_lock);
	}
	return 0;
}

const struct file_operations allocfs_file_fops = {
	.llseek = allocfs_llseek,
	.read_iter = allocfs_read_iter,
	.write_iter = allocfs_write_iter,
	.splice_read = filemap_splice_read,
	.splice_write = iter_file_splice_write,
	.mmap = allocfs_mmap,
	.open = allocfs_open,
	.release = allocfs_release,
	.fsync = allocfs_fsync,
	.fallocate = allocfs_fallocate,
	.unlocked_ioctl = allocfs_ioctl,
	.compat_ioctl = allocfs_compat_ioctl,
};
