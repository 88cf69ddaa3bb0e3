// SPDX-License-Identifier: GPL-2.0
/* Mount options. */
#include <linux/seq_file.h>

#include "internal.h"

enum {
	OPT_ALWAYS_ON,
	OPT_ERRORS,
	OPT_GRPID,
	OPT_GRPQUOTA,
	OPT_NOQUOTA,
	OPT_USRQUOTA,
};

static const struct constant_table error_policies[] = {
	{ "continue", ALLOCFS_ERRORS_CONTINUE },
	{ "remount-ro", ALLOCFS_ERRORS_RO },
	{ "panic", ALLOCFS_ERRORS_PANIC },
	{}
};

const struct fs_parameter_spec allocfs_parameters[] = {
	fsparam_flag("acl", OPT_ALWAYS_ON),
	fsparam_enum("errors", OPT_ERRORS, error_policies),
	fsparam_flag_no("grpid", OPT_GRPID),
	fsparam_flag("grpquota", OPT_GRPQUOTA),
	fsparam_flag("noquota", OPT_NOQUOTA),
	fsparam_flag("norecovery", OPT_ALWAYS_ON),
	fsparam_flag("quota", OPT_USRQUOTA),
	fsparam_flag("user_xattr", OPT_ALWAYS_ON),
	fsparam_flag("usrquota", OPT_USRQUOTA),
	{}
};

static int parse_parameter(struct fs_context *fc, struct fs_parameter *param)
{
	struct allocfs_options *options = fc->fs_private;
	struct fs_parse_result result;
	int opt = fs_parse(fc, allocfs_parameters, param, &result);

	switch (opt) {
	case OPT_ERRORS:
		options->errors = result.uint_32;
		break;
	case OPT_GRPID:
		options->grpid = !result.negated;
		break;
	case OPT_GRPQUOTA:
		options->grpquota = true;
		break;
	case OPT_USRQUOTA:
		options->usrquota = true;
		break;
	case OPT_NOQUOTA:
		options->usrquota = false;
		options->grpquota = false;
		break;
	}
	if (!IS_ENABLED(CONFIG_QUOTA) &&
	    (options->usrquota || options->grpquota))
		return invalfc(fc, "this kernel has no disk quotas");
	return min(opt, 0);
}

/* The quota options only tell quotaon(8) which files to look for. */
int allocfs_show_options(struct seq_file *m, struct dentry *root)
{
	const struct allocfs_options *options =
		&ALLOCFS_SB(root->d_sb)->options;
	const struct constant_table *policy;

	for (policy = error_policies; policy->name; policy++)
		if (policy->value == options->errors)
			seq_printf(m, ",errors=%s", policy->name);
	if (options->grpid)
		seq_puts(m, ",grpid");
	if (options->usrquota)
		seq_puts(m, ",usrquota");
	if (options->grpquota)
		seq_puts(m, ",grpquota");
	return 0;
}

static int allocfs_get_tree(struct fs_context *fc)
{
	return get_tree_bdev(fc, allocfs_fill_super);
}

static void free_context(struct fs_context *fc)
{
	kfree(fc->fs_private);
}

static const struct fs_context_operations context_ops = {
	.parse_param = parse_parameter,
	.get_tree = allocfs_get_tree,
	.reconfigure = allocfs_reconfigure,
	.free = free_context,
};

int allocfs_init_fs_context(struct fs_context *fc)
{
	struct allocfs_options *options = kzalloc(sizeof(*options), GFP_KERNEL);

	if (!options)
		return -ENOMEM;
	if (fc->purpose == FS_CONTEXT_FOR_RECONFIGURE)
		*options = ALLOCFS_SB(fc->root->d_sb)->options;
	fc->fs_private = options;
	fc->ops = &context_ops;
	return 0;
}
