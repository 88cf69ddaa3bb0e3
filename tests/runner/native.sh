# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154 # Part of tests/run.
#
# Unit and host tests, and the verdict on any shell test.

begin_test() {
	rm -rf "$RESULT"
	mkdir "$RESULT"
	: >"$RESULT/log"
	chmod 666 "$RESULT/log"
	began=$SECONDS
}

add_failure() {
	printf '%s\n' "$*" >>"$RESULT/failed"
}

# judge_status STATUS.  A test passes only by returning from its function.
judge_status() {
	if [[ -e $RESULT/failed ]]; then
		return
	elif (($1)); then
		add_failure "the test exited with status $1"
	elif [[ ! -e $RESULT/finished && ! -e $RESULT/skipped ]]; then
		add_failure "the test exited before its end"
	fi
}

# finish_test [FILE...]: give the verdict, and keep these files if it is "fail".
# shellcheck disable=SC2120
finish_test() {
	local keep=$logs/$kernel-$topic-${name#test_}

	if [[ -e $RESULT/failed ]]; then
		cat "$RESULT/failed" >>"$RESULT/log"
		mkdir -p "$keep"
		cp "$RESULT"/{log,kernel-lo[g]} "$@" "$keep"
		record fail "$name" "$((SECONDS - began)) s"
	elif [[ -e $RESULT/skipped ]]; then
		record skip "$name" "$(<"$RESULT/skipped")"
	else
		record pass "$name" "$((SECONDS - began)) s"
	fi
}

end_host_test() {
	[[ ! ${host_test-} ]] || kill -KILL -- -"$host_test" 2>/dev/null
	host_test=
}

# timeout(1) leads a process group, which holds all that the test starts.
run_host_test() {
	local scratch=$desk/scratch status=0

	begin_test
	mkdir -m 1777 "$scratch"
	# shellcheck disable=SC2016 # For the inner shell.
	env -u MAKEFLAGS -u MAKELEVEL -u TESTS KERNEL=host FULL="$long" \
		RESULT="$RESULT" SCRATCH="$scratch" timeout -k 10 "$limit" bash -c \
		'source "$TOP/tests/lib.sh"; _run_test "$@"' test "$file" "$name" \
		>>"$RESULT/log" 2>&1 &
	host_test=$!
	wait "$host_test" || status=$?
	end_host_test
	((status != 124)) || add_failure "no end after $limit seconds"
	judge_status $status
	chmod -R u+rwX "$scratch"
	rm -rf "$scratch"
	finish_test
}

# Check logs "ok 1 - FILE:CASE:TEST: MESSAGE" for each turn of a loop test.
unit_verdicts() {
	awk -F : '/^(not )?ok / {
		if (!($3 in verdict)) {
			order[n++] = $3
			verdict[$3] = "pass"
		}
		if (/^not/)
			verdict[$3] = "fail"
	} END {
		for (i = 0; i < n; i++)
			print verdict[order[i]], order[i]
	}' "$1"
}

# Check's own limit, of 4 seconds a test, is too short for a busy machine.
run_unit_program() {
	local status=0 verdicts verdict test

	begin_test
	: >"$RESULT/tap"
	CK_TAP_LOG_FILE_NAME=$RESULT/tap CK_TIMEOUT_MULTIPLIER=20 \
		timeout "$limit" "build/tests/unit/$topic" >"$RESULT/log" 2>&1 ||
		status=$?
	verdicts=$(unit_verdicts "$RESULT/tap")
	if [[ ! $verdicts || ($status != 0 && $verdicts != *'fail '*) ]]; then
		record fail "$name" "exit status $status"
		return
	fi
	while read -r verdict test; do
		record "$verdict" "$test"
	done <<<"$verdicts"
}
