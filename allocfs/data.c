// SPDX-License-Identifier: GPL-2.0
/*
 * File data, through iomap.
 *
 * Blocks are taken when a write is accepted, so writeback never needs space.
 * The map cannot mark a block as unwritten, so a new one is kept from readers
 * in one of two ways.  Past the end of the file, i_size hides it until it has
 * been written.  Inside the file, it is taken under the lock of a dirty, up to
 * date folio that covers it.
 */
#include <linux/iomap.h>
#include <linux/pagemap.h>
#include <linux/sched/signal.h>
#include <linux/swap.h>
#include <linux/uio.h>
#include <linux/writeback.h>

#include "internal.h"
#include "unwritten.h"

/* How far writeback maps ahead of the folio at hand. */
#define WRITEBACK_BLOCKS 1024
/* Appends share folios of this size, once the file is large enough to spare one. */
#define APPEND_FOLIO SZ_64K
#define APPEND_FOLIO_FROM (8 * APPEND_FOLIO)

struct writeback {
	struct iomap_writepage_ctx ctx;
	u32 map_frees; /* when ctx.iomap was made */
};

static u32 blocks_covering(const struct inode *inode, loff_t pos, loff_t length)
{
	u64 last = ((u64)pos + length - 1) >> inode->i_blkbits;

	return min_t(u64, last - (pos >> inode->i_blkbits) + 1, U32_MAX);
}

static bool is_inside(struct inode *inode, u32 index)
{
	return allocfs_to_bytes(inode->i_sb, index) < i_size_read(inode);
}

static void describe(const struct inode *inode, const struct allocfs_run *run,
		     struct iomap *iomap)
{
	struct super_block *sb = inode->i_sb;

	iomap->bdev = sb->s_bdev;
	iomap->flags = 0;
	allocfs_guard_writes(inode, iomap);
	iomap->offset = allocfs_to_bytes(sb, run->index);
	iomap->length = allocfs_to_bytes(sb, run->count);
	iomap->type = run->block ? IOMAP_MAPPED : IOMAP_HOLE;
	iomap->addr =
		run->block ? allocfs_to_bytes(sb, run->block) : IOMAP_NULL_ADDR;
}

static int find(struct inode *inode, loff_t pos, loff_t length,
		struct allocfs_run *run)
{
	u32 most = blocks_covering(inode, pos, length);

	if (allocfs_is_shut_down(inode->i_sb))
		return -EIO;
	/* A large folio at the greatest size reaches past the end of the map. */
	if (unlikely(pos >= inode->i_sb->s_maxbytes)) {
		*run = (struct allocfs_run){ pos >> inode->i_blkbits, 0, most };
		return 0;
	}
	return allocfs_map_find(inode, pos >> inode->i_blkbits, most, run);
}

/* Cut @run short of blocks whose write failed, or refuse it if it starts there. */
static int check_readable(struct inode *inode, struct allocfs_run *run)
{
	if (run->block)
		run->count =
			allocfs_readable_blocks(inode, run->index, run->count);
	return run->count ? 0 : -EIO;
}

/* A direct write of part of a block keeps the rest, so that must be readable. */
static int check_edge(struct inode *inode, loff_t pos)
{
	if (IS_ALIGNED(pos, i_blocksize(inode)))
		return 0;
	return allocfs_readable_blocks(inode, pos >> inode->i_blkbits, 1) ?
		       0 :
		       -EIO;
}

static int check_edges(struct inode *inode, loff_t pos, loff_t length)
{
	return check_edge(inode, pos) ?: check_edge(inode, pos + length);
}

static int read_begin(struct inode *inode, loff_t pos, loff_t length,
		      unsigned int flags, struct iomap *iomap,
		      struct iomap *srcmap)
{
	struct allocfs_run run;
	int err;

	if (flags & IOMAP_REPORT) {
		if (fatal_signal_pending(current))
			return -EINTR;
		cond_resched();
	}
	err = find(inode, pos, length, &run);
	if (!err && !(flags & IOMAP_REPORT))
		err = check_readable(inode, &run);
	if (err)
		return err;
	describe(inode, &run, iomap);
	iomap->flags |= IOMAP_F_MERGED;
	return 0;
}

