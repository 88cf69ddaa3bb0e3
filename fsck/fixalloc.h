/* SPDX-License-Identifier: GPL-2.0 */
/*
 * fixalloc counts a filesystem on its own, with none of the driver's code, so
 * that it can catch the driver's mistakes.
 *
 * Functions that return int give 0, FAILED or DAMAGED, and have said why.
 * Space is counted in blocks.
 */
#ifndef FSCK_FIXALLOC_H
#define FSCK_FIXALLOC_H

#include <endian.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <sys/types.h>

#include <ext2fs/ext2fs.h>

#include "allocfs/format.h"
#include "finding.h"
#include "tree.h"

#define FAILED (-1) /* the run cannot go on */
#define DAMAGED (-2) /* the ext2 structure needs e2fsck */

#define MAX_BLOCK_SIZE 4096
#define ROOT_ONLY_FLAGS (ALLOCFS_RECORD_CLEAN | ALLOCFS_RECORD_SHARED_ONCE)

/* The exit status, as in fsck(8). */
enum {
	FSCK_CLEAN = 0,
	FSCK_REPAIRED = 1,
	FSCK_UNREPAIRED = 4,
	FSCK_FAILED = 8,
	FSCK_USAGE = 16,
};

enum mode {
	MODE_ASK,
	MODE_NO,
	MODE_PREEN,
	MODE_YES,
};

struct adoption {
	const char *path;
	uint64_t bytes;
	ext2_ino_t ino;
	bool is_new; /* no allocation yet */
};

/* An inode, with room for whatever follows its record. */
union inode {
	struct {
		struct allocfs_disk_inode base;
		struct allocfs_disk_record record;
	};
	uint8_t bytes[MAX_BLOCK_SIZE];
};

struct fixalloc {
	const char *name; /* the device or mount point, as it was given */
	enum mode mode;
	bool force; /* check the ext2 structure even if it is marked clean */
	struct adoption *adoptions;
	size_t nr_adoptions;

	FILE *out, *err;
	bool show_progress;
	int percent_shown; /* plus one; 0 while the line is blank */
	uint64_t found[NR_FINDINGS];

	bool live; /* mounted and paused */
	bool mended; /* e2fsck has had its turn */
	bool vetted; /* e2fsck has passed it */
	const char *path; /* of the device */
	int fd;
	bool mounted;
	ext2_filsys fs;
	struct tree tree;
};

/* device.c, live.c: a whole run each.  They return the exit status. */
int check_device(struct fixalloc *fx);
int check_device_unless_clean(struct fixalloc *fx);
int check_mount_point(struct fixalloc *fx);

/* disk.c */
int claim_device(struct fixalloc *fx, const char *path, bool writing);
void release_device(struct fixalloc *fx);
int open_disk(struct fixalloc *fx, bool writing);
void close_disk(struct fixalloc *fx);
int reopen_after_e2fsck(struct fixalloc *fx, int status);
int read_blocks(struct fixalloc *fx, blk_t first, unsigned int count,
		void *buffer);
int write_block(struct fixalloc *fx, blk_t block, const void *buffer);
int read_inode(struct fixalloc *fx, ext2_ino_t ino, union inode *inode);
int write_inode(struct fixalloc *fx, ext2_ino_t ino, const union inode *inode);
int flush_disk(struct fixalloc *fx);

/* state.c */
enum structure {
	STRUCTURE_CLEAN,
	STRUCTURE_CUT_OFF, /* it was in use when the writer stopped */
	STRUCTURE_ERRORS, /* someone has seen damage */
};

enum structure structure_state(const struct fixalloc *fx);
int mark_as_damaged(struct fixalloc *fx);
int vet_structure(struct fixalloc *fx);
int begin_restructuring(struct fixalloc *fx);
int end_restructuring(struct fixalloc *fx);
int read_stamp(struct fixalloc *fx, uint32_t *stamp);
int stamp_disk(struct fixalloc *fx);

/* record.c */
enum record_state {
	RECORD_NONE,
	RECORD_VALID,
	RECORD_DAMAGED,
	RECORD_NEWER,
};

enum record_state record_state(const union inode *inode, ext2_ino_t ino);
int refuse_version(struct fixalloc *fx, ext2_ino_t ino,
		   const union inode *inode);
void seal_record(struct allocfs_disk_record *record);
void start_record(union inode *inode);
void remove_record(union inode *inode);

/* xattr.c */
int plan_record_room(struct fixalloc *fx, struct node *node);
int make_record_room(struct fixalloc *fx, ext2_ino_t ino);

/* compare.c */
int compare_books(struct fixalloc *fx);
int conclude(struct fixalloc *fx, bool wrong, bool repaired);

/* repair.c */
int settle_books(struct fixalloc *fx);
int write_books(struct fixalloc *fx);

/* lost.c */
int find_lost(struct fixalloc *fx);
int take_lost_home(struct fixalloc *fx);

/* adopt.c */
int parse_adoption(char *text, struct adoption *adoption);
int find_adoptions(struct fixalloc *fx);
int plan_adoptions(struct fixalloc *fx, size_t *nr_new);
void report_adoptions(struct fixalloc *fx);

/* maps.c, names.c: what e2fsck would repair at the cost of synced data. */
int mend_block_maps(struct fixalloc *fx, bool trim);
int refuse_circles(struct fixalloc *fx);
int drop_stale_names(struct fixalloc *fx);

/* e2fsck.c: MODE_NO, MODE_PREEN or MODE_YES.  Both return e2fsck's status. */
int run_e2fsck(struct fixalloc *fx, enum mode mode);
int replay_journal(struct fixalloc *fx);

/* output.c */
void say(struct fixalloc *fx, const char *format, ...)
	__attribute__((format(printf, 2, 3)));
int fail(struct fixalloc *fx, errcode_t error, const char *format, ...)
	__attribute__((format(printf, 3, 4)));
void progress(struct fixalloc *fx, const char *step, uint64_t done,
	      uint64_t total);
void end_progress(struct fixalloc *fx);
bool may_write(struct fixalloc *fx, const char *question);
void print_path(struct fixalloc *fx, uint32_t node);
void out_of_memory(void) __attribute__((noreturn));

/* command.c */
#define MODE_HELP                                                                    \
	"  -n                     change nothing\n"                                  \
	"  -p                     repair what is safe to, all that a crash leaves\n" \
	"  -y                     repair everything\n"
#define END_HELP                                      \
	"  -h, --help             show this help\n"   \
	"  -V, --version          show the version\n" \
	"\n"                                          \
	"Exit status: 0 clean, 1 repaired, 4 not repaired, 8 failed, 16 usage.\n"

void start_command(struct fixalloc *fx);
void take_option(struct fixalloc *fx, int option, const char *help);
void take_operand(struct fixalloc *fx, int count, char **operands);
void usage_error(const char *message) __attribute__((noreturn));
int end_command(int status);

#endif
