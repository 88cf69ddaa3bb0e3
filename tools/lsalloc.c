// SPDX-License-Identifier: GPL-2.0
/* lsalloc: show allocations. */
#include <pwd.h>
#include <search.h>
#include <sys/stat.h>

#include "cli.h"
#include "listing.h"
#include "path.h"
#include "scan.h"

static const char help[] =
	"Usage: lsalloc [OPTION]... [PATH]...\n"
	"Show the allocation that holds each PATH, or the current directory.\n"
	"\n"
	"  -R, --recursive        show the allocations below PATH too\n"
	"      --depth N          the same, at most N allocations deep\n"
	"  -b, --bytes            show sizes in bytes\n"
	"  -n, --noheadings       print no heading\n"
	"  -r, --raw              print plain fields, one blank apart\n"
	"  -J, --json             print JSON\n"
	"      --prometheus       print metrics in the Prometheus text format\n"
	"  -o, --output [+]LIST   choose or add columns: PATH, SIZE, USED, AVAIL, USE%,\n"
	"                         INODES, IUSED, OWNER, PEAK, DENIED, EXPIRES\n";

enum {
	OPT_DEPTH = 256,
	OPT_PROMETHEUS
};

static const struct option options[] = {
	{ "recursive", no_argument, NULL, 'R' },
	{ "depth", required_argument, NULL, OPT_DEPTH },
	{ "bytes", no_argument, NULL, 'b' },
	{ "noheadings", no_argument, NULL, 'n' },
	{ "raw", no_argument, NULL, 'r' },
	{ "json", no_argument, NULL, 'J' },
	{ "prometheus", no_argument, NULL, OPT_PROMETHEUS },
	{ "output", required_argument, NULL, 'o' },
	{ "help", no_argument, NULL, 'h' },
	{ "version", no_argument, NULL, 'V' },
	{ 0 },
};

struct user {
	uid_t uid;
	char name[];
};

struct search {
	struct listing listing;
	size_t max_depth;
	void *users; /* a cache, since each name may cost a call to a server */
};

static bool needs(const struct search *search, enum column column)
{
	return search->listing.format == FORMAT_PROMETHEUS ||
	       has_column(&search->listing, column);
}

static int compare_users(const void *a, const void *b)
{
	uid_t left = *(const uid_t *)a, right = *(const uid_t *)b;

	return (left > right) - (left < right);
}

static const char *user_name(struct search *search, uid_t uid)
{
	struct user **known = tfind(&uid, &search->users, compare_users), *user;
	const struct passwd *pw;
	const char *name;
	char number[16];

	if (known)
		return (*known)->name;
	snprintf(number, sizeof(number), "%u", uid);
	/* cppcheck-suppress getpwuidCalled ; there is one thread */
	pw = getpwuid(uid);
	name = pw ? pw->pw_name : number;
	user = must(malloc(sizeof(*user) + strlen(name) + 1));
	user->uid = uid;
	strcpy(user->name, name);
	must(tsearch(user, &search->users, compare_users));
	return user->name;
}

static void add_row(struct search *search, const struct found *found)
{
	struct listing *listing = &search->listing;
	struct row row = { .depth = found->depth, .info = *found->info };

	if (found->path && needs(search, COLUMN_PATH))
		row.path = must(strdup(found->path));
	if (found->owner != (uid_t)-1 && needs(search, COLUMN_OWNER))
		row.owner = user_name(search, found->owner);
	listing->rows = grow(listing->rows, listing->count, sizeof(row));
	listing->rows[listing->count++] = row;
}

static bool visit(const struct found *found, void *context)
{
	struct search *search = context;

	add_row(search, found);
	return found->depth < search->max_depth;
}

static int list_below(struct search *search, const char *path,
		      const struct allocfs_info *info)
{
	int fd = open(path, O_PATH | O_DIRECTORY | O_CLOEXEC), status;
	char *full;

	if (fd < 0)
		return errno == ENOTDIR ? 0 : fail(path);
	full = realpath(path, NULL);
	status = scan_allocations(fd, full ? full : path, info, visit, search);
	free(full);
	close(fd);
	return status;
}

static int list(struct search *search, const char *path)
{
	struct allocfs_info info;
	struct found found = { .owner = -1, .info = &info };
	struct stat st;
	char *where;

	if (allocation_of(path, &info, &where))
		return fail(path);
	found.path = !where && (info.flags & ALLOCFS_INFO_SELF) ? path : where;
	if (found.path && needs(search, COLUMN_OWNER) && !stat(found.path, &st))
		found.owner = st.st_uid;
	add_row(search, &found);
	free(where);
	return search->max_depth ? list_below(search, path, &info) : 0;
}

static void set_format(struct listing *listing, enum format format)
{
	if (listing->format != FORMAT_TABLE && listing->format != format)
		usage_error("choose only one of -r, -J and --prometheus");
	listing->format = format;
}

static void parse_options(int argc, char **argv, struct search *search)
{
	struct listing *listing = &search->listing;
	const char *columns = NULL, *depth = NULL;
	int c;

	while ((c = getopt_long(argc, argv, "RbnrJo:hV", options, NULL)) >= 0) {
		if (c == 'R')
			search->max_depth = SIZE_MAX;
		else if (c == OPT_DEPTH)
			depth = optarg;
		else if (c == 'b')
			listing->bytes = true;
		else if (c == 'n')
			listing->no_heading = true;
		else if (c == 'r')
			set_format(listing, FORMAT_RAW);
		else if (c == 'J')
			set_format(listing, FORMAT_JSON);
		else if (c == OPT_PROMETHEUS)
			set_format(listing, FORMAT_PROMETHEUS);
		else if (c == 'o')
			columns = optarg;
		else
			common_option(c, help);
	}
	if (depth)
		search->max_depth =
			count_argument(depth, "depth", 0, UINT32_MAX);
	if (columns && listing->format == FORMAT_PROMETHEUS)
		usage_error("--prometheus prints every metric; leave out -o");
	choose_columns(listing, columns ? columns : "+");
}

int main(int argc, char **argv)
{
	struct search search = { 0 };
	struct listing *listing = &search.listing;
	int status = EXIT_SUCCESS;

	cli_init(argv);
	parse_options(argc, argv, &search);
	if (optind == argc)
		status = list(&search, ".");
	for (int i = optind; i < argc; i++)
		status |= list(&search, argv[i]);

	if (listing->format == FORMAT_PROMETHEUS)
		print_metrics(listing);
	else
		print_table(listing);

	while (listing->count)
		free(listing->rows[--listing->count].path);
	free(listing->rows);
	tdestroy(search.users, free);
	return status;
}
