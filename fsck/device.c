// SPDX-License-Identifier: GPL-2.0
/* A run on an unmounted device: the structure, then the books, then adoptions. */
#include "fixalloc.h"

/* One repair by e2fsck can uncover the next. */
#define E2FSCK_RUNS 4

/* Returns e2fsck's status, or FAILED. */
static int hand_to_e2fsck(struct fixalloc *fx, enum mode mode)
{
	int status;

	free_tree(&fx->tree);
	close_disk(fx);
	status = reopen_after_e2fsck(fx, run_e2fsck(fx, mode));
	fx->vetted = status == FSCK_CLEAN;
	return status;
}

static int read_root(struct fixalloc *fx, union inode *root,
		     enum record_state *state)
{
	*state = RECORD_DAMAGED;
	if (ext2fs_check_desc(fx->fs))
		return 0;
	if (read_inode(fx, ALLOCFS_ROOT_INO, root))
		return FAILED;
	*state = record_state(root, ALLOCFS_ROOT_INO);
	return 0;
}

static int protect_data(struct fixalloc *fx, bool cut_off)
{
	enum record_state state;
	union inode root;

	/* Until e2fsck has seen to these, the inodes are not worth reading. */
	if (ext2fs_check_desc(fx->fs) ||
	    ext2fs_has_feature_journal_needs_recovery(fx->fs->super))
		return 0;
	if (structure_state(fx) == STRUCTURE_CLEAN && mark_as_damaged(fx))
		return FAILED;
	if (read_root(fx, &root, &state) || mend_block_maps(fx, cut_off))
		return FAILED;
	/* "parent" says where a name belongs only if allocfs was the writer. */
	if (cut_off && state == RECORD_VALID &&
	    !(le16toh(root.record.flags) & ALLOCFS_RECORD_CLEAN))
		return drop_stale_names(fx);
	return 0;
}

/*
 * A power cut leaves things that e2fsck -p would stop to ask about, but whose
 * cause is known, so -p says yes to them.  Other damage needs -y.
 */
static int mend_structure(struct fixalloc *fx)
{
	bool readable = !ext2fs_check_desc(fx->fs);
	bool cut_off = readable && structure_state(fx) == STRUCTURE_CUT_OFF;
	enum mode mode = cut_off ? MODE_YES : fx->mode;
	int status, runs = 0;

	fx->mended = true;
	if (readable &&
	    ext2fs_has_feature_journal_needs_recovery(fx->fs->super)) {
		/* What it holds is newer than the inodes that it is about. */
		close_disk(fx);
		if (reopen_after_e2fsck(fx, replay_journal(fx)) == FAILED)
			return FAILED;
		/* A journal leaves no write half done, but may tell of damage. */
		cut_off = false;
		if (structure_state(fx) == STRUCTURE_ERRORS)
			mode = fx->mode;
	}
	status = mode == MODE_YES ? protect_data(fx, cut_off) :
				    refuse_circles(fx);
	if (status)
		return status;
	do
		status = hand_to_e2fsck(fx, mode);
	while (status > 0 && ++runs < E2FSCK_RUNS &&
	       (mode == MODE_YES || !(status & FSCK_UNREPAIRED)));
	if (status == FAILED)
		return FAILED;
	if (status & FSCK_UNREPAIRED || structure_state(fx) != STRUCTURE_CLEAN)
		return DAMAGED;
	return 0;
}

/* Returns DAMAGED if the structure is to be mended before it is scanned. */
static int check_structure(struct fixalloc *fx)
{
	enum structure state = structure_state(fx);

	if (state != STRUCTURE_CLEAN) {
		report(fx, state == STRUCTURE_ERRORS ? F_ERRORS : F_UNCLEAN, 0);
		if (may_write(fx, "Repair it?"))
			return DAMAGED;
	} else if (!fx->force) {
		return 0;
	}
	return vet_structure(fx);
}

static int mend_and_scan(struct fixalloc *fx)
{
	int ret;

	free_tree(&fx->tree);
	ret = mend_structure(fx);
	return ret ? ret : scan_tree(fx);
}

static int load_tree(struct fixalloc *fx)
{
	enum record_state state;
	union inode root;
	int ret;

	if (read_root(fx, &root, &state))
		return FAILED;
	if (state == RECORD_NEWER)
		return refuse_version(fx, ALLOCFS_ROOT_INO, &root);
	ret = check_structure(fx);
	if (!ret)
		ret = scan_tree(fx);
	if (ret != DAMAGED || !may_write(fx, "Repair it?"))
		return ret;
	return mend_and_scan(fx);
}

