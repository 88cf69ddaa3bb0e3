/* SPDX-License-Identifier: GPL-2.0 */
/* An order for an allocation: placing it, waiting, and explaining a refusal. */
#ifndef TOOLS_ORDER_H
#define TOOLS_ORDER_H

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

#include "when.h"

struct order {
	const char *path;
	uint64_t size;
	uint64_t inodes; /* 0: a share of the parent's */
	mode_t mode;
	bool exclusive;
	bool parents; /* make missing directories above it */
	bool fit; /* size is of a file that is to fit */
	bool lease;
	struct when expires;
	bool wait;
	uint64_t deadline; /* in ms of CLOCK_BOOTTIME */

	/* Kept by the functions below. */
	uint64_t asked; /* size, with what "fit" adds */
	int dirfd; /* where it was made, once order_try() has succeeded */
	char *name; /* in there */
	bool made; /* the directory is new */
	unsigned int puzzles; /* refusals in a row with room on show */
};

/* These end the command on bad text.  order_set_wait() takes NULL too. */
void order_set_size(struct order *order, const char *text);
void order_set_inodes(struct order *order, const char *text);
void order_set_expiry(struct order *order, const char *text);
void order_set_wait(struct order *order, const char *text);

/* Tries once.  Returns 0 or an errno. */
int order_try(struct order *order);

/* After ENOSPC, sleeps if so ordered.  Returns whether to try again. */
bool order_wait(struct order *order);

/* Explains what order_try() returned, and returns the exit status. */
int order_refused(const struct order *order, int error);

#endif
