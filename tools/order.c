// SPDX-License-Identifier: GPL-2.0
#include <sys/stat.h>
#include <time.h>

#include "cli.h"
#include "fit.h"
#include "order.h"
#include "path.h"

/* Beyond any disk, and safe to round up. */
#define MAX_SIZE (1ULL << 62)

/* What an order needs, beside what there is. */
struct survey {
	char *directory; /* the nearest above the path that exists */
	char *where; /* the parent's path */
	struct allocfs_info parent;
	struct allocfs_info self; /* zero unless the order is a resize */
	uint64_t size, inodes; /* more than it has now */
};

static uint64_t now_ms(clockid_t clock)
{
	struct timespec now;

	clock_gettime(clock, &now);
	return now.tv_sec * 1000ULL + now.tv_nsec / 1000000;
}

static uint64_t excess(uint64_t a, uint64_t b)
{
	return a > b ? a - b : 0;
}

void order_set_size(struct order *order, const char *text)
{
	order->size = size_argument(text, "size");
	if (!order->size || order->size > MAX_SIZE)
		usage_error("invalid size '%s': %s", shown(text),
			    order->size ?
				    size_strerror(SIZE_OVERFLOW) :
				    "an allocation holds at least one block");
}

void order_set_inodes(struct order *order, const char *text)
{
	order->inodes = count_argument(text, "number of inodes", 1, UINT32_MAX);
}

static struct when when_argument(const char *text, bool bare_seconds)
{
	struct when when;
	const char *error = parse_when(text, bare_seconds, &when);

	if (error)
		usage_error("invalid time '%s': %s", shown(text), error);
	return when;
}

void order_set_expiry(struct order *order, const char *text)
{
	order->lease = true;
	order->expires = when_argument(text, false);
	if (order->expires.kind == WHEN_AT &&
	    order->expires.ms < now_ms(CLOCK_REALTIME))
		warnx("warning: '%s' has passed, so rmalloc --expired will remove the allocation",
		      shown(text));
}

void order_set_wait(struct order *order, const char *text)
{
	struct when when = when_argument(text ? text : "never", true);

	if (when.kind == WHEN_AT)
		when.ms = excess(when.ms, now_ms(CLOCK_REALTIME));
	order->wait = true;
	order->deadline = when.kind == WHEN_NEVER ?
				  ALLOCFS_WAIT_FOREVER :
				  now_ms(CLOCK_BOOTTIME) + when.ms;
}

static int find_parent(const char *path, struct survey *survey)
{
	survey->directory = path_above(path);
	while (allocation_of(survey->directory, &survey->parent,
			     &survey->where)) {
		char *slash = strrchr(survey->directory, '/');

		if (errno != ENOENT || !strcmp(survey->directory, "."))
			return errno;
		if (!slash)
			strcpy(survey->directory, ".");
		else
			slash[slash == survey->directory] = '\0';
	}
	if (!survey->where)
		survey->where = must(strdup("the allocation above"));
	return 0;
}

/* Returns 0 or an errno, and needs end_survey() either way. */
static int take_survey(const struct order *order, struct survey *survey)
{
	struct allocfs_info *self = &survey->self;
	uint64_t block;
	int error;

	memset(survey, 0, sizeof(*survey));
	if (allocation_at(AT_FDCWD, order->path, self) ||
	    !(self->flags & ALLOCFS_INFO_SELF))
		memset(self, 0, sizeof(*self));
	error = find_parent(order->path, survey);
	if (error)
		return error;
	block = survey->parent.block_size;
	survey->size =
		excess((order->asked + block - 1) / block * block,
		       self->size > self->used ? self->size : self->used);
	survey->inodes = order->inodes ? excess(order->inodes, self->inodes) :
					 !self->inodes;
	return 0;
}

static void end_survey(struct survey *survey)
{
	free(survey->directory);
	free(survey->where);
}

static bool lacks_space(const struct survey *survey)
{
	return survey->size > survey->parent.avail;
}