static int find_faults(struct fixalloc *fx)
{
	return find_lost(fx) || compare_books(fx) ? FAILED : 0;
}

/*
 * The count takes bitmaps and block counts on trust.  After an unknown writer,
 * or with sums that are off, it must not be stamped until e2fsck agrees.
 */
static int confirm_faults(struct fixalloc *fx)
{
	int ret;

	if (fx->vetted || fx->mended || !count_findings(fx, CURE_UNMOUNTED) ||
	    !may_write(fx, "Repair it?"))
		return 0;
	ret = vet_structure(fx);
	if (ret != DAMAGED)
		return ret;
	ret = mend_and_scan(fx);
	return ret ? ret : find_faults(fx);
}

/* Directories may grow as they take things in, so count again after that. */
static int rehome_lost(struct fixalloc *fx)
{
	int ret = take_lost_home(fx);

	if (!ret)
		ret = scan_tree(fx);
	if (!ret)
		ret = assign_homes(fx);
	if (!ret)
		add_up(&fx->tree);
	return ret;
}

static int repair_books(struct fixalloc *fx)
{
	int ret = fx->tree.lost.nr ? rehome_lost(fx) : 0;

	if (!ret)
		ret = settle_books(fx);
	return ret ? ret : write_books(fx);
}

static int adopt(struct fixalloc *fx, bool settled)
{
	size_t nr_new;

	if ((!settled && settle_books(fx)) || find_adoptions(fx) ||
	    plan_adoptions(fx, &nr_new))
		return FAILED;
	if (nr_new && may_write(fx, "Adopt?") && write_books(fx))
		return FAILED;
	report_adoptions(fx);
	return 0;
}

static int give_up(struct fixalloc *fx, int ret)
{
	if (ret == FAILED)
		return FSCK_FAILED;
	report_unlisted(fx);
	if (fx->mode == MODE_YES)
		say(fx, "NOT REPAIRED: run e2fsck -f by hand, then fixalloc");
	else
		say(fx, "NOT REPAIRED: run fixalloc -y");
	return FSCK_UNREPAIRED;
}

static int run(struct fixalloc *fx)
{
	bool wrong, repaired = false;
	int ret = load_tree(fx);

	if (!ret)
		ret = find_faults(fx);
	if (!ret)
		ret = confirm_faults(fx);
	if (ret)
		return give_up(fx, ret);
	wrong = fx->mended || count_findings(fx, ANY_PROBLEM);
	if (wrong && may_write(fx, "Repair it?")) {
		ret = repair_books(fx);
		if (ret)
			return give_up(fx, ret);
		repaired = true;
	}
	if (fx->nr_adoptions && adopt(fx, repaired))
		return FSCK_FAILED | (repaired ? FSCK_REPAIRED : 0);
	return conclude(fx, wrong, repaired);
}

int check_device(struct fixalloc *fx)
{
	bool writing = fx->mode != MODE_NO;
	int status = FSCK_FAILED;

	if (!claim_device(fx, fx->name, writing) && !open_disk(fx, writing)) {
		if (fx->mounted)
			say(fx,
			    "is mounted, so findings may be false; fixalloc on the mount point is exact");
		status = run(fx);
	}
	release_device(fx);
	return status;
}

/* Whether the driver would trust it: 1, 0 or FAILED.  Reads a few blocks. */
static int is_trusted(struct fixalloc *fx)
{
	enum record_state state;
	union inode root;
	uint32_t stamp;

	if (read_root(fx, &root, &state) || read_stamp(fx, &stamp))
		return FAILED;
	if (structure_state(fx) != STRUCTURE_CLEAN)
		return false;
	return state == RECORD_NONE ||
	       (state == RECORD_VALID &&
		le16toh(root.record.flags) & ALLOCFS_RECORD_CLEAN &&
		le32toh(root.record.stamp) == stamp);
}

int check_device_unless_clean(struct fixalloc *fx)
{
	int trusted = FAILED;

	if (!claim_device(fx, fx->name, false) && !open_disk(fx, false))
		trusted = is_trusted(fx);
	release_device(fx);
	if (trusted == FAILED)
		return FSCK_FAILED;
	if (!trusted)
		return check_device(fx);
	say(fx, "clean");
	return FSCK_CLEAN;
}
