// SPDX-License-Identifier: GPL-2.0
/*
 * mount.allocfs: mount as mount(8) would, and say why the driver refused.
 *
 * The mount itself is left to libmount, so that every option keeps its meaning.
 * Before version 2.39 that uses mount(2), which returns only an errno, so a
 * refused request is put again through fsopen(2), which keeps a log.
 */
#include <libmount.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <linux/mount.h>

#include "cli.h"

#define MOUNT "/bin/mount"
#define SUBDIR "X-mount.subdir"

static const char help[] =
	"Usage: mount.allocfs DEVICE DIR [OPTION]...\n"
	"Mount an allocfs filesystem.  mount -t allocfs runs this.\n"
	"\n"
	"  -o OPTIONS             mount options\n"
	"  -f, -n, -s, -v, -N NS  as for mount(8)\n";

static const struct option options[] = {
	{ "help", no_argument, NULL, 'h' },
	{ "version", no_argument, NULL, 'V' },
	{ 0 },
};

static int configure(int fs, int command, const char *key, const char *value)
{
	return syscall(SYS_fsconfig, fs, command, key, value, 0);
}

static int pass_options(int fs, const char *text)
{
	char *copy = must(strdup(text ? text : "")), *rest = copy;
	size_t name_length, value_length;
	char *name, *value;
	int failed = 0;

	while (!failed && !mnt_optstr_next_option(&rest, &name, &name_length,
						  &value, &value_length)) {
		name[name_length] = '\0';
		if (value && value_length > 1 && *value == '"') {
			value++;
			value_length -= 2;
		}
		if (value)
			value[value_length] = '\0';
		failed = configure(
			fs, value ? FSCONFIG_SET_STRING : FSCONFIG_SET_FLAG,
			name, value);
	}
	free(copy);
	return failed;
}

/* Each read gives one message, marked "e " if it is an error. */
static bool print_log(int fs, const char *target)
{
	bool printed = false;
	char line[1024];
	ssize_t length;

	while ((length = read(fs, line, sizeof(line) - 1)) > 0) {
		line[length - (line[length - 1] == '\n')] = '\0';
		if (strncmp(line, "e ", 2))
			continue;
		warnx("%s: %s", shown(target), shown(line + 2));
		printed = true;
	}
	return printed;
}

/* Attaches nothing.  Returns whether the driver gave a reason. */
static bool ask_driver(struct libmnt_context *context)
{
	const char *target = mnt_context_get_target(context);
	struct libmnt_fs *entry = mnt_context_get_fs(context);
	unsigned long flags = 0;
	bool remount, told;
	int fs;

	mnt_context_get_mflags(context, &flags);
	if (flags & (MS_BIND | MS_MOVE))
		return false;
	remount = flags & MS_REMOUNT;
	fs = remount ? syscall(SYS_fspick, AT_FDCWD, target, FSPICK_CLOEXEC) :
		       syscall(SYS_fsopen, "allocfs", FSOPEN_CLOEXEC);
	if (fs < 0)
		return false;
	if (!remount)
		configure(fs, FSCONFIG_SET_STRING, "source",
			  mnt_context_get_source(context));
	configure(fs, FSCONFIG_SET_FLAG, flags & MS_RDONLY ? "ro" : "rw", NULL);
	if (!pass_options(fs, mnt_fs_get_fs_options(entry)))
		configure(fs,
			  remount ? FSCONFIG_CMD_RECONFIGURE :
				    FSCONFIG_CMD_CREATE,
			  NULL, NULL);
	told = print_log(fs, target);
	close(fs);
	return told;
}

/* After any other error, a second request might succeed and touch the disk. */
static bool is_refusal(int error)
{
	return error == EINVAL || error == EUCLEAN || error == EOPNOTSUPP ||
	       error == EROFS || error == EIO || error == EFBIG;
}

static int mount_and_explain(struct libmnt_context *context)
{
	int result = mnt_context_mount(context);
	int error = mnt_context_get_syscall_errno(context);
	char message[BUFSIZ] = "";
	int status = mnt_context_get_excode(context, result, message,
					    sizeof(message));
	bool told = false;

	if (status && is_refusal(error) &&
	    mnt_context_switch_target_ns(context))
		told = ask_driver(context);
	if (!told && *message)
		warnx("%s: %s", shown(mnt_context_get_target(context)),
		      shown(message));
	return status;
}

