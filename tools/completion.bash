# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Bash completion for the allocfs commands.

# _allocfs_offer WORD COMPGEN_OPTION...
_allocfs_offer() {
	mapfile -t COMPREPLY < <(compgen "${@:2}" -- "$1")
}

_allocfs_offer_files() {
	compopt -o filenames 2>/dev/null
	_allocfs_offer "$@"
}

_allocfs_offer_columns() {
	local last=${1##*[,+]}

	compopt -o nospace 2>/dev/null
	_allocfs_offer "${last^^}" -P "${1%"$last"}" -W \
		'PATH SIZE USED AVAIL USE% INODES IUSED OWNER PEAK DENIED EXPIRES'
}

_allocfs_options() {
	case $1 in
	mkalloc) echo --parents --exclusive --mode --owner --inodes --fit --wait --expires ;;
	lsalloc) echo --recursive --depth --bytes --noheadings --raw --json --prometheus --output ;;
	rmalloc) echo --expired --dry-run ;;
	runalloc) echo --chdir --inodes --keep --wait ;;
	setalloc) echo --size --used --inodes --iused --parent ;;
	esac
	echo --help --version
}

# Completes what follows "--", if the cursor is there.
_allocfs_command() {
	local i

	for ((i = 1; i < COMP_CWORD; i++)); do
		[[ ${COMP_WORDS[i]} == -- ]] || continue
		if declare -F _command_offset >/dev/null; then
			_command_offset $((i + 1))
		elif ((i + 1 == COMP_CWORD)); then
			_allocfs_offer "$1" -c
		else
			_allocfs_offer_files "$1" -f
		fi
		return 0
	done
	return 1
}

_allocfs() {
	local command=${1##*/} word=$2 option=$3

	COMPREPLY=()
	[[ $command == runalloc ]] && _allocfs_command "$word" && return
	[[ $option == = ]] && option=${COMP_WORDS[COMP_CWORD - 2]}

	case $command:$option in
	mkalloc:-o | mkalloc:--owner) _allocfs_offer "$word" -u ;;
	mkalloc:--expires) _allocfs_offer "$word" -W '12h 1d 7d 30d never' ;;
	lsalloc:-o | lsalloc:-[bnrJR]*o | lsalloc:--output) _allocfs_offer_columns "$word" ;;
	*:-[mi] | mkfs.allocfs:-[Lb]) ;;
	*:--mode | *:--inodes | *:--iused | *:--depth | *:--size | *:--used) ;;
	*) _allocfs_operand "$command" "$word" ;;
	esac
	return 0
}

_allocfs_operand() {
	case $1:$2 in
	*:-*) _allocfs_offer "$2" -W "$(_allocfs_options "$1")" ;;
	mkalloc:* | rmalloc:* | runalloc:*) _allocfs_offer_files "$2" -d ;;
	*) _allocfs_offer_files "$2" -f ;;
	esac
}

complete -F _allocfs mkalloc lsalloc rmalloc runalloc setalloc mkfs.allocfs
