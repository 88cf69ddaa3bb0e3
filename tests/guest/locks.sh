# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# Which locks the driver takes, as lockdep's tracepoint shows them.

only_kernel debug
needs_cpus 2

readonly TRACING=/sys/kernel/tracing

# charge_locks CPU DIR: the locks under the charges for a new file in DIR.
charge_locks() (
	taskset -pc "$1" "$BASHPID" >/dev/null
	: >"$TRACING/trace"
	echo "$BASHPID" >"$TRACING/set_event_pid"
	echo 1 >"$TRACING/tracing_on"
	echo data >"$2/file"
	echo 0 >"$TRACING/tracing_on"
	# An interrupt, and RCU, which is no lock, can turn up anywhere.
	awk 'sub(/.* lock_acquire: /, "") { lock = /rcu_/ ? "" : $0 }
	     /=> (asm_|irq_)/ { lock = "" }
	     /=> allocfs_charge_(blocks|inode)/ && lock { print lock }' \
		"$TRACING/trace" | sort -u
)

set_tracing() {
	echo "$1" | tee "$TRACING/options/stacktrace" \
		>"$TRACING/events/lock/lock_acquire/enable"
	echo $((!$1)) >"$TRACING/tracing_on"
	: >"$TRACING/set_event_pid"
}

test_writers_in_different_allocations_share_no_lock_to_be_charged() {
	mkalloc outer 4M
	mkalloc outer/one 1M
	mkalloc outer/two 1M
	# The first charge after a sync has the most to do.
	sync
	defer set_tracing 0
	echo 0 >"$TRACING/tracing_on"
	set_tracing 1
	charge_locks 0 outer/one >"$SCRATCH/one"
	charge_locks 1 outer/two >"$SCRATCH/two"
	assert grep -q '&a->lock' "$SCRATCH/one"
	assert grep -q '&a->lock' "$SCRATCH/two"
	assert_eq "$(comm -12 "$SCRATCH/one" "$SCRATCH/two")" '' 'shared locks'
}