/*
 * mount(8) drops its privilege before it runs a helper, so a mount that fstab
 * allows to a user has to go back to it.
 */
static _Noreturn void hand_back(const char *target, bool read_only)
{
	execl(MOUNT, "mount", "-i", "--target", target, read_only ? "-r" : NULL,
	      NULL);
	err(MNT_EX_SYSERR, "cannot run " MOUNT);
}

static bool is_image(struct libmnt_context *context, const char *source)
{
	unsigned long flags = 0;
	struct stat st;

	mnt_context_get_mflags(context, &flags);
	return !(flags & (MS_BIND | MS_MOVE | MS_REMOUNT)) &&
	       !stat(source, &st) && S_ISREG(st.st_mode);
}

/* Unasked, mount(8) sets up a loop device only for a type that blkid knows. */
static _Noreturn void ask_for_loop(int argc, char **argv)
{
	char **arguments = must(calloc(argc + 3, sizeof(*arguments)));

	arguments[0] = "mount";
	arguments[1] = "--types=allocfs";
	arguments[2] = "--options=loop";
	memcpy(arguments + 3, argv + 1, (argc - 1) * sizeof(*argv));
	execv(MOUNT, arguments);
	err(MNT_EX_SYSERR, "cannot run " MOUNT);
}

static bool caller_names(const char *option)
{
	char path[32], *word = NULL;
	bool named = false;
	size_t size = 0;
	FILE *words;

	snprintf(path, sizeof(path), "/proc/%d/cmdline", getppid());
	words = fopen(path, "re");
	if (!words)
		return false;
	while (!named && getdelim(&word, &size, '\0', words) > 0)
		named = strstr(word, option);
	free(word);
	fclose(words);
	return named;
}

/*
 * Before version 2.39, mount(8) neither applies this option to a helper's mount
 * nor passes it on, which would expose the whole filesystem.
 */
static void refuse_subdir(struct libmnt_context *context, const char *target)
{
	struct libmnt_table *fstab;
	struct libmnt_fs *entry = NULL;

	if (mnt_get_library_version(NULL) >= mnt_parse_version_string("2.39.0"))
		return;
	if (!mnt_context_get_fstab(context, &fstab))
		entry = mnt_table_find_target(fstab, target, MNT_ITER_FORWARD);
	if (caller_names(SUBDIR "=") ||
	    (entry && !mnt_fs_get_option(entry, SUBDIR, NULL, NULL)))
		errx(MNT_EX_USAGE,
		     "%s: mount cannot pass " SUBDIR
		     " to a helper; use mount -i, or a bind mount",
		     shown(target));
}

int main(int argc, char **argv)
{
	struct libmnt_context *context = must(mnt_new_context());
	bool verbose = false;
	int c, status;

	cli_init(argv);
	mnt_context_init_helper(context, MNT_ACT_MOUNT, 0);
	while ((c = getopt_long(argc, argv, "fnsvrwo:t:N:hV", options, NULL)) >=
	       0) {
		verbose |= c == 'v';
		if (strchr("hV?", c))
			common_option(c, help);
		if (mnt_context_helper_setopt(context, c, optarg))
			errx(MNT_EX_USAGE, "cannot use the option -%c", c);
	}
	if (argc - optind != 2)
		usage_error("expected DEVICE and DIR");
	if (mnt_context_is_restricted(context) && !mnt_context_is_fake(context))
		hand_back(argv[optind + 1],
			  mnt_fs_match_options(mnt_context_get_fs(context),
					       "ro"));
	refuse_subdir(context, argv[optind + 1]);
	if (!mnt_context_is_fake(context) && is_image(context, argv[optind]))
		ask_for_loop(argc, argv);

	if (mnt_context_set_fstype(context, "allocfs") ||
	    mnt_context_set_source(context, argv[optind]) ||
	    mnt_context_set_target(context, argv[optind + 1]))
		errx(MNT_EX_SYSERR, "out of memory");
	status = mount_and_explain(context);
	if (!status && verbose)
		printf("%s: %s mounted on %s.\n", argv[0], shown(argv[optind]),
		       shown(argv[optind + 1]));
	mnt_free_context(context);
	return status;
}
