// SPDX-License-Identifier: GPL-2.0
/* mkalloc: make or resize an allocation. */
#include <grp.h>
#include <pwd.h>
#include <sys/stat.h>

#include "cli.h"
#include "mode.h"
#include "order.h"
#include "path.h"

static const char help[] =
	"Usage: mkalloc [OPTION]... PATH SIZE\n"
	"Make PATH an allocation of SIZE (such as 512M or 1.5G), or resize it.\n"
	"\n"
	"  -p, --parents          make missing directories above PATH\n"
	"  -x, --exclusive        fail if PATH exists\n"
	"  -m, --mode MODE        set its mode, as in chmod\n"
	"  -o, --owner USER[:GROUP]  set its owner\n"
	"  -i, --inodes INODES    set its budget of files and directories\n"
	"      --fit              add room so that a file of SIZE bytes fits\n"
	"      --wait[=TIME]      sleep until there is room, at most for TIME\n"
	"      --expires TIME     end its lease after TIME (36h), on a date, or never\n";

enum {
	OPT_FIT = 256,
	OPT_WAIT,
	OPT_EXPIRES
};

static const struct option options[] = {
	{ "parents", no_argument, NULL, 'p' },
	{ "exclusive", no_argument, NULL, 'x' },
	{ "mode", required_argument, NULL, 'm' },
	{ "owner", required_argument, NULL, 'o' },
	{ "inodes", required_argument, NULL, 'i' },
	{ "fit", no_argument, NULL, OPT_FIT },
	{ "wait", optional_argument, NULL, OPT_WAIT },
	{ "expires", required_argument, NULL, OPT_EXPIRES },
	{ "help", no_argument, NULL, 'h' },
	{ "version", no_argument, NULL, 'V' },
	{ 0 },
};

struct access {
	const char *mode, *owner; /* as typed, or NULL */
	mode_t umask;
	uid_t uid;
	gid_t gid;
};

/* As for chown, a leading "+" keeps a number from being taken for a name. */
static id_t numeric_id(const char *text, const char *what)
{
	text += *text == '+';
	if (text[strspn(text, "0123456789")])
		usage_error("no such %s: '%s'", what, shown(text));
	return count_argument(text, what, 0, UINT32_MAX - 1);
}

static void set_owner(struct access *access, const char *text)
{
	char *user = must(strdup(text)), *group = strchr(user, ':');
	const struct passwd *pw = NULL;

	access->owner = text;
	access->uid = -1;
	access->gid = -1;
	if (group)
		*group++ = '\0';
	if (*user || !group) {
		/* cppcheck-suppress getpwnamCalled ; there is one thread */
		pw = *user == '+' ? NULL : getpwnam(user);
		access->uid = pw ? pw->pw_uid : numeric_id(user, "user");
	}
	if (group && !*group && pw) {
		access->gid = pw->pw_gid;
	} else if (group) {
		/* cppcheck-suppress getgrnamCalled ; there is one thread */
		const struct group *gr = *group == '+' ? NULL : getgrnam(group);

		access->gid = gr ? gr->gr_gid : numeric_id(group, "group");
	}
	free(user);
}

static void set_mode(struct access *access, struct order *order,
		     const char *text)
{
	mode_t mode = 0777;

	access->mode = text;
	access->umask = umask(0);
	umask(access->umask);
	if (!apply_mode(text, access->umask, &mode))
		usage_error(
			"invalid mode '%s': expected one such as 750 or u=rwx,g=rx,o=",
			shown(text));
	/* Others never get more than the final mode gives them. */
	order->mode = (mode & 01777) | S_IRWXU;
}

/* A mode such as g+x starts from a=rwx in a new directory, as for mkdir. */
static int change_mode(int fd, bool is_new, const struct access *access)
{
	struct stat st;
	mode_t mode;

	if (fstat(fd, &st))
		return -1;
	mode = is_new ? 0777 | (st.st_mode & S_ISGID) : st.st_mode & 07777;
	apply_mode(access->mode, access->umask, &mode);
	return mode == (st.st_mode & 07777) ? 0 : chmod_opened(fd, mode);
}

static int grant_access(const struct order *order, const struct access *access)
{
	const char *path = order->path;
	int fd = openat(order->dirfd, order->name,
			O_PATH | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
	int status = EXIT_FAILURE;

	if (fd < 0)
		return fail(path);
	if (access->mode && change_mode(fd, order->made, access))
		warn("%s: cannot set mode %s", shown(path), access->mode);
	else if (access->owner &&
		 fchownat(fd, "", access->uid, access->gid, AT_EMPTY_PATH))
		warn("%s: cannot give it to %s", shown(path),
		     shown(access->owner));
	else
		status = EXIT_SUCCESS;
	close(fd);
	return status;
}

static void parse_options(int argc, char **argv, struct order *order,
			  struct access *access)
{
	int c;

	while ((c = getopt_long(argc, argv, "pxm:o:i:hV", options, NULL)) >=
	       0) {
		switch (c) {
		case 'p':
			order->parents = true;
			break;
		case 'x':
			order->exclusive = true;
			break;
		case 'm':
			set_mode(access, order, optarg);
			break;
		case 'o':
			set_owner(access, optarg);
			break;
		case 'i':
			order_set_inodes(order, optarg);
			break;
		case OPT_FIT:
			order->fit = true;
			break;
		case OPT_WAIT:
			order_set_wait(order, optarg);
			break;
		case OPT_EXPIRES:
			order_set_expiry(order, optarg);
			break;
		default:
			common_option(c, help);
		}
	}
}

static void parse_operands(int count, char **operands, struct order *order)
{
	uint64_t bytes;

	if (count < 2)
		usage_error("expected PATH and SIZE");
	if (count > 2)
		usage_error("expected only PATH and SIZE; %s",
			    order->wait ?
				    "a time limit is written --wait=TIME" :
				    "quote one that has a blank in it");
	if (parse_size(operands[1], &bytes) == SIZE_NO_NUMBER &&
	    !parse_size(operands[0], &bytes))
		usage_error("invalid size '%s': PATH comes first, then SIZE",
			    shown(operands[1]));
	if (!*operands[0])
		usage_error("PATH is empty");
	order_set_size(order, operands[1]);

	/* With a trailing slash, even O_NOFOLLOW would follow a symlink. */
	for (size_t i = strlen(operands[0]) - 1; i && operands[0][i] == '/';
	     i--)
		operands[0][i] = '\0';
	order->path = operands[0];
}

int main(int argc, char **argv)
{
	struct order order = { .mode = 0777 };
	struct access access = { 0 };
	int error;

	cli_init(argv);
	parse_options(argc, argv, &order, &access);
	parse_operands(argc - optind, argv + optind, &order);

	do
		error = order_try(&order);
	while (error == ENOSPC && order_wait(&order));
	if (error)
		return order_refused(&order, error);

	if ((access.mode || access.owner) && grant_access(&order, &access)) {
		if (order.made &&
		    unlinkat(order.dirfd, order.name, AT_REMOVEDIR))
			warn("%s: cannot remove it again", shown(order.path));
		return EXIT_FAILURE;
	}
	return EXIT_SUCCESS;
}
