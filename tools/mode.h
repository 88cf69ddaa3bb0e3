/* SPDX-License-Identifier: GPL-2.0 */
#ifndef TOOLS_MODE_H
#define TOOLS_MODE_H

#include <stdbool.h>
#include <sys/types.h>

/*
 * Applies an octal or symbolic mode to a directory's *mode, as chmod(1) does
 * under the umask given.  Returns false if the text is no mode.
 */
bool apply_mode(const char *text, mode_t mask, mode_t *mode);

#endif
