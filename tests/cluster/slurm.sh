# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# A Slurm cluster of one node in the guest, set up as the guide says.

# The node claims more CPUs than there are jobs, so that only scratch space can
# keep one in the queue.
write_slurm_conf() {
	mkdir -p /etc/slurm "$SCRATCH"/{controller,node}
	cat >/etc/slurm/slurm.conf <<-END
		ClusterName=test
		SlurmctldHost=head
		SlurmUser=root
		StateSaveLocation=$SCRATCH/controller
		SlurmdSpoolDir=$SCRATCH/node
		MailProg=/bin/true
		ProctrackType=proctrack/pgid
		SelectType=select/cons_tres
		SelectTypeParameters=CR_CPU
		SchedulerType=sched/builtin
		SchedulerParameters=batch_sched_delay=0,sched_interval=2
		SlurmdParameters=config_overrides
		MessageTimeout=100
		BatchStartTimeout=300
		NodeName=node1 CPUs=16 $(from_guide slurm-node)
		PartitionName=all Nodes=node1 Default=YES
		$(from_guide slurm-conf)
	END
	from_guide gres-conf >/etc/slurm/gres.conf
	# No cgroup is used, but the plugin for version 2 would want systemd.
	echo CgroupPlugin=cgroup/v1 >/etc/slurm/cgroup.conf
}

start_munge() {
	mkdir -p /run/munge
	head -c 128 /dev/urandom >"$SCRATCH/munge.key"
	chmod 600 "$SCRATCH/munge.key"
	rm -f /run/munge/*
	start_daemon munged --foreground --force --key-file "$SCRATCH/munge.key" \
		--seed-file "$SCRATCH/munge.seed"
	wait_until test -S /run/munge/munge.socket.2
}

node_is() {
	[[ $(sinfo -h -o %T) == "$1" ]]
}

start_slurm() {
	local daemon

	add_unpacked slurm
	for daemon in slurmctld slurmd slurmstepd; do
		ln -sf $daemon-wlm /usr/sbin/$daemon
	done
	name_the_hosts
	write_slurm_conf
	start_munge
	start_daemon slurmctld -D
	start_daemon slurmd -D -N node1
	patiently node_is idle
}