const struct iomap_ops allocfs_read_ops = { .iomap_begin = read_begin };

/* The folio at @pos, locked and up to date.  Called with i_rwsem. */
static struct folio *lock_uptodate_folio(struct inode *inode, loff_t pos,
					 size_t length)
{
	struct folio *folio;

	/* A lost block would fail the whole of a large folio. */
	if (allocfs_has_lost(inode))
		length = 1;
	folio = allocfs_grab_folio(inode->i_mapping, pos, length);
	while (!IS_ERR(folio) && !folio_test_uptodate(folio)) {
		iomap_read_folio(folio, &allocfs_read_ops);
		folio_lock(folio);
		if (folio->mapping && folio_test_uptodate(folio))
			break;
		if (folio->mapping) {
			folio_unlock(folio);
			folio_put(folio);
			return ERR_PTR(-EIO);
		}
		folio_unlock(folio);
		folio_put(folio);
		folio = allocfs_grab_folio(inode->i_mapping, pos, length);
	}
	return folio;
}

/*
 * Take blocks for a write at @pos, under one dirty folio, up to the block where
 * the file ends or the write begins, whichever is later.
 */
static int fill_hole(struct inode *inode, loff_t pos, loff_t length,
		     struct allocfs_run *run)
{
	loff_t size = inode->i_size;
	loff_t end = round_up(max(size, pos), i_blocksize(inode));
	struct folio *folio;
	int err;

	/* These blocks are not given back, so take none that will go unwritten. */
	length = min3(length, end - pos, (loff_t)ALLOCFS_MAX_FOLIO_SIZE);
	length -= fault_in_iov_iter_readable(ALLOCFS_I(inode)->source, length);
	if (!length)
		return -EFAULT;

	/* The whole folio is read and written, perhaps under a direct write. */
	inode_dio_wait(inode);
	folio = lock_uptodate_folio(inode, pos, length);
	if (IS_ERR(folio))
		return PTR_ERR(folio);
	length = min_t(loff_t, length,
		       folio_size(folio) - offset_in_folio(folio, pos));
	/* Dirty first: direct_begin() counts on it. */
	folio_mark_dirty(folio);
	err = allocfs_map_some(inode, pos >> inode->i_blkbits,
			       blocks_covering(inode, pos, length), run);
	/* Writeback would drop a folio that lies past the end. */
	if (!err && pos > size)
		i_size_write(inode, pos);
	folio_unlock(folio);
	folio_put(folio);
	pagecache_isize_extended(inode, size, inode->i_size);
	mark_inode_dirty(inode);
	return err;
}

/* What a short write leaves past the end, its caller frees. */
static int append(struct inode *inode, loff_t pos, loff_t length,
		  struct allocfs_run *run)
{
	return allocfs_map_some(inode, pos >> inode->i_blkbits,
				blocks_covering(inode, pos, length), run);
}

/*
 * iomap sizes a folio to the write, and most of the cost of an append as stdio
 * makes them is then the folio's.  So put a larger one in its way.  Writes below
 * a page have write_to_dirty_page(), which needs small ones.
 */
static void add_append_folio(struct inode *inode, loff_t pos, loff_t length)
{
	loff_t start = round_up(pos, APPEND_FOLIO);
	struct folio *folio;

	if (length < PAGE_SIZE || length >= APPEND_FOLIO ||
	    start >= pos + length || start < APPEND_FOLIO_FROM ||
	    pos != inode->i_size)
		return;
	folio = allocfs_grab_folio(inode->i_mapping, start, APPEND_FOLIO);
	if (!IS_ERR(folio)) {
		folio_unlock(folio);
		folio_put(folio);
	}
}

static int write_begin(struct inode *inode, loff_t pos, loff_t length,
		       unsigned int flags, struct iomap *iomap,
		       struct iomap *srcmap)
{
	struct allocfs_run run;
	int err;

	if (is_inside(inode, pos >> inode->i_blkbits)) {
		err = find(inode, pos, length, &run);
		if (!err && !run.block)
			err = fill_hole(inode, pos, length, &run);
		/* A lost block is written by itself, so that none is read. */
		if (!err)
			run.count =
				allocfs_readable_blocks(inode, run.index, run.count) ?:
					1;
	} else if (IS_ALIGNED(pos, i_blocksize(inode))) {
		err = append(inode, pos, length, &run);
		if (!err)
			add_append_folio(inode, pos, length);
	} else {
		/* iomap moves i_size to @pos even if it then copies nothing. */
		err = fill_hole(inode, pos, length, &run);
	}
	if (!err)
		describe(inode, &run, iomap);
	return err;
}

