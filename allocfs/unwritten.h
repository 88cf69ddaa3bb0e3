/* SPDX-License-Identifier: GPL-2.0 */
/* Blocks that have yet to be written: see unwritten.c. */
#ifndef ALLOCFS_UNWRITTEN_H
#define ALLOCFS_UNWRITTEN_H

#include "internal.h"

void allocfs_note_fresh(struct inode *inode, u32 start, u32 end);
void allocfs_note_failure(struct inode *inode, u32 start, u32 end);
void allocfs_clear_unwritten(struct inode *inode, u32 start, u32 end);
u32 allocfs_readable_blocks(struct inode *inode, u32 start, u32 count);
bool allocfs_has_lost(const struct inode *inode);
void allocfs_evict_unwritten(struct inode *inode);

void allocfs_init_lost(struct allocfs_sb *sbi);
bool allocfs_any_lost(struct super_block *sb);
void allocfs_punch_lost(struct super_block *sb);
void allocfs_drop_lost(struct allocfs_sb *sbi);

#endif
