/* SPDX-License-Identifier: GPL-2.0 */
#ifndef TOOLS_FIT_H
#define TOOLS_FIT_H

#include <stdint.h>

/* The size of an allocation in which a file of this many bytes fits. */
uint64_t size_to_fit(uint64_t bytes, uint32_t block_size);

#endif
