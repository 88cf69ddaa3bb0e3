# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# The checks that all other tests rely on can fail.

time_limit 900

# run_fixture FILE: each test in it gets the verdict that its name starts with.
run_fixture() {
	local file=$TOP/tests/runner/fixtures/$1 verdict name

	expect_status 1 "$TOP/tests/run" --no-build -j 1 --logs logs "$file"
	echo "$OUTPUT"
	while read -r verdict name; do
		assert grep -qE "^${verdict^^} [a-z]+ [a-z]+:${verdict}_$name " \
			<<<"$OUTPUT"
	done < <(sed -n 's/^test_\([a-z]*\)_\(.*\)().*/\1 \2/p' "$file")
}

in_guest() {
	"$TOP/tests/vm/run" --no-build --no-module "$@"
}

test_every_kind_of_failure_is_counted() {
	run_fixture host/verdicts.sh
	assert_eq "${OUTPUT##*$'\n'}" '2 passed, 15 failed, 1 skipped'
	assert_match "$OUTPUT" 'skip_with_a_reason \(the reason\)'
	assert_match "$OUTPUT" "verdicts.sh:[0-9]+: got '1', expected '2'"
}

test_an_endless_test_fails() {
	run_fixture host/endless.sh
	assert_match "$OUTPUT" 'no end after 1 seconds'
}

test_a_selector_that_matches_nothing_is_an_error() {
	expect_status 2 "$TOP/tests/run" --list runner no-such-topic
	assert_match "$OUTPUT" "no test matches 'no-such-topic'"
}

test_a_bad_disk_log_or_crash_fails_its_test_alone() {
	"$TOP/scripts/build-module" stock
	run_fixture guest/checks.sh
	assert_eq "${OUTPUT##*$'\n'}" '3 passed, 8 failed, 0 skipped'
	assert_match "$OUTPUT" 'e2fsck -fn: .*log is not quiet.*log lacks'
	assert_match "$OUTPUT" 'fixalloc -n: .*guest crashed.*reported a bug'
}

test_a_hung_guest_fails() {
	"$TOP/scripts/build-module" stock
	run_fixture guest/hang.sh
	assert_match "$OUTPUT" 'the guest hung'
}

test_kvm_is_used_only_with_hardware_behind_it() {
	touch kvm
	printf 'flags\t\t: fpu %s\n' 'vmx sse' >intel
	printf 'flags\t\t: fpu %s\n' svm >amd
	printf 'flags\t\t: fpu %s\n' 'svm_lock hypervisor' >neither
	expect_status 0 "$TOP/tests/vm/has-kvm" kvm intel
	expect_status 0 "$TOP/tests/vm/has-kvm" kvm amd
	expect_status 1 "$TOP/tests/vm/has-kvm" kvm neither
	expect_status 1 "$TOP/tests/vm/has-kvm" missing intel
}

test_a_guest_passes_on_streams_arguments_and_status() {
	local status=0

	echo host >file
	# shellcheck disable=SC2016 # For the guest's shell.
	echo input | in_guest sh -c \
		'cat - "$1"; echo guest >"$1"; echo "$2" >/dev/stderr; exit 7' \
		sh "$PWD/file" "it's \"\$odd\"" >out 2>err || status=$?
	assert_eq $status 7
	assert_eq "$(<out)" $'input\nhost'
	assert_eq "$(<err)" "it's \"\$odd\""
	assert_eq "$(<file)" host "a file outside the checkout"
}

test_a_guest_is_stopped_at_its_timeout() {
	expect_status 124 in_guest --timeout 1 sleep 600
}
