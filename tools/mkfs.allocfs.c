// SPDX-License-Identifier: GPL-2.0
/*
 * mkfs.allocfs: make an ext2 filesystem that allocfs can mount.  The options
 * are checked before mke2fs touches the device, and its result afterwards,
 * since mke2fs.conf has a say too.
 */
#include <e2p/e2p.h>
#include <endian.h>
#include <sys/wait.h>

#include "allocfs/format.h"
#include "cli.h"

#define MAX_BLOCK_SIZE 4096
/* Less than this cannot hold ext2's own tables. */
#define MIN_SIZE (128 * 1024)
#define MKE2FS_OPTIONS \
	"b:cd:e:g:i:jl:m:no:qr:s:t:vz:C:DE:FG:I:J:KL:M:N:O:R:ST:U:"

static const char help[] =
	"Usage: mkfs.allocfs [mke2fs OPTION]... DEVICE [SIZE]\n"
	"Make an allocfs filesystem of SIZE (such as 100G), or on all of DEVICE.\n"
	"Options go to mke2fs(8).  The most useful are:\n"
	"\n"
	"  -L LABEL               set the label\n"
	"  -b 1024|2048|4096      set the block size\n"
	"  -i BYTES               make one inode for every BYTES of space\n"
	"  -m PERCENT             keep a reserve for root (default: 0)\n"
	"  -d DIR                 copy in the contents of DIR\n"
	"  -n                     only say what would be made\n"
	"  -q                     print only errors\n";

static const struct option options[] = {
	{ "help", no_argument, NULL, 'h' },
	{ "version", no_argument, NULL, 'V' },
	{ 0 },
};

static const uint32_t known_features[] = {
	[E2P_FEATURE_COMPAT] = ALLOCFS_COMPAT_KNOWN,
	[E2P_FEATURE_INCOMPAT] = ALLOCFS_INCOMPAT_KNOWN,
	[E2P_FEATURE_RO_INCOMPAT] = ALLOCFS_RO_COMPAT_KNOWN,
};

struct plan {
	char **arguments; /* for mke2fs */
	size_t count;
	const char *type, *device;
	off_t offset;
	bool dry_run;
};

static void add(struct plan *plan, const char *argument)
{
	plan->arguments = grow(plan->arguments, plan->count, sizeof(char *));
	plan->arguments[plan->count++] =
		argument ? must(strdup(argument)) : NULL;
}

static void check_feature(char *name)
{
	unsigned int mask;
	int set;

	name += *name == '+';
	if (!e2p_string2feature(name, &set, &mask) &&
	    (mask & ~known_features[set]))
		usage_error("-O %s: allocfs lacks this feature; leave it out%s",
			    shown(name),
			    strcasecmp(name, "quota") ?
				    "" :
				    ", and mount with -o usrquota");
}

static void check_list(struct plan *plan, int option, const char *text)
{
	char *copy = must(strdup(text)), *rest;

	for (char *item = strtok_r(copy, ", \t\n", &rest); item;
	     item = strtok_r(NULL, ", \t\n", &rest)) {
		if (option == 'O')
			check_feature(item);
		else if (!strncmp(item, "offset=", 7))
			plan->offset = strtoull(item + 7, NULL, 0);
	}
	free(copy);
}

/* mke2fs takes a unit, and a minus sign for "at least". */
static void check_block_size(const char *text)
{
	uint64_t bytes;

	if (!parse_size(text + (*text == '-'), &bytes) &&
	    bytes > MAX_BLOCK_SIZE)
		usage_error(
			"-b %s: allocfs needs blocks of 1024, 2048 or 4096 bytes",
			shown(text));
}

static void take_option(struct plan *plan, int option, const char *value)
{
	const char flag[] = { '-', option, '\0' };

	if (option == 't') {
		if (!strcmp(value, "ext2") || !strcmp(value, "ext3"))
			plan->type = value;
		else if (strcmp(value, "allocfs"))
			usage_error(
				"-t %s: allocfs has the format of ext2; leave out -t",
				shown(value));
		return;
	}
	if (option == 'I' && strtol(value, NULL, 0) < ALLOCFS_MIN_INODE_SIZE)
		usage_error("-I %s: allocfs needs inodes of %d bytes or more",
			    shown(value), ALLOCFS_MIN_INODE_SIZE);
	if (option == 'r' && strtol(value, NULL, 0) != 1)
		usage_error("-r %s: allocfs needs revision 1; leave out -r",
			    shown(value));
	if (option == 'b')
		check_block_size(value);
	if (option == 'O' || option == 'E' || option == 'R')
		check_list(plan, option, value);
	plan->dry_run |= option == 'n';
	add(plan, flag);
	if (value)
		add(plan, value);
}