static bool lacks_inodes(const struct survey *survey)
{
	return survey->inodes >
	       excess(survey->parent.inodes, survey->parent.iused);
}

/* The parent's own inode never comes free. */
static bool can_ever_fit(const struct order *order, const struct survey *survey)
{
	return order->asked <= survey->parent.size &&
	       order->inodes < survey->parent.inodes &&
	       survey->parent.inodes > 1;
}

static int make_parents(const char *path)
{
	char *above = path_above(path);
	mode_t mask = umask(0);
	size_t length = strlen(above);
	int error = 0;

	/* As with mkdir -p, the owner can always go on down. */
	umask(mask & ~(S_IWUSR | S_IXUSR));
	for (size_t i = 1; i <= length && !error; i++) {
		char next = above[i];

		if (next && next != '/')
			continue;
		above[i] = '\0';
		if (access(above, F_OK) && mkdir(above, 0777) &&
		    errno != EEXIST)
			error = errno;
		above[i] = next;
	}
	umask(mask);
	free(above);
	return error;
}

/* The survey also keeps -p from making directories on another filesystem. */
static int prepare(struct order *order)
{
	struct survey survey;
	int error = take_survey(order, &survey);

	if (!error && order->fit)
		order->asked =
			size_to_fit(order->size, survey.parent.block_size);
	if (!error && order->parents)
		error = make_parents(order->path);
	end_survey(&survey);
	return error;
}

static int place(struct order *order, const struct allocfs_request *request)
{
	unsigned int flags = order->lease ? ALLOCFS_EXPIRES : 0;

	order->made = !mkallocat(order->dirfd, order->name, request,
				 sizeof(*request), flags | ALLOCFS_EXCL);
	if (order->made)
		return 0;
	if (errno != EEXIST || order->exclusive ||
	    mkallocat(order->dirfd, order->name, request, sizeof(*request),
		      flags))
		return errno;
	return 0;
}

/* Whoever can write a directory on the path must not redirect what follows. */
static int open_above(struct order *order)
{
	char *above;
	int error;

	free(order->name);
	order->name = path_name(order->path);
	if (is_dots(order->name)) {
		above = must(strdup(order->path));
		order->name[1] = '\0';
	} else {
		above = path_above(order->path);
	}
	order->dirfd = open(above, O_PATH | O_DIRECTORY | O_CLOEXEC);
	error = order->dirfd < 0 ? errno : 0;
	free(above);
	return error;
}

int order_try(struct order *order)
{
	struct allocfs_request request = {
		.inodes = order->inodes,
		.expires = order->expires.ms / 1000,
		.mode = order->mode,
	};
	int error;

	order->asked = order->size;
	error = order->fit || order->parents ? prepare(order) : 0;
	if (error)
		return error;
	request.size = order->asked;
	if (order->expires.kind == WHEN_AFTER)
		request.expires += time(NULL);

	error = open_above(order);
	if (error)
		return error;
	error = place(order, &request);
	if (error)
		close(order->dirfd);
	return error;
}

static bool sleep_for_room(struct order *order, const struct survey *survey)
{
	struct allocfs_wait wait = {
		.size = survey->size,
		.inodes = survey->inodes,
		.timeout_ms = order->deadline,
	};

	if (order->deadline != ALLOCFS_WAIT_FOREVER)
		wait.timeout_ms =
			excess(order->deadline, now_ms(CLOCK_BOOTTIME));
	if (!wait.timeout_ms)
		return false;
	if (lacks_space(survey) || lacks_inodes(survey)) {
		order->puzzles = 0;
	} else {
		/*
		 * Either room has just come free, or a directory must grow
		 * too.  Wait for one more block, for longer each time.
		 */
		uint64_t limit = 10ULL << order->puzzles;

		order->puzzles += order->puzzles < 12;
		wait.size = survey->parent.avail + survey->parent.block_size;
		if (wait.timeout_ms > limit)
			wait.timeout_ms = limit;
	}
	return !waitallocat(AT_FDCWD, survey->directory, &wait, sizeof(wait),
			    0) ||
	       errno == ETIMEDOUT || errno == EINTR || errno == ENOENT;
}

