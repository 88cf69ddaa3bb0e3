/* SPDX-License-Identifier: GPL-2.0 */
/* pwrite() by way of the kernel's two asynchronous interfaces. */
#ifndef TESTS_ASYNC_H
#define TESTS_ASYNC_H

#include <sys/syscall.h>
#include <linux/aio_abi.h>
#include <linux/io_uring.h>

#include "check.h"

static inline ssize_t as_call_result(long result)
{
	if (result >= 0)
		return result;
	errno = -result;
	return -1;
}

static inline ssize_t aio_pwrite(int fd, const void *data, size_t length,
				 off_t offset)
{
	static aio_context_t queue;
	struct iocb request = { .aio_lio_opcode = IOCB_CMD_PWRITE,
				.aio_fildes = fd,
				.aio_buf = (uintptr_t)data,
				.aio_nbytes = length,
				.aio_offset = offset };
	struct iocb *list = &request;
	struct io_event event = { 0 };

	if (!queue)
		OK(syscall(SYS_io_setup, 1, &queue));
	OK(syscall(SYS_io_submit, queue, 1, &list));
	EQUAL(syscall(SYS_io_getevents, queue, 1, 1, &event, NULL), 1);
	return as_call_result(event.res);
}

static inline void *map_ring(int ring, off_t part)
{
	void *map = mmap(NULL, PAGE, PROT_READ | PROT_WRITE, MAP_SHARED, ring,
			 part);

	CHECK(map != MAP_FAILED);
	return map;
}

static inline ssize_t uring_pwrite(int fd, const void *data, size_t length,
				   off_t offset)
{
	static struct io_uring_params layout = { .cq_entries = 1,
						 .flags = IORING_SETUP_CQSIZE };
	static struct io_uring_sqe *request;
	static uint32_t *words;
	static int ring;
	const struct io_uring_cqe *result;

	if (!words) {
		ring = OK(syscall(SYS_io_uring_setup, 1, &layout));
		words = map_ring(ring, IORING_OFF_SQ_RING);
		request = map_ring(ring, IORING_OFF_SQES);
	}
	*request = (struct io_uring_sqe){ .opcode = IORING_OP_WRITE,
					  .fd = fd,
					  .addr = (uintptr_t)data,
					  .len = length,
					  .off = offset };
	words[layout.sq_off.tail / 4]++;
	EQUAL(syscall(SYS_io_uring_enter, ring, 1, 1, IORING_ENTER_GETEVENTS,
		      NULL, 0),
	      1);
	result = (void *)(words + layout.cq_off.cqes / 4);
	words[layout.cq_off.head / 4]++;
	return as_call_result(result->res);
}

#endif
