/* SPDX-License-Identifier: GPL-2.0 */
/* Sizes as people type and read them. */
#ifndef TOOLS_SIZE_H
#define TOOLS_SIZE_H

#include <stdint.h>

enum size_error {
	SIZE_OK,
	SIZE_NO_NUMBER,
	SIZE_NEGATIVE,
	SIZE_GROUPED,
	SIZE_AMBIGUOUS,
	SIZE_BAD_UNIT,
	SIZE_PART_OF_BYTE,
	SIZE_OVERFLOW,
};

/*
 * Returns 0, or an enum size_error with *bytes untouched.  A fraction rounds
 * up to a whole byte.  Zero is a size: callers that cannot use it say so.
 */
int parse_size(const char *text, uint64_t *bytes);

/* Completes the sentence "invalid size 'TEXT': ". */
const char *size_strerror(int error);

enum size_rounding {
	SIZE_NEAREST,
	SIZE_DOWN,
	SIZE_UP
};

#define SIZE_TEXT_MAX 24

/* Writes "0B", "100M" or "12.5G", which parse_size() reads.  Returns text. */
const char *format_size(uint64_t bytes, enum size_rounding rounding,
			char text[SIZE_TEXT_MAX]);

/*
 * These last until the end of the enclosing block.  Round an offer down and a
 * need up, so that typing the figure back succeeds.
 */
#define SIZE_BUFFER ((char[SIZE_TEXT_MAX]){ 0 })
#define size_text(bytes) format_size(bytes, SIZE_NEAREST, SIZE_BUFFER)
#define size_text_down(bytes) format_size(bytes, SIZE_DOWN, SIZE_BUFFER)
#define size_text_up(bytes) format_size(bytes, SIZE_UP, SIZE_BUFFER)

#endif
