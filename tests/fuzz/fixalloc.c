// SPDX-License-Identifier: GPL-2.0
/*
 * fixalloc on a damaged copy of the image that $FUZZ_IMAGE names.  An input is
 * a byte of options and then a recipe for the damage.  Besides what the
 * sanitizers see, it is a fault if -n writes, or if a repair that succeeds leaves
 * something for a second run to find.
 *
 * With SEEDED it needs no libFuzzer, and draws its inputs: FIRST_SEED COUNT.
 */
#include "fsck/fixalloc.h"
#include "tests/progs/mutation.h"

#define OPTION_SEAL 0x1
#define OPTION_POWER_CUT 0x2
#define OPTION_ADOPT 0x4
#define OPTION_LOST 0x8

static struct victim victim;
static struct image disk;
static uint8_t *before;
static char path[32];
static FILE *sink;
static bool relied_on_e2fsck;

/* Repairs nothing, so that all of the damage reaches the code that follows. */
int run_e2fsck(struct fixalloc *, enum mode mode)
{
	relied_on_e2fsck = true;
	if (mode != MODE_NO)
		image_super(&disk)->state = ALLOCFS_STATE_CLEAN;
	return FSCK_CLEAN;
}

int replay_journal(struct fixalloc *)
{
	return FSCK_CLEAN;
}

static void set_up(void)
{
	const char *image = getenv("FUZZ_IMAGE");
	int fd = memfd_create("disk", 0);

	if (!image)
		errx(2, "FUZZ_IMAGE is not set");
	victim = study(image);
	before = malloc(victim.pristine.size);
	sink = getenv("FUZZ_VERBOSE") ? stdout : fopen("/dev/null", "w");
	if (fd < 0 || ftruncate(fd, victim.pristine.size) || !before || !sink)
		err(1, "setting up");
	sprintf(path, "/proc/self/fd/%d", fd);
	disk = map_image(path, MAP_SHARED);
}

static int run(enum mode mode, bool adopt)
{
	struct adoption adoption = { .path = "plain", .bytes = 40960 };
	struct fixalloc fx = {
		.name = path,
		.mode = mode,
		.adoptions = &adoption,
		.nr_adoptions = adopt,
		.out = sink,
		.err = sink,
		.fd = -1,
	};
	int status = check_device(&fx);

	/*
	 * That would have been the real e2fsck's to repair.  So would a wrong
	 * i_blocks, which the root's size is worked out from.
	 */
	if (mode == MODE_NO && relied_on_e2fsck &&
	    (fx.found[F_STRUCTURE] || fx.found[F_ROOT_SIZE]))
		return FSCK_CLEAN;
	return status;
}

/* Random damage would hardly ever make what is in lost+found name a job. */
static void lose_files(uint8_t choice)
{
	const struct image *pristine = &victim.pristine;
	struct allocfs_disk_inode *lost_found =
		image_inode(pristine, ALLOCFS_MIN_FIRST_INO);
	const uint8_t *block = image_block(pristine, lost_found->map[0]);
	const struct allocfs_disk_dirent *entry;

	for (size_t at = 0; at < image_block_size(pristine);
	     at += entry->length) {
		entry = (const void *)(block + at);
		if (entry->name[0] == '#') {
			uint8_t *inode =
				(void *)image_inode(pristine, entry->ino);
			struct allocfs_disk_inode *copy =
				(void *)(disk.bytes +
					 (inode - pristine->bytes));

			copy->parent = ALLOCFS_MIN_FIRST_INO + choice;
		}
	}
}

static void demand(bool holds, const char *what)
{
	if (holds)
		return;
	fprintf(stderr, "%s\n", what);
	abort();
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	if (!disk.bytes)
		set_up();
	if (!size)
		return 0;
	mutate(&victim, disk.bytes, data + 1, size - 1, *data & OPTION_SEAL);
	if (*data & OPTION_LOST)
		lose_files(*data >> 4);
	if (*data & OPTION_POWER_CUT) {
		struct allocfs_disk_record *root =
			(void *)(disk.bytes + victim.records[0]);

		image_super(&disk)->state = 0;
		root->flags &= ~ALLOCFS_RECORD_CLEAN;
		reseal(root);
	}
	memcpy(before, disk.bytes, disk.size);
	run(MODE_NO, *data & OPTION_ADOPT);
	demand(!memcmp(before, disk.bytes, disk.size), "-n wrote to the disk");
	relied_on_e2fsck = false;
	if (run(MODE_YES, *data & OPTION_ADOPT) <= FSCK_REPAIRED)
		demand(run(MODE_NO, false) == FSCK_CLEAN,
		       "a second run found something");
	return 0;
}

#ifdef SEEDED
#define MAX_EDITS 4

int main(int argc, char **argv)
{
	uint8_t input[1 + MAX_EDITS * sizeof(struct edit)];

	if (argc != 3)
		errx(2, "usage: FIRST_SEED COUNT");
	for (int i = 0; i < atoi(argv[2]); i++) {
		uint64_t state = atoi(argv[1]) + i;

		fprintf(stderr, "seed %d\n", (int)state);
		input[0] = draw(&state, 256);
		LLVMFuzzerTestOneInput(
			input, 1 + draw_recipe(&state, input + 1, MAX_EDITS));
	}
	return 0;
}
#endif
