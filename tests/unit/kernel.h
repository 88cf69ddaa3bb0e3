/* SPDX-License-Identifier: GPL-2.0 */
/* As much of the kernel as the driver's self-contained units need. */
#ifndef TESTS_UNIT_KERNEL_H
#define TESTS_UNIT_KERNEL_H

#include <check.h>
#include <errno.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

typedef uint8_t u8;
typedef uint32_t u32;
typedef unsigned long long u64;

#define min(a, b) ((a) < (b) ? (a) : (b))
#define max(a, b) ((a) > (b) ? (a) : (b))
#define min_t(type, a, b) min((type)(a), (type)(b))
#define div64_u64(a, b) ((a) / (b))
#define rol32(word, bits) ((word) << (bits) | (word) >> (32 - (bits)))

/* There is one thread, so a lock has only to catch its own misuse. */
typedef struct {
	bool held;
} spinlock_t;

static inline void set_lock(spinlock_t *lock, bool held)
{
	if (lock->held == held)
		ck_abort_msg("a lock was taken or dropped twice");
	lock->held = held;
}

static inline void spin_lock_nest_lock(spinlock_t *lock,
				       const spinlock_t *outer)
{
	if (!outer->held)
		ck_abort_msg("the tree lock is not held");
	set_lock(lock, true);
}

#define __acquire(lock) ((void)0)
#define __release(lock) ((void)0)
#define spin_lock_init(lock) ((lock)->held = false)
#define spin_lock(lock) set_lock(lock, true)
#define spin_unlock(lock) set_lock(lock, false)

typedef struct {
	unsigned int wakeups;
} wait_queue_head_t;

#define init_waitqueue_head(queue) ((queue)->wakeups = 0)
#define waitqueue_active(queue) true
#define wake_up_all(queue) ((queue)->wakeups++)

static inline int run_case(const char *name, TCase *tcase)
{
	Suite *suite = suite_create(name);
	SRunner *runner;
	int failed;

	tcase_set_timeout(tcase, 120);
	suite_add_tcase(suite, tcase);
	runner = srunner_create(suite);
	srunner_run_all(runner, CK_ENV);
	failed = srunner_ntests_failed(runner);
	srunner_free(runner);
	return failed ? EXIT_FAILURE : EXIT_SUCCESS;
}

#endif
