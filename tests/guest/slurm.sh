# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2016 # Jobs expand their own variables.
#
# allocfs-slurm under a real slurmctld and slurmd.  Starting them is slow, so a
# test follows several jobs.

only_full
only_kernel stock
time_limit 900
on_host make -s deb
on_host tests/cluster/unpack slurm slurmctld slurmd slurm-client munge

source "$TOP/tests/cluster/lib.sh"
source "$TOP/tests/cluster/slurm.sh"

set_up() {
	add_packaged_tools
	show_at /scratch
	follow_guide slurm-space
	cd "$SCRATCH" || return
	start_slurm
}

# submit OPTION... SCRIPT: as a user, and print the job's id.
submit() {
	as_user sbatch --parsable "${@:1:$#-1}" --wrap "${*: -1}"
}

# jobs_in STATE COUNT
jobs_in() {
	[[ $(squeue -h -t "$1" -o %i | wc -l) == "$2" ]]
}

files_exist() {
	local file

	for file; do
		[[ -e $file ]] || return
	done
}

assert_all_is_given_back() {
	patiently jobs_in PD,R,CG 0
	assert_eq "$(sinfo -h -o '%T %E')" 'idle none' 'state of the node'
	assert_eq "$(ls -A /scratch/slurm)" ''
	assert_alloc /scratch/slurm USED=0 IUSED=1
}

test_twelve_jobs_share_room_for_four_and_a_runaway_harms_none() {
	local job

	set_up
	# The runaway ignores its failure.  The others write only after it has
	# taken all that it can, and root the rest of the disk.
	cat >job.sh <<-'END'
		#!/bin/sh -e
		if [ $SLURM_JOB_ID = 1 ]; then
			cat /dev/zero >$TMPDIR/out || true
		fi
		: >started.$SLURM_JOB_ID
		flock -s gate true
		[ $SLURM_JOB_ID = 1 ] || dd if=/dev/zero of=$TMPDIR/out bs=1M count=9
	END
	exec 9>gate
	flock 9
	for job in {1..12}; do
		follow_guide submit-job as_user
	done
	patiently files_exist started.{1..4}
	expect_error ENOSPC dd if=/dev/zero of=/scratch/filler bs=1M
	assert_eq "$(squeue -h -S i -o %t | xargs)" 'R R R R PD PD PD PD PD PD PD PD'
	assert_eq "$(squeue -h -j 5 -o %r)" Resources
	assert_eq "$(echo /scratch/slurm/*)" "$(echo /scratch/slurm/{1..4})"
	flock -u 9

	assert_all_is_given_back
	assert jobs_in COMPLETED 12
	assert_match "$(tail -n 1 slurm-1.out)" \
		'^allocfs-slurm: job 1 on node1: peak 10M of 10M; refused requests: [1-9]'
	for job in {2..12}; do
		assert_match "$(<"slurm-$job.out")" \
			"9437184 bytes.*job $job on node1: peak 9(\.0)?M of 10M\$"
	done
}

test_space_is_private_and_is_removed_however_a_job_ends() {
	local script cancelled killed requeued

	set_up
	script='ls -A $TMPDIR >found.$SLURM_JOB_ID
		mkdir $TMPDIR/d; echo x >$TMPDIR/d/f; chmod 0 $TMPDIR/d
		echo $$ >pid.$SLURM_JOB_ID; exec sleep 900'
	cancelled=$(submit --gres=scratch:1M -J name -e '%x-%j.err' "$script")
	killed=$(submit --gres=scratch:2m "$script")
	requeued=$(submit --gres=scratch:3145728 "$script")
	patiently files_exist pid.{"$cancelled","$killed","$requeued"}
	assert_eq "$(stat -c '%a %u %g' "/scratch/slurm/$killed")" "700 $USER1 $USER1"
	assert_alloc "/scratch/slurm/$killed" SIZE=2M
	expect_error EACCES run_as "$USER2" ls "/scratch/slurm/$killed"
	refute as_user mkalloc "/scratch/slurm/$killed" 3M

	scancel "$cancelled"
	kill -KILL "$(<"pid.$killed")"
	rm "pid.$requeued"
	scontrol requeue "$requeued"
	patiently jobs_in R,CG 0
	assert_eq "$(ls -A /scratch/slurm)" ''
	assert_match "$(<"name-$cancelled.err")" 'peak [0-9]+K of 1M'
	assert_match "$(<"slurm-$killed.out")" 'peak [0-9]+K of 2M'

	# As if the node had lost power and run no Epilog, for this job and for
	# one that has taken all other room and is long gone.
	mkalloc "/scratch/slurm/$requeued" 1M
	touch "/scratch/slurm/$requeued/stale"
	chattr +i "/scratch/slurm/$requeued/stale"
	mkalloc /scratch/slurm/999 39M
	scontrol update "JobId=$requeued" StartTime=now
	patiently files_exist "pid.$requeued"
	assert_eq "$(<"found.$requeued")" '' 'contents at the second start'
	assert_alloc "/scratch/slurm/$requeued" SIZE=3M
	chattr -i "/scratch/slurm/$requeued".left.*/stale
	rmalloc "/scratch/slurm/$requeued".left.*
	scancel "$requeued"
	assert_all_is_given_back
}

test_every_kind_of_job_gets_what_it_asked_and_none_drains_the_node() {
	local job gres show='lsalloc -bnr -o SIZE ${TMPDIR:-/}'

	set_up
	assert_eq "$(as_user srun --gres=scratch:2MiB sh -c "$show")" $((2 << 20))
	submit --gres=scratch:1M --array=1-2 -o array.%a "$show"
	submit -o plain 'echo $TMPDIR'
	expect_error 'not available' submit --gres=scratch:41M true

	# Slurm counts 1 byte, 1M and nothing.
	for gres in scratch:30M,scratch:1 scratch:17592186044417M \
		$'scratch:30M,scratch:a\n9 b:0,scratch:0'; do
		job=$(submit --gres="$gres" -o odd.%j 'echo $TMPDIR')
		patiently test -s "odd.$job"
		assert_eq "$(<"odd.$job")" /tmp
		assert_match "$(<"slurm-$job.scratch")" 'no scratch space'
	done

	# A report goes only where the job's owner may write.
	echo secret >protected
	submit --gres=scratch:1M -o swapped 'ln -sf protected swapped'

	assert_all_is_given_back
	assert_match "$(<slurm-1.scratch)" 'job 1 on node1: peak 0B? of 2M'
	assert_eq "$(head -qn 1 array.[12] | xargs)" '1048576 1048576'
	assert_eq "$(grep -c 'peak 0B\? of 1M' array.[12] | xargs)" 'array.1:1 array.2:1'
	assert_eq "$(<plain)" /tmp
	assert_eq "$(<protected)" secret
}

test_a_node_that_cannot_keep_its_promise_is_drained() {
	local job

	echo WAIT=1 >/etc/default/allocfs-slurm
	defer rm /etc/default/allocfs-slurm
	set_up
	mkalloc /scratch/slurm/other 35M
	job=$(submit --gres=scratch:10M 'touch ran')
	patiently node_is drained
	patiently jobs_in PD 1
	refute test -e ran
	assert_eq "$(ls /scratch/slurm)" other

	# Its Epilog, with nothing to remove, has no complaint.
	assert env SLURM_SCRIPT_CONTEXT=epilog_slurmd "SLURM_JOB_ID=$job" allocfs-slurm
}