/* A direct write that failed may have left bytes in the last block, past the end. */
void allocfs_zero_tail(struct inode *inode)
{
	struct folio *folio;

	if (IS_ALIGNED(inode->i_size, i_blocksize(inode)))
		return;
	folio = lock_uptodate_folio(inode, inode->i_size, 1);
	if (IS_ERR(folio))
		return;
	folio_zero_segment(folio, offset_in_folio(folio, inode->i_size),
			   folio_size(folio));
	folio_mark_dirty(folio);
	folio_unlock(folio);
	folio_put(folio);
}

const struct iomap_ops allocfs_write_ops = { .iomap_begin = write_begin };

/* A direct write into a hole inside the file is left to the page cache. */
static int direct_begin(struct inode *inode, loff_t pos, loff_t length,
			unsigned int flags, struct iomap *iomap,
			struct iomap *srcmap)
{
	u32 index = pos >> inode->i_blkbits;
	bool write = flags & IOMAP_WRITE;
	struct allocfs_run run;
	int err;

	if (write && !is_inside(inode, index)) {
		err = append(inode, pos, length, &run);
		if (!err)
			describe(inode, &run, iomap);
		iomap->flags |= IOMAP_F_NEW | IOMAP_F_DIRTY;
		if (err != -ENOSPC && err != -EDQUOT)
			return err;
		/* Any other error would make iomap drop what did fit. */
		ALLOCFS_I(inode)->refusal = err;
		return -ENOTBLK;
	}
	err = find(inode, pos, length, &run);
	if (err)
		return err;
	if (write && !run.block)
		return -ENOTBLK;
	/* A mapped write may have just filled a hole here, in memory only. */
	if (run.block && inode->i_mapping->nrpages)
		err = filemap_write_and_wait_range(
			inode->i_mapping, pos,
			allocfs_to_bytes(inode->i_sb, run.index + run.count) -
				1);
	if (!err)
		err = write ? check_edges(inode, pos, length) :
			      check_readable(inode, &run);
	describe(inode, &run, iomap);
	if (write)
		iomap->flags |= IOMAP_F_DIRTY;
	return err;
}

const struct iomap_ops allocfs_direct_ops = { .iomap_begin = direct_begin };

/*
 * Take the blocks of the faulting page alone, where iomap_page_mkwrite() would
 * take the whole folio's.  The folio's other pages stay write-protected, since
 * ALLOCFS_MAX_FOLIO_SIZE keeps it from being mapped as one huge page.
 */
static int make_page_writable(struct inode *inode, struct folio *folio,
			      loff_t pos)
{
	loff_t length = min_t(loff_t, PAGE_SIZE, i_size_read(inode) - pos);

	if (folio->mapping != inode->i_mapping || length <= 0)
		return -EFAULT;
	if (allocfs_may_change(inode->i_sb))
		return -EIO;
	/* Dirty first: direct_begin() counts on it. */
	folio_mark_dirty(folio);
	return allocfs_map_all(inode, pos >> inode->i_blkbits,
			       blocks_covering(inode, pos, length), false);
}

vm_fault_t allocfs_page_mkwrite(struct vm_fault *vmf)
{
	struct inode *inode = file_inode(vmf->vma->vm_file);
	struct folio *folio = page_folio(vmf->page);
	int err;

	if (unlikely(IS_IMMUTABLE(inode)))
		return VM_FAULT_SIGBUS;
	sb_start_pagefault(inode->i_sb);
	file_update_time(vmf->vma->vm_file);
	filemap_invalidate_lock_shared(inode->i_mapping);
	folio_lock(folio);
	err = make_page_writable(inode, folio,
				 (loff_t)vmf->pgoff << PAGE_SHIFT);
	if (err)
		folio_unlock(folio);
	else
		folio_wait_stable(folio);
	filemap_invalidate_unlock_shared(inode->i_mapping);
	sb_end_pagefault(inode->i_sb);
	return vmf_fs_error(err);
}

