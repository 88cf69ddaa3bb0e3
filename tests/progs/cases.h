/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The main program of a list of cases: PROGRAM [PATTERN...] runs those whose
 * names match, or all.  Each starts as root with umask 0, in a process of its
 * own and a new directory under $MNT.  Afterwards every allocation in that
 * directory must agree with its tree, and so must the change in the root's
 * charge.  What a case leaves behind stays for e2fsck and fixalloc to check.
 */
#ifndef TESTS_CASES_H
#define TESTS_CASES_H

#include <fnmatch.h>

#include "books.h"

static struct {
	const char *name;
	void (*run)(void);
} cases[64];
static size_t case_count;

#define CASE(title)                                                \
	static void title(void);                                   \
	__attribute__((constructor)) static void add_##title(void) \
	{                                                          \
		CHECK(case_count < COUNT(cases));                  \
		cases[case_count].name = #title;                   \
		cases[case_count++].run = title;                   \
	}                                                          \
	static void title(void)

static bool on_allocfs, *root_changed;

/* For a case that changes the root's charge from outside its own directory. */
static inline void skip_root_audit(void)
{
	*root_changed = true;
}

static void run_and_audit(const char *name, void (*run)(void))
{
	const char *top = mount_point();
	struct allocfs_info before = { 0 };
	struct tally tree;
	pid_t pid;

	OK(mkdir(text("%s/%s", top, name), 0777));
	if (on_allocfs)
		before = books(top);
	root_changed = shared_memory(sizeof(*root_changed));
	pid = spawn();
	if (!pid) {
		OK(chdir(text("%s/%s", top, name)));
		run();
		_exit(0);
	}
	reap(pid);
	if (!on_allocfs)
		return;
	context("after the case");
	tree = audit(text("%s/%s", top, name));
	if (!*root_changed)
		CHARGED(top, before.used - 1 + tree.used,
			before.iused - 1 + tree.iused);
}

static bool passes(size_t i)
{
	pid_t pid = spawn();
	int result;

	if (!pid) {
		run_and_audit(cases[i].name, cases[i].run);
		_exit(0);
	}
	OK(waitpid(pid, &result, 0));
	fprintf(stderr, "%s: %s\n", result ? "FAILED" : "ok", cases[i].name);
	return !result;
}

int main(int argc, char **argv)
{
	char *everything[] = { "*", NULL };
	struct statfs fs;
	int failures = 0;

	umask(0);
	OK(chdir("/"));
	OK(statfs(mount_point(), &fs));
	bs = fs.f_bsize;
	on_allocfs = fs.f_type == ALLOCFS_SUPER_MAGIC;
	for (char **glob = argc > 1 ? argv + 1 : everything; *glob; glob++) {
		int matches = 0;

		for (size_t i = 0; i < case_count; i++) {
			if (fnmatch(*glob, cases[i].name, 0))
				continue;
			matches++;
			failures += !passes(i);
		}
		if (!matches)
			FAIL("no case matches %s", *glob);
	}
	return !!failures;
}

#endif
