# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154 # Part of tests/run.
#
# Turn the selectors and the files' markers into a plan, with one line a test:
#
#   kernel   or "host" or "unit"
#   machine  CPUs, memory and an owner; tests that agree on it share a guest
#   job      what a worker claims: a test, or all those of a file's own guest
#   limit    in seconds
#   long     the test's $FULL
#   file, name
#   excuse   why it is skipped, or "-"

# describe FILE: print its markers, and then its tests in the order written.
describe() (
	MARK_FULL=0 MARK_KERNELS=any MARK_CPUS=1 MARK_MEMORY=1G
	MARK_OWN_GUEST=0 MARK_TIME_LIMIT=300
	if [[ $1 == *.c ]]; then
		names=all
	else
		set +u
		# shellcheck source=/dev/null
		bash -n "$1" && source "$1" >&2 || exit
		shopt -s extdebug
		# shellcheck disable=SC2046 # A list.
		names=$(declare -F $(compgen -A function test_) | grep ^test_ |
			sort -k 2n | cut -d ' ' -f 1) || exit
	fi
	echo "$MARK_FULL $MARK_CPUS $MARK_MEMORY $MARK_OWN_GUEST" \
		"$MARK_TIME_LIMIT $MARK_KERNELS"
	echo "$names"
)

# Succeed if the test is selected, and set "named" if by more than its kind.
# shellcheck disable=SC2053 # Selectors are patterns.
is_selected() {
	local i selector selected=1

	named=
	((${#selectors[@]})) || return 0
	for i in "${!selectors[@]}"; do
		selector=${selectors[i]}
		case $selector in
		unit | host | guest) [[ $kind == "$selector" ]] ;;
		*/*) [[ $file -ef $selector ]] && named=1 ;;
		*:*) [[ $topic == ${selector%%:*} &&
			($name == ${selector#*:} || $name == test_${selector#*:}) ]] &&
			named=1 ;;
		test_*) [[ $name == $selector ]] && named=1 ;;
		*) [[ $topic == $selector ]] && named=1 ;;
		esac && selected=0 && matched[i]=1
	done
	return $selected
}

allows() {
	[[ $kernels == any || " $kernels " == *" $1 "* ]]
}

# The full suite runs everything on the debug kernel, the quick tests on 6.1,
# and on the stock kernel what asks for it.
choose_kernels() {
	if [[ $kind != guest ]]; then
		[[ $chosen_kernel && ${#selectors[@]} == 0 ]] || echo "$kind"
	elif [[ $chosen_kernel ]]; then
		if [[ $named ]] || allows "$chosen_kernel"; then
			echo "$chosen_kernel"
		fi
	elif [[ $full && $kernels != any ]]; then
		echo "$kernels"
	elif [[ $full ]]; then
		echo debug
		((full_only)) || echo 6.1
	elif allows stock; then
		echo stock
	elif [[ $named ]]; then
		echo "${kernels%% *}"
	fi
}

# Each line starts with its rank: native tests give the first verdicts, and
# the long jobs with a guest of their own must not be left to the end.
plan_test() {
	local kernel rank=2 owner=shared job long excuse time

	[[ $kind == guest ]] || rank=0
	[[ $kind != guest ]] || ((!own_guest)) || rank=1 owner=$topic
	for kernel in $(choose_kernels); do
		job=$kernel.$topic excuse=- time=$limit long=0
		((rank == 1)) || job+=.$name
		[[ $kernel != debug ]] || time=$((limit * 3))
		[[ $kind != guest ]] || allows "$kernel" || excuse="only on $kernels"
		if ((full_only)) || [[ $full && $kernel != 6.1 ]]; then
			long=1
		fi
		printf '%s\t' $rank "$kernel" "$cpus $memory $owner" "$job" \
			"$time" $long "$file" "$name"
		echo "$excuse"
	done
}

plan_file() {
	local file=$1 kind=guest topic=${1##*/} description name named
	local full_only cpus memory own_guest limit kernels

	topic=${topic%.*}
	[[ $file != *.c ]] || kind=unit
	[[ ${file%/*} != */host ]] || kind=host
	description=$(describe "$file") ||
		die "$file cannot be read, or has no tests"
	{
		read -r full_only cpus memory own_guest limit kernels
		while read -r name; do
			if is_selected && [[ $full_only == 0 || $full$named ]]; then
				plan_test
			fi
		done
	} <<<"$description"
}

make_plan() {
	local file i matched=()

	for file in "$TOP"/tests/{unit/*.c,host/*.sh,guest/*.sh}; do
		plan_file "$file"
	done >"$work/unsorted"
	for i in "${!selectors[@]}"; do
		if [[ ! ${matched[i]-} && ${selectors[i]} == */*.sh ]]; then
			plan_file "$(realpath -- "${selectors[i]}")"
		fi
		[[ ${matched[i]-} ]] || die "no test matches '${selectors[i]}'"
	done >>"$work/unsorted"
	[[ -s $work/unsorted ]] || die "no test is selected"
	sort -s -t $'\t' -k 1,1 -k 2,2r -k 3,3 "$work/unsorted" | cut -f 2-
}