/* Called with the folio locked, so its own blocks can neither come nor go. */
static int map_for_writeback(struct iomap_writepage_ctx *ctx,
			     struct inode *inode,
			     loff_t pos ALLOCFS_WRITEBACK_LENGTH)
{
	struct writeback *wb = container_of(ctx, struct writeback, ctx);
	u32 frees = READ_ONCE(ALLOCFS_I(inode)->map_frees);
	struct iomap *iomap = &ctx->iomap;
	struct allocfs_run run;
	int err;

	if (iomap->type == IOMAP_MAPPED && wb->map_frees == frees &&
	    pos >= iomap->offset && pos < iomap->offset + iomap->length)
		return 0;
	wb->map_frees = frees;
	/* Pairs with the locks under which a punch counts and then frees. */
	smp_rmb();
	iomap->type = IOMAP_HOLE;
	err = find(inode, pos, allocfs_to_bytes(inode->i_sb, WRITEBACK_BLOCKS),
		   &run);
	if (!err)
		describe(inode, &run, iomap);
	return err;
}

/* iomap's own completion, which is the same for every write. */
static bio_end_io_t *finish_writeback;

/* Note the outcome while writeback still holds the folios in the cache. */
static void writeback_done(struct bio *bio)
{
	const struct iomap_ioend *ioend = iomap_ioend_from_bio(bio);
	struct inode *inode = ioend->io_inode;
	u32 start = ioend->io_offset >> inode->i_blkbits;
	u32 end = start + allocfs_to_blocks(inode->i_sb, ioend->io_size);

	if (unlikely(bio->bi_status))
		allocfs_note_failure(inode, start, end);
	else
		allocfs_clear_unwritten(inode, start, end);
	READ_ONCE(finish_writeback)(bio);
}

static int prepare_writeback(struct iomap_ioend *ioend, int status)
{
	struct bio *bio = allocfs_ioend_bio(ioend);

	if (!READ_ONCE(finish_writeback))
		WRITE_ONCE(finish_writeback, bio->bi_end_io);
	bio->bi_end_io = writeback_done;
	return status;
}

static const struct iomap_writeback_ops writeback_ops = {
	.map_blocks = map_for_writeback,
	.prepare_ioend = prepare_writeback,
	.discard_folio = allocfs_abandon_folio,
};

static int allocfs_writepages(struct address_space *mapping,
			      struct writeback_control *wbc)
{
	struct writeback wb = {};

	return iomap_writepages(mapping, wbc, &wb.ctx, &writeback_ops);
}

static int allocfs_read_folio(struct file *file, struct folio *folio)
{
	return iomap_read_folio(folio, &allocfs_read_ops);
}

static void allocfs_readahead(struct readahead_control *rac)
{
	if (likely(!allocfs_has_lost(rac->mapping->host))) {
		iomap_readahead(rac, &allocfs_read_ops);
		return;
	}
	/*
	 * A lost block would fail the rest of a large folio.  Folios that count as
	 * optional are dropped if they are not read, and single pages come instead.
	 */
	rac->ra->size = rac->ra->async_size = readahead_count(rac);
}

static sector_t allocfs_bmap(struct address_space *mapping, sector_t block)
{
	if (block >= mapping->host->i_sb->s_maxbytes >>
	    mapping->host->i_blkbits)
		return 0;
	return iomap_bmap(mapping, block, &allocfs_read_ops);
}

static int allocfs_swap_activate(struct swap_info_struct *sis,
				 struct file *file, sector_t *span)
{
	return iomap_swapfile_activate(sis, file, span, &allocfs_read_ops);
}

const struct address_space_operations allocfs_aops = {
	.read_folio = allocfs_read_folio,
	.readahead = allocfs_readahead,
	.writepages = allocfs_writepages,
	.dirty_folio = iomap_dirty_folio,
	.release_folio = iomap_release_folio,
	.invalidate_folio = iomap_invalidate_folio,
	.is_partially_uptodate = iomap_is_partially_uptodate,
	.migrate_folio = filemap_migrate_folio,
	.bmap = allocfs_bmap,
	.swap_activate = allocfs_swap_activate,
	ALLOCFS_COMPAT_AOPS
};
