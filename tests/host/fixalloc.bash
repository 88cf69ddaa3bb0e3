# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# For the tests of fixalloc that need no driver.  They work on the file "img",
# which is made from the directory "tree".

make_tree() {
	mkdir -p tree/{a/{inner,dir},b,plain/sub}
	head -c 400K /dev/urandom >tree/a/big
	head -c 20K /dev/urandom >tree/a/dir/file
	head -c 10K /dev/urandom >tree/a/inner/file
	head -c 30K /dev/urandom >tree/b/file
	head -c 50K /dev/urandom >tree/plain/sub/file
	echo top >tree/top
	ln -s big tree/a/link
}

# make_plain [MKE2FS_OPTION...]: 8M of ext2 with 1K blocks, so a pool of 8.
# shellcheck disable=SC2120 # The tests pass options.
make_plain() {
	[[ -d tree ]] || make_tree
	rm -f img
	mke2fs -q -t ext2 -b 1024 -I 256 -N 512 -m 0 -d tree "$@" img 8M
}

adopt_jobs() { fixalloc -y --adopt a=2M --adopt a/inner=100K --adopt b=1M img; }

make_image() {
	make_plain
	adopt_jobs
}

look() { debugfs -R "$1" img 2>/dev/null; }
edit() { printf '%s\n' "$@" | debugfs -w -f - img; }

ino() { look "stat \"$1\"" | awk 'NR == 1 { print $2 }'; }

# field PATH FIELD[=VALUE]...
field() { image-poke img "$(ino "$1")" "${@:2}"; }

assert_fields() {
	local pair

	for pair in "${@:2}"; do
		assert_eq "$(field "$1" "${pair%=*}")" "${pair#*=}" "${pair%=*} of $1"
	done
}

# The superblock as a power cut leaves it, and the root without its stamp.
cut_power() {
	field / flags=0
	edit 'ssv state 0'
}

# assert_intact PATH [ORIGINAL]
assert_intact() { look "cat \"$1\"" | cmp - "tree/${2:-$1}"; }

assert_tree_intact() {
	rm -rf out
	mkdir out
	look 'rdump / out'
	diff -r --no-dereference -x lost+found tree out
}

assert_reported() { assert_match "$OUTPUT" "${2-}[^[]*\\[$1\\]"; }

# -n finds it and writes nothing.
finds() {
	cp img before
	expect_status 4 fixalloc -n img
	assert_reported "$@"
	cmp img before
}

# repairs MODE TAG [REGEX]: and a second run has nothing to do.
repairs() {
	expect_status 1 fixalloc "$1" img
	assert_reported "${@:2}"
	check_fs img
	cp img before
	fixalloc -y img
	cmp img before
}

finds_and_repairs() {
	finds "$@"
	repairs -p "$@"
}

# put_pointers BLOCK SLOT NUMBER...: overwrite part of an index block.
put_pointers() {
	perl -e 'print pack("V*", @ARGV)' "${@:3}" |
		dd of=img bs=4 seek=$(($1 * 256 + $2)) conv=notrunc status=none
}

# index_block PATH IND|DIND
index_block() { look "stat $1" | grep -oP "\\($2\\):\\K\\d+" | sed -n 1p; }
