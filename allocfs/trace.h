/* SPDX-License-Identifier: GPL-2.0 */
#undef TRACE_SYSTEM
#define TRACE_SYSTEM allocfs

#if !defined(ALLOCFS_TRACE_H) || defined(TRACE_HEADER_MULTI_READ)
#define ALLOCFS_TRACE_H

#include <linux/tracepoint.h>

/* clang-format off */

/* @ino is the inode that the change is for, or 0 if it has no number yet. */
DECLARE_EVENT_CLASS(allocfs_change,
	TP_PROTO(const struct allocfs_allocation *a, u64 ino, u64 blocks,
		 u64 inodes),
	TP_ARGS(a, ino, blocks, inodes),
	TP_STRUCT__entry(
		__field(dev_t, dev)
		__field(u32, allocation)
		__field(u64, ino)
		__field(u64, bytes)
		__field(u64, inodes)
	),
	TP_fast_assign(
		__entry->dev = a->sb->s_dev;
		__entry->allocation = a->ino;
		__entry->ino = ino;
		__entry->bytes = allocfs_to_bytes(a->sb, blocks);
		__entry->inodes = inodes;
	),
	TP_printk("dev=%u:%u allocation=%u ino=%llu bytes=%llu inodes=%llu",
		  MAJOR(__entry->dev), MINOR(__entry->dev), __entry->allocation,
		  __entry->ino, __entry->bytes, __entry->inodes)
);

#define ALLOCFS_CHANGE_EVENT(name)					\
	DEFINE_EVENT(allocfs_change, name,				\
		TP_PROTO(const struct allocfs_allocation *a, u64 ino,	\
			 u64 blocks, u64 inodes),			\
		TP_ARGS(a, ino, blocks, inodes))

ALLOCFS_CHANGE_EVENT(allocfs_charge);
ALLOCFS_CHANGE_EVENT(allocfs_refund);
ALLOCFS_CHANGE_EVENT(allocfs_refuse);

/* clang-format on */

/* Tell the tracer, and the next sync, that something happened to @a. */
#define allocfs_note(event, a, ino, amount)                          \
	do {                                                         \
		allocfs_touch(a);                                    \
		if (trace_allocfs_##event##_enabled()) {             \
			struct allocfs_amount traced = (amount);     \
                                                                     \
			trace_allocfs_##event(a, ino, traced.blocks, \
					      traced.inodes);        \
		}                                                    \
	} while (0)

#endif

#undef TRACE_INCLUDE_PATH
#define TRACE_INCLUDE_PATH .
#undef TRACE_INCLUDE_FILE
#define TRACE_INCLUDE_FILE trace
#include <trace/define_trace.h>