/* To mke2fs, a bare number would be blocks. */
static void add_size(struct plan *plan, const char *text)
{
	uint64_t bytes = size_argument(text, "size");
	char kib[32];

	if (bytes < MIN_SIZE)
		usage_error(
			"invalid size '%s': a filesystem needs at least %s; give a unit, such as 100M",
			shown(text), size_text(MIN_SIZE));
	snprintf(kib, sizeof(kib), "%juk", (uintmax_t)bytes / 1024);
	add(plan, kib);
}

static void make_plan(int argc, char **argv, struct plan *plan)
{
	/* Of two values for one of these, mke2fs takes the later. */
	static const char *const defaults[] = { "mke2fs", "-I", "256", "-m",
						"0" };
	int c;

	for (size_t i = 0; i < ARRAY_SIZE(defaults); i++)
		add(plan, defaults[i]);
	while ((c = getopt_long(argc, argv, MKE2FS_OPTIONS "hV", options,
				NULL)) >= 0) {
		if (strchr("hV?", c))
			common_option(c, help);
		take_option(plan, c, optarg);
	}
	if (argc - optind < 1 || argc - optind > 2)
		usage_error("expected DEVICE and at most one SIZE");
	plan->device = argv[optind];
	add(plan, "-t");
	add(plan, plan->type);
	add(plan, "--");
	add(plan, plan->device);
	if (argc - optind == 2)
		add_size(plan, argv[optind + 1]);
	add(plan, NULL);
}

static bool run_mke2fs(char **arguments)
{
	pid_t child;
	int status;

	signal(SIGCHLD, SIG_DFL);
	child = fork();
	if (!child) {
		execvp("mke2fs", arguments);
		/* An ordinary user's PATH often lacks these. */
		execv("/usr/sbin/mke2fs", arguments);
		execv("/sbin/mke2fs", arguments);
		warn("cannot run mke2fs, which comes with e2fsprogs");
		_exit(EXIT_FAILURE);
	}
	if (child < 0 || waitpid(child, &status, 0) < 0)
		err(EXIT_FAILURE, "cannot run mke2fs");
	if (WIFSIGNALED(status))
		warnx("mke2fs: %s", strsignal(WTERMSIG(status)));
	return !status;
}

static bool check_features(const char *device, int set, uint32_t features)
{
	uint32_t unknown = features & ~known_features[set];

	for (uint32_t rest = unknown; rest; rest &= rest - 1) {
		const char *name = e2p_feature2string(set, rest & -rest);

		warnx("%s: mke2fs turned on %s, which allocfs lacks; run again with -O ^%s",
		      device, name, name);
	}
	return !unknown;
}

static bool check_result(const struct plan *plan)
{
	const char *device = shown(plan->device);
	int fd = open(plan->device, O_RDONLY | O_CLOEXEC);
	struct allocfs_disk_super super;
	bool good;

	if (fd < 0)
		err(EXIT_FAILURE, "%s: cannot check the result", device);
	good = pread(fd, &super, sizeof(super),
		     plan->offset + ALLOCFS_SUPER_OFFSET) == sizeof(super);
	close(fd);
	if (!good || le16toh(super.magic) != ALLOCFS_EXT2_MAGIC)
		errx(EXIT_FAILURE, "%s: mke2fs left no filesystem there",
		     device);

	good = check_features(device, E2P_FEATURE_COMPAT,
			      le32toh(super.compat));
	good &= check_features(device, E2P_FEATURE_INCOMPAT,
			       le32toh(super.incompat));
	good &= check_features(device, E2P_FEATURE_RO_INCOMPAT,
			       le32toh(super.ro_compat));
	if (1024 << le32toh(super.log_block_size) > MAX_BLOCK_SIZE) {
		warnx("%s: mke2fs chose blocks too large for allocfs; run again with -b %d",
		      device, MAX_BLOCK_SIZE);
		good = false;
	}
	return good;
}

int main(int argc, char **argv)
{
	static struct plan plan = { .type = "ext2" };

	cli_init(argv);
	make_plan(argc, argv, &plan);
	if (!run_mke2fs(plan.arguments))
		return EXIT_FAILURE;
	return plan.dry_run || check_result(&plan) ? EXIT_SUCCESS :
						     EXIT_FAILURE;
}
