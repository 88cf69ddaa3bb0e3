# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# What the commands do before they meet an allocfs, and mkfs.allocfs.

COMMANDS=(mkalloc lsalloc rmalloc runalloc setalloc mkfs.allocfs mount.allocfs)

# misused REGEX COMMAND...
misused() {
	expect_status 2 "${@:2}"
	assert_match "$OUTPUT" "^$2: .*$1.*Try '$2 --help'"
}

super_field() { dumpe2fs -h "$1" 2>/dev/null | sed -n "s/^$2: *//p"; }

# completions WORD...: what bash offers for the last word
completions() {
	local COMP_WORDS=("$@") COMP_CWORD=$(($# - 1)) COMPREPLY

	# shellcheck source=tools/completion.bash
	source "$TOP/tools/completion.bash"
	_allocfs "$1" "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}" || true
	echo "${COMPREPLY[*]}"
}

test_each_command_has_help_and_a_version() {
	local command

	for command in "${COMMANDS[@]}"; do
		assert_match "$("$command" --help)" "^Usage: $command "
		assert_match "$("$command" --version)" "^$command \(allocfs\) [0-9]"
		misused 'unrecognized option' "$command" --bogus
	done
}

test_each_long_option_is_in_the_manual_and_completes() {
	local command option

	for command in mkalloc lsalloc rmalloc runalloc setalloc; do
		for option in $("$command" --help | grep -o -e '--[a-z][a-z-]*'); do
			assert grep -q -e "Fl .*${option#-}" "$TOP/tools/$command".[18]
			assert_eq "$(completions "$command" "$option")" "$option"
		done
	done
}

test_operands_complete() {
	mkdir jobs
	touch job.txt
	assert_eq "$(completions rmalloc jo)" jobs
	assert_eq "$(completions lsalloc -b job.)" job.txt
	assert_eq "$(completions lsalloc -o PATH,ow)" PATH,OWNER
	assert_match "$(completions runalloc jobs 1G -- mkall)" mkalloc
}

test_a_failed_write_of_the_output_fails() {
	expect_status 1 bash -c 'lsalloc --help >/dev/full'
	assert_match "$OUTPUT" 'cannot write the output'
}

test_a_bad_size_is_refused_by_name() {
	misused "'1,500M': the comma is ambiguous" mkalloc job 1,500M
	misused "'10X': unknown unit" mkalloc job 10X
	misused "'0': .*at least one block" mkalloc job 0
	misused "'15E': too large" mkalloc job 15E
	misused "'-1G': .*negative" mkalloc -- job -1G
	misused "'1.x1b\[2J'" mkalloc job $'1\e[2J'
	misused 'PATH comes first' mkalloc 10G job
	misused 'quote' mkalloc job 10 GiB
	misused "'lots'" runalloc . lots -- true
	misused "'1.5': a fraction needs a unit" setalloc --used 1.5 .
	misused 'give a unit' mkfs.allocfs image 65536
}

test_bad_usage_is_explained() {
	misused 'PATH and SIZE' mkalloc job
	misused 'PATH is empty' mkalloc '' 1M
	misused '--wait=TIME' mkalloc --wait 5s job 1M
	misused "invalid time 'soon'" mkalloc --wait=soon job 1M
	misused 'needs a unit' mkalloc --expires 36 job 1M
	misused "invalid mode '999'" mkalloc -m 999 job 1M
	misused "invalid mode 'u=rwz'" mkalloc -m u=rwz job 1M
	misused "no such user: 'no one'" mkalloc -o 'no one' job 1M
	misused "no such group: 'no one'" mkalloc -o '0:no one' job 1M
	misused "inodes '0'" mkalloc -i 0 job 1M
	misused "inodes '-1'" mkalloc -i -1 job 1M
	misused "inodes '1,000'" mkalloc -i 1,000 job 1M
	misused "unknown column 'COLOUR'" lsalloc -o PATH,COLOUR
	misused 'empty' lsalloc -o ''
	misused 'only one of' lsalloc -rJ
	misused 'leave out -o' lsalloc --prometheus -o SIZE
	misused "depth 'x'" lsalloc --depth x
	misused 'expected a PATH' rmalloc --expired
	misused 'DIR SIZE -- COMMAND' runalloc . 1M true
	misused 'DIR SIZE -- COMMAND' runalloc . 1M --
	misused 'nothing to set' setalloc .
	misused 'one PATH' setalloc --size 1M
	misused 'at least one block' setalloc --size 0 .
	misused 'expected DEVICE' mkfs.allocfs
	misused 'expected DEVICE' mount.allocfs
}

test_another_filesystem_is_named_and_left_alone() {
	local command

	mkdir dir
	for command in 'mkalloc job 1M' 'mkalloc -p a/b 1M' 'lsalloc dir' \
		'rmalloc dir' 'rmalloc --expired .' 'setalloc --size 1M dir' \
		'runalloc . 1M -- touch ran'; do
		# shellcheck disable=SC2086 # A list of words.
		expect_status 1 $command
		assert_match "$OUTPUT" 'not on an allocfs filesystem'
	done
	assert_eq "$(ls)" dir
}

test_mkfs_makes_ext2_with_large_inodes_and_no_reserve() {
	printf '[defaults]\ninode_size = 128\n[fs_types]\next2 = {\n}\n' >conf
	MKE2FS_CONFIG=conf mkfs.allocfs -q image 8M
	assert_match "$(super_field image 'Inode size')" '256$'
	assert_eq "$(super_field image 'Reserved block count')" 0
	check_fs image
}

test_mkfs_passes_options_on() {
	mkdir tree
	echo hello >tree/file
	mkfs.allocfs -qb2048 -m 10 image -L 'my disk' -I 512 -d tree -t allocfs '12,5 MiB'
	assert_eq "$(super_field image 'Filesystem volume name')" 'my disk'
	assert_eq "$(super_field image 'Block count')" 6400
	assert_eq "$(super_field image 'Reserved block count')" 640
	assert_match "$(super_field image 'Inode size')" '512$'
	assert_eq "$(debugfs -R 'cat file' image 2>/dev/null)" hello
	mkfs.allocfs -q -E offset=1048576 offset 4M
	assert_eq "$(super_field 'offset?offset=1048576' 'Filesystem state')" clean
}

test_mkfs_refuses_what_cannot_be_mounted_before_it_writes() {
	truncate -s 8M image
	misused '256 bytes' mkfs.allocfs -I 128 image
	misused '4096 bytes' mkfs.allocfs -b 64k image
	misused 'extent: allocfs lacks' mkfs.allocfs -O dir_index,extent image
	misused 'usrquota' mkfs.allocfs -O quota image
	misused 'leave out -t' mkfs.allocfs -t ext4 image
	misused 'revision 1' mkfs.allocfs -r 0 image
	mkfs.allocfs -n image
	assert cmp -n 8M image /dev/zero
}

test_mkfs_fails_when_mke2fs_does_or_adds_a_feature() {
	expect_status 1 mkfs.allocfs -q missing/image 8M
	printf '[defaults]\nbase_features = extent\n[fs_types]\next2 = {\n}\n' >conf
	expect_status 1 env MKE2FS_CONFIG=conf mkfs.allocfs -q image 8M
	assert_match "$OUTPUT" 'run again with -O \^extent'
	MKE2FS_CONFIG=conf mkfs.allocfs -qF -O ^extent image 8M
}
