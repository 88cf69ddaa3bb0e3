# SPDX-License-Identifier: GPL-2.0
#
# Turn rows of "PART FS FIGURE VALUE" into tables, each ratio beside its bar.
# Where a figure has several rows, their median counts.

{
	key = $1 SUBSEP $2 SUBSEP $3
	if (!count[key] && !(($1, $3) in seen)) {
		seen[$1, $3]
		figures[$1] = figures[$1] " " $3
	}
	for (i = ++count[key]; i > 1 && sorted[key, i - 1] > $4 + 0; i--)
		sorted[key, i] = sorted[key, i - 1]
	sorted[key, i] = $4 + 0
	measured[$1, $2]
}

function fail(message) {
	print "tests/bench/report.awk: " message >"/dev/stderr"
	exit 1
}

# The value at a fraction of the way from the lowest to the highest.
function quantile(part, fs, name, fraction,    key) {
	key = part SUBSEP fs SUBSEP name
	if (!count[key])
		fail("no figure " name " for " part " on " fs)
	return sorted[key, 1 + int((count[key] - 1) * fraction)]
}

function value(part, fs, name) {
	return quantile(part, fs, name, 0.5)
}

function own(part, name) {
	return value(part, "allocfs", name)
}

function verdict(ratio, bar) {
	bars++
	missed += ratio > bar
	return sprintf("%7.2f %5.2f  %s", ratio, bar, ratio > bar ? "MISSED" : "met")
}

function heading(title, part, tail,    i) {
	printf "\n%s\n%-22s", title, ""
	for (i = 1; i <= nr_fs; i++)
		if ((part, all_fs[i]) in measured)
			printf " %14s", all_fs[i]
	print tail
}

# Print a figure for each filesystem, and return the lowest of the peers', or 0.
function across(part, name, format,    i, v, lowest) {
	printf "%-22s", name
	for (i = 1; i <= nr_fs; i++) {
		if (!((part, all_fs[i]) in measured))
			continue
		v = value(part, all_fs[i], name)
		printf " " format, v
		if (all_fs[i] != "allocfs" && (!lowest || v < lowest))
			lowest = v
	}
	return lowest
}

function operations(    names, n, i, best, ratio, logs) {
	heading("Instructions for each operation, and the ratio to the best peer",
		"operations", "   ratio   bar")
	n = split("create-4k create-empty rename unlink mkdir rmdir append-1 " \
		  "append-4k append-1m read-1m stat open", names)
	for (i = 1; i <= n; i++) {
		best = across("operations", names[i], "%14.0f")
		if (best && ("operations", "allocfs") in measured) {
			ratio = own("operations", names[i]) / best
			printf " %s", verdict(ratio, 1.10)
			if (i <= 10)
				logs += log(ratio)
		}
		print ""
	}
	if (ratio)
		print "Geometric mean of the first ten:", verdict(exp(logs / 10), 0.70)
}

function spread(name,    i, fs) {
	printf "%-22s", "  lowest..highest"
	for (i = 1; i <= nr_fs; i++) {
		fs = all_fs[i]
		if (("wall", fs) in measured)
			printf " %14s", sprintf("%.0f..%.0f",
						quantile("wall", fs, name, 0),
						quantile("wall", fs, name, 1))
	}
	print ""
}

function table(title, part, format,    names, n, i) {
	heading(title, part, "")
	n = split(figures[part], names)
	for (i = 1; i <= n; i++) {
		across(part, names[i], format)
		print ""
		if (part == "wall" && names[i] !~ /-(requests|kib|flushes)$/)
			spread(names[i])
	}
}

function section(title) {
	printf "\n%-52s %12s %12s   ratio   bar\n", title, "this", "against"
}

function compare(label, this, against, bar,    format) {
	format = against < 10 ? "%12.3f" : "%12.0f"
	printf "%-52s " format " " format " %s\n", label, this, against,
	       verdict(this / against, bar)
}

function pair(label, part, this, against, bar) {
	compare(label, own(part, this), own(part, against), bar)
}

function calls(part, form, title) {
	section("Instructions, " title)
	pair("mkalloc against mkdir, with the closing sync", part,
	     "mkalloc-" form, "mkdir-" form, 1.15)
	pair("mkalloc of 1 MiB against mkdir, the call alone", part,
	     "mkalloc-1m-" form, "mkdir-one-" form, 1.15)
	pair("mkalloc of 1 TiB against mkdir, the call alone", part,
	     "mkalloc-1t-" form, "mkdir-one-" form, 1.15)
	pair("lsalloc against stat", part, "lsalloc-" form, "stat-" form, 2)
}

