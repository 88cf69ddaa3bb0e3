# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# The packaged commands under systemd and Prometheus's node exporter.

only_full
only_kernel stock
on_host make -s deb
on_host tests/cluster/unpack monitoring prometheus prometheus-node-exporter

source "$TOP/tests/cluster/lib.sh"

set_up() {
	add_packaged_tools
	show_at /scratch
	follow_guide open-to-users
	follow_guide take-lease as_user
}

in_systemd() {
	nsenter -t "$SYSTEMD" -p -m "$@"
}

# The first process of a namespace, with the packaged units and empty targets.
start_systemd() {
	local units=$SCRATCH/units target

	mkdir "$units"
	cp /lib/systemd/system/allocfs-* "$units"
	for target in sysinit basic timers shutdown; do
		echo '[Unit]' >"$units/$target.target"
	done
	rm -rf /etc/systemd/system
	mkdir -p /etc/systemd/system/timer.d
	printf '[Timer]\nRandomizedDelaySec=0\nAccuracySec=1ms\n' \
		>/etc/systemd/system/timer.d/punctual.conf
	container=test SYSTEMD_UNIT_PATH=/etc/systemd/system:$units \
		start_daemon unshare -p --kill-child --mount-proc \
		/lib/systemd/systemd --unit=timers.target \
		--log-target=console --default-standard-output=null
	wait_until test -S /run/systemd/private
	read -r SYSTEMD <"/proc/$!/task/$!/children" || true
}

# The namespace shares the guest's clock.
move_clock() {
	date -s "$1" >/dev/null
}

test_the_timer_removes_expired_allocations_once_enabled() {
	set_up
	as_user touch /scratch/users/results/file
	as_user mkalloc --expires 96h /scratch/users/longer 1M
	as_user mkalloc /scratch/users/for-ever 1M
	start_systemd
	assert_eq "$(in_systemd systemctl list-timers --all --no-legend)" ''
	assert_eq "$(follow_guide preview-expiry)" ''
	follow_guide enable-timer in_systemd
	assert test -L /etc/systemd/system/timers.target.wants/allocfs-expire@scratch.timer

	defer in_systemd systemctl list-units --all 'allocfs*'
	kill -STOP "$SYSTEMD"
	move_clock '+48 hours'
	defer move_clock '-48 hours'
	assert_match "$(follow_guide preview-expiry)" /scratch/users/results
	assert test -e /scratch/users/results/file
	kill -CONT "$SYSTEMD"

	wait_until test ! -e /scratch/users/results
	assert_eq "$(echo /scratch/users/*)" '/scratch/users/for-ever /scratch/users/longer'
}

scrape() {
	exec 8<>/dev/tcp/127.0.0.1/9100 || return
	printf 'GET /metrics HTTP/1.0\r\n\r\n' >&8
	cat <&8 >"$SCRATCH/metrics"
} 2>/dev/null

test_monitoring_shows_who_holds_the_disk() {
	local directory=/var/lib/prometheus/node-exporter

	set_up
	as_user mkalloc /scratch/users/results/deep 1M
	as_user mkalloc /scratch/users/$'a"b\\c\nd\xff' 1M
	OUTPUT=$(follow_guide who-holds)
	assert_match "$OUTPUT" 'user1 +5M +1M .*results'
	refute grep deep <<<"$OUTPUT"

	add_unpacked monitoring
	mkdir -p $directory
	follow_guide export-metrics
	promtool check metrics <$directory/allocfs.prom
	start_daemon prometheus-node-exporter --web.listen-address 127.0.0.1:9100 \
		--collector.disable-defaults --collector.textfile
	wait_until scrape
	assert grep -qx 'node_textfile_scrape_error 0' "$SCRATCH/metrics"
	assert grep -qE '^allocfs_size_bytes\{.*"/scratch/users/results".* 5.24288e\+06$' \
		"$SCRATCH/metrics"
}
