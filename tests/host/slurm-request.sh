# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2034 # GRES is for the function under test.
#
# How allocfs-slurm reads the GRES that squeue prints.

load_size_in() {
	GRES=scratch
	eval "$(sed -n '/^size_in()/,/^}/p' "$TOP/tools/slurm/allocfs-slurm.in")"
}

test_a_count_means_what_it_means_to_slurm() {
	local pair

	load_size_in
	for pair in 0=0 5=5 010=10 4k=4096 3M=3145728 3MiB=3145728 3mb=3000000 \
		2G=$((2 << 30)) 2t=$((2 << 40)) 1P=$((1 << 50)); do
		assert_eq "$(size_in "gres:scratch:${pair%=*}")" "${pair#*=}" "$pair"
	done
	assert_eq "$(size_in gres:gpu:a100:2,gres:scratch:1K,gres:scratchy:7)" 1024
	assert_eq "$(size_in gres:scratchy:7)" 0
	assert_eq "$(size_in N/A)" 0
}

test_a_request_that_slurm_might_count_otherwise_is_refused() {
	local request

	load_size_in
	for request in '' :-1 ': 5' :+4k :type:5 :17179869184G :18446744073709551617 \
		:9G,gres:scratch:1 :9G,gres:scratch :9G,gres:gres:scratch:1; do
		refute size_in "gres:scratch$request"
	done
}