# The functions in which THIS spends the most instructions beyond AGAINST.
function profile(this, against,    names, n, i, words, extra, name, top, rest) {
	n = split(figures["profile"], names)
	for (i = 1; i <= n; i++) {
		split(names[i], words, ":")
		if (words[1] == this)
			extra[words[2]] += own("profile", names[i])
		else if (words[1] == against)
			extra[words[2]] -= own("profile", names[i])
	}
	print "\nInstructions that " this " adds to " against ", by ioctl, by a plain path"
	for (i = 0; i < 15; i++) {
		top = ""
		for (name in extra)
			if (top == "" || extra[name] > extra[top])
				top = name
		printf "%-52s %12.0f\n", top, extra[top]
		delete extra[top]
	}
	for (name in extra)
		rest += extra[name]
	printf "%-52s %12.0f\n", "all other functions", rest
}

function other(label, name) {
	printf "%-52s %12.0f\n", label, value("calls", "xfs", name)
}

function other_limits() {
	print "\nInstructions for other ways to limit a directory"
	other("make an XFS project", "project-make")
	other("query an XFS project", "project-query")
	other("make and mount a loopback image of 1 MiB", "loop-1m")
	other("make and mount a loopback image of 1 TiB", "loop-1t")
}

function layout() {
	section("Depth, and eight writers side by side")
	pair("write 4 KiB 64 allocations deep against the root", "layout",
	     "write-deep", "write-root", 1.02)
	compare("most runs in 64 MiB, in one directory",
		own("layout", "runs-together"), 16, 1)
	compare("most runs in 64 MiB, in eight allocations",
		own("layout", "runs-apart"), 16, 1)
}

function scale(    pinned) {
	section("100,000 allocations against 10,000")
	pair("mkalloc", "scale", "mkalloc-at-100000", "mkalloc-at-10000", 1.2)
	pair("lsalloc", "scale", "lsalloc-at-100000", "lsalloc-at-10000", 1.2)
	pair("mount", "scale", "mount-at-100000", "mount-at-10000", 1.2)
	compare("lsalloc -R, for each allocation",
		own("scale", "list-at-100000") / 100000,
		own("scale", "list-at-10000") / 10000, 1.2)
	pinned = own("scale", "pinned-at-100000") - own("scale", "pinned-at-10000")
	compare("bytes each after reclaim, against one pointer", pinned / 90000, 8, 1)
}

function cluster(    policies, names, n, i, p) {
	print "\nJobs completed in the time that one takes alone"
	split("retry backoff check allocate", policies)
	printf "%4s", "jobs"
	for (p = 1; p in policies; p++)
		printf " %9s", policies[p]
	n = split(figures["cluster"], names)
	for (i = 1; i <= n; i++) {
		if (!sub(/^retry-/, "", names[i]))
			continue
		printf "\n%4d", names[i]
		for (p = 1; p in policies; p++)
			printf " %9.2f", own("cluster", policies[p] "-" names[i])
	}
	print ""
}

function recovery(    names, n, i, inodes, each, first) {
	section("Recovery")
	n = split(figures["recovery"], names)
	for (i = 1; i <= n; i++) {
		if (!sub(/^inodes-/, "", names[i]))
			continue
		inodes = own("recovery", "inodes-" names[i])
		pair(inodes " inodes: fixalloc -n against e2fsck -fn, s",
		     "recovery", "fixalloc-" names[i], "e2fsck-" names[i], 1)
		compare(inodes " inodes: KiB against 16 MiB + 32 B each",
			own("recovery", "kib-" names[i]), 16384 + inodes / 32, 1)
		each = own("recovery", "fixalloc-" names[i]) * 1e6 / inodes
		if (!first)
			first = each
	}
	compare("microseconds an inode, largest tree against smallest", each, first, 1.2)
}

END {
	nr_fs = split(filesystems, all_fs)
	if ("operations" in figures)
		operations()
	if ("bandwidth" in figures)
		table("MiB appended for a billion instructions, by request size",
		      "bandwidth", "%14.1f")
	if ("wall" in figures)
		table("Wall time: fio in MiB/s, fs_mark in files/s, and their I/O",
		      "wall", "%14.0f")
	if (("calls", "allocfs") in measured) {
		calls("calls", "fd", "by ioctl, from a directory descriptor")
		calls("calls", "path", "by ioctl, by a plain path")
	}
	if (("syscalls", "allocfs") in measured) {
		calls("syscalls", "fd", "by system call, from a descriptor")
		calls("syscalls", "path", "by system call, by a plain path")
	}
	if ("profile" in figures) {
		profile("mkalloc", "mkdir")
		profile("lsalloc", "stat")
	}
	if (("calls", "xfs") in measured)
		other_limits()
	if ("layout" in figures)
		layout()
	if ("scale" in figures)
		scale()
	if ("cluster" in figures)
		cluster()
	if ("recovery" in figures)
		recovery()
	printf "\n%d bars met, %d missed\n", bars - missed, missed
}
