// SPDX-License-Identifier: GPL-2.0
/* Messages, progress, the one question, and paths. */
#include <err.h>
#include <errno.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "fixalloc.h"
#include "tools/escape.h"

/* Each name costs a search of a directory, so a deep path loses its start. */
#define PATH_NAMES_MAX 64

void say(struct fixalloc *fx, const char *format, ...)
{
	va_list args;

	end_progress(fx);
	fprintf(fx->out, "%s: ", shown(fx->name));
	va_start(args, format);
	vfprintf(fx->out, format, args);
	va_end(args);
	fputc('\n', fx->out);
}

/* The error is an errno, a code of libext2fs, or 0 if the text says it all. */
int fail(struct fixalloc *fx, errcode_t error, const char *format, ...)
{
	va_list args;

	end_progress(fx);
	fflush(fx->out);
	fprintf(fx->err, "%s: %s: ", program_invocation_short_name,
		shown(fx->name));
	va_start(args, format);
	vfprintf(fx->err, format, args);
	va_end(args);
	if (error)
		fprintf(fx->err, ": %s", error_message(error));
	fputc('\n', fx->err);
	return FAILED;
}

void progress(struct fixalloc *fx, const char *step, uint64_t done,
	      uint64_t total)
{
	int percent;

	if (!fx->show_progress)
		return;
	percent = done * 100 / total;
	if (percent + 1 == fx->percent_shown)
		return;
	fx->percent_shown = percent + 1;
	fprintf(fx->err, "\r%-24s%3d%%", step, percent);
}

void end_progress(struct fixalloc *fx)
{
	if (fx->percent_shown)
		fprintf(fx->err, "\r%28s\r", "");
	fx->percent_shown = 0;
}

/* Without a mode, the first answer stands for the whole run. */
bool may_write(struct fixalloc *fx, const char *question)
{
	char answer[16];

	if (fx->mode == MODE_ASK) {
		end_progress(fx);
		fprintf(fx->err, "%s: %s [y/N] ", shown(fx->name), question);
		if (fgets(answer, sizeof(answer), stdin) &&
		    rpmatch(answer) == 1)
			fx->mode = MODE_YES;
		else
			fx->mode = MODE_NO;
	}
	return fx->mode != MODE_NO;
}

struct name_search {
	ext2_ino_t ino;
	char name[ALLOCFS_NAME_MAX + 1];
};

static int match_name(struct ext2_dir_entry *entry, int, int, char *,
		      void *data)
{
	struct name_search *search = data;
	int length = ext2fs_dirent_name_len(entry);

	if (entry->inode != search->ino)
		return 0;
	memcpy(search->name, entry->name, length);
	search->name[length] = '\0';
	return DIRENT_ABORT;
}

static void print_name(struct fixalloc *fx, const struct node *node)
{
	struct name_search search = { .ino = node->ino };

	/* What is on its way home from lost+found is about to have this name. */
	sprintf(search.name, "#%u", node->ino);
	ext2fs_dir_iterate(fx->fs, fx->tree.nodes.at[node->dir].ino, 0, NULL,
			   match_name, &search);
	fprintf(fx->out, "/%s", shown(search.name));
}

void print_path(struct fixalloc *fx, uint32_t node)
{
	const struct node *nodes = fx->tree.nodes.at;
	uint32_t chain[PATH_NAMES_MAX];
	int nr = 0;

	if (nodes[node].flags & NODE_DELETED) {
		fprintf(fx->out, "deleted inode %u", nodes[node].ino);
		return;
	}
	for (; node != ROOT && nr < PATH_NAMES_MAX; node = nodes[node].dir)
		chain[nr++] = node;
	if (node != ROOT)
		fputs("...", fx->out);
	if (!nr)
		fputc('/', fx->out);
	while (nr > 0)
		print_name(fx, &nodes[chain[--nr]]);
}

void out_of_memory(void)
{
	errx(FSCK_FAILED, "out of memory");
}
