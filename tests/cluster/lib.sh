# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# Helpers for the tests that follow Documentation/cluster.rst.  They change the
# guest's root filesystem, which on_host keeps from other files.

GUIDE=$TOP/Documentation/cluster.rst

# Print the code block of this name, scaled down to the guest's disk.
from_guide() {
	local text

	text=$(sed -En "/^   :name: $1\$/,/^[^ ]/{
		/^   [^:]/!d
		s/^   //
		s/([0-9])G\\b/\\1M/g
		s|/dev/sdb|${DEV-}|
		p
	}" "$GUIDE")
	[[ $text ]] || fail "the guide has no block named $1"
	printf '%s\n' "$text"
}

# follow_guide NAME [COMMAND...]: run that block, through COMMAND if given.
follow_guide() {
	local text

	text=$(from_guide "$1")
	"${@:2}" bash -ec "$text"
}

# Add the files that "tests/cluster/unpack NAME" fetched to the guest's own.
# They are links into the cache, which users must be able to follow.
add_unpacked() {
	local dir

	[[ ! -e /run/added-$1 ]] || return 0
	dir=$(realpath "$TOP/build/cluster/$1")
	cp -rsf "$dir/usr" /
	while dir=${dir%/*} && [[ $dir ]]; do
		chmod a+x "$dir"
	done
	: >"/run/added-$1"
}

# Quicker than dpkg, which tests/guest/package.sh covers.
add_packaged_tools() {
	[[ -e /usr/sbin/allocfs-slurm ]] ||
		dpkg-deb --fsys-tarfile "$TOP"/build/deb/allocfs-tools_*.deb |
		tar -x -C / --keep-directory-symlink --exclude=./usr/share
}

# To getaddrinfo's AI_ADDRCONFIG, a machine with only 127.0.0.1 has no IPv4.
name_the_hosts() {
	ip address replace 127.0.0.2/8 dev lo
	hostname head
	echo '127.0.0.1 node1 head guest localhost' >/etc/hosts
}

# Make the test's filesystem appear at another place too.
show_at() {
	mkdir -p "$1"
	mount --bind "$MNT" "$1"
}

# start_daemon COMMAND...: it must stay in the foreground.  Some leave the
# test's process group even so, and the runner would miss them.
start_daemon() {
	"$@" &
	defer stop_daemon $!
}

stop_daemon() {
	kill -KILL "$1"
	wait "$1" || true
} 2>/dev/null

# patiently COMMAND...: wait_until for what takes daemons a while.
patiently() {
	local deadline=$((SECONDS + 300))

	until "$@"; do
		((SECONDS < deadline)) || fail "never came true: $*"
		sleep 1
	done
}