bool order_wait(struct order *order)
{
	struct survey survey;
	bool again;

	if (!order->wait)
		return false;
	again = !take_survey(order, &survey) && can_ever_fit(order, &survey) &&
		sleep_for_room(order, &survey);
	end_survey(&survey);
	return again;
}

static void explain_no_room(const struct order *order,
			    const struct survey *survey)
{
	const struct allocfs_info *parent = &survey->parent;
	const char *path = shown(order->path), *where = shown(survey->where);
	const char *advice =
		order->wait ? "gave up waiting" : "ask for less, or use --wait";
	char more[SIZE_TEXT_MAX + 16] = "";

	if (!can_ever_fit(order, survey))
		advice = "even empty it is too small, so ask for less";
	if (survey->self.size)
		sprintf(more, " (%s more)", size_text_up(survey->size));

	if (lacks_space(survey))
		warnx("%s: %s asked%s, but %s has %s available; %s", path,
		      size_text_up(order->asked), more, where,
		      size_text_down(parent->avail), advice);
	else if (lacks_inodes(survey))
		warnx("%s: %ju%s inode%s asked, but %s has %ju available; %s",
		      path, (uintmax_t)survey->inodes, *more ? " more" : "",
		      survey->inodes == 1 ? "" : "s", where,
		      (uintmax_t)excess(parent->inodes, parent->iused), advice);
	else
		warnx("%s: %s asked%s, but %s has %s available, and the directory above needs room too; %s",
		      path, size_text_up(order->asked), more, where,
		      size_text_down(parent->avail), advice);
}

static void explain_busy(const struct order *order,
			 const struct allocfs_info *self)
{
	const char *path = shown(order->path);

	if (order->inodes && order->inodes < self->iused)
		warnx("%s: %ju inodes asked, but it already uses %ju; delete files, or ask for more",
		      path, (uintmax_t)order->inodes, (uintmax_t)self->iused);
	else if (self->size)
		warnx("%s: %s asked, but it already uses %s; delete files, or ask for more",
		      path, size_text_down(order->asked),
		      size_text_up(self->used));
	else
		warnx("%s: %s asked, but the directory itself takes more; ask for more, or remove it first",
		      path, size_text_down(order->asked));
}

static const char *obstacle(const struct order *order,
			    const struct survey *survey, int error)
{
	struct stat st;
	bool exists = !lstat(order->path, &st);
	bool denied = error == EACCES || error == EPERM;

	if ((survey->self.flags & ALLOCFS_INFO_ROOT) && error != EEXIST)
		return "the root allocation is as large as the disk; see resize2fs(8)";
	if (error == EEXIST && exists && S_ISLNK(st.st_mode))
		return "it is a symbolic link; name its target instead";
	if (error == EEXIST && exists && !S_ISDIR(st.st_mode))
		return "it exists and is not a directory; choose another name";
	if (error == EEXIST)
		return "it already exists; choose another name";
	if (error == ENOTEMPTY)
		return "the directory is not empty; use fixalloc --adopt";
	if (error == ENOENT)
		return "the directory above does not exist; make it first, or use mkalloc -p";
	if (denied && survey->self.size)
		return "permission denied: only its maker or the owner of the directory above may resize it, with write access there";
	if (denied && exists)
		return "permission denied: you must be able to write the directory above, and own one of the two";
	if (error == EACCES)
		return "permission denied: you must be able to write the directory above";
	return reason(error);
}

int order_refused(const struct order *order, int error)
{
	struct survey survey;
	bool surveyed = !take_survey(order, &survey);

	if (error == ENOSPC && surveyed)
		explain_no_room(order, &survey);
	else if (error == EBUSY)
		explain_busy(order, &survey.self);
	else
		warnx("%s: cannot allocate %s: %s", shown(order->path),
		      size_text(order->asked), obstacle(order, &survey, error));
	end_survey(&survey);
	return error == ENOSPC ? EXIT_NO_ROOM : EXIT_FAILURE;
}
