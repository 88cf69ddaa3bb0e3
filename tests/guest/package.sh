# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# The Debian packages, on a machine that has no checkout.

only_full
only_kernel stock
time_limit 2400
on_host make -s deb
on_host tests/cluster/unpack dkms dkms
on_host tests/cluster/warm-ccache

source "$TOP/tests/cluster/lib.sh"

# As if dkms and the headers were installed, and no other modules than allocfs
# needs: depmod would take minutes over Debian's thousands.
provide_dkms() {
	local release modules original file

	cp -r "$TOP"/build/cluster/dkms/{etc,usr} /
	# shellcheck source=/dev/null
	source "$TOP/build/cluster/ccache-settings"
	rm -rf /var/lib/dkms "$DKMS_TREE" /boot/config-*
	mkdir -p "$DKMS_TREE"
	ln -s "$DKMS_TREE" /var/lib/dkms
	echo "dkms_tree=${DKMS_TREE@Q}" >>/etc/dkms/framework.conf
	dpkg -s dkms >/dev/null 2>&1 || printf '%s\n' '' 'Package: dkms' \
		'Status: install ok installed' 'Version: 3.0.10' 'Architecture: all' \
		'Maintainer: none' 'Description: unpacked' >>/var/lib/dpkg/status

	release=$(uname -r) modules=/lib/modules/$release
	original=$(realpath "$modules")
	rm -rf /lib/modules/*
	mkdir -p "$modules/kernel"
	cp -P "$original"/{build,source,modules.order,modules.builtin*} "$modules"
	for file in $(modinfo -F depends /run/vm/allocfs.ko | tr , ' '); do
		find "$original/kernel" -name "$file.ko*" -exec cp {} "$modules/kernel" \;
	done
}

leave_the_checkout() {
	mkdir -p "$SCRATCH/build/deb"
	cp "$TOP"/build/deb/*.deb "$SCRATCH/build/deb"
	cp "$GUIDE" "$SCRATCH/guide"
	GUIDE=$SCRATCH/guide
	unmount_fs
	rmmod allocfs

	mount -t tmpfs hidden "$TOP"
	defer umount "$TOP"
	PATH=/usr/sbin:/usr/bin
	hash -r
}

test_packages_install_and_do_the_main_job() {
	provide_dkms
	mkdir "$SCRATCH/bin"
	cp "$(command -v run-as)" "$SCRATCH/bin"
	leave_the_checkout
	PATH+=:$SCRATCH/bin

	# Spare the emulated CPU the index of all manual pages.
	rm -f /var/lib/man-db/auto-update
	follow_guide install-packages
	assert_match "$(dkms status -k "$(uname -r)" allocfs)" ': installed$'
	assert_match "$(modinfo -n allocfs)" /updates/dkms/

	refute grep -qw allocfs /proc/filesystems
	wipefs -aq "$DEV"
	follow_guide mount-scratch
	follow_guide open-to-users
	assert_match "$(follow_guide run-one-job as_user)" ' 2(\.[0-9])?M .* /scratch'

	cd /scratch/users || return
	as_user mkalloc runaway 1M
	as_user mkalloc careful 2M
	expect_error ENOSPC as_user dd if=/dev/zero of=runaway/out bs=1M
	mkalloc /scratch/rest "$(column_of AVAIL /scratch)"
	as_user mkalloc rest "$(column_of AVAIL .)"
	as_user dd if=/dev/zero of=careful/out bs=4K count=511
	assert_alloc careful USED=2M DENIED=0
	cd "$SCRATCH" || return
	umount /scratch
	assert_match "$(fsck -A -V)" fsck.allocfs

	assert_match "$(man -w mkalloc)" ^/usr/share/man/
	assert test -e /usr/share/bash-completion/completions/mkalloc
	assert_eq "$(find /etc/systemd -name 'allocfs*')" '' 'enabled units'

	dpkg --purge allocfs-dkms
	refute modinfo allocfs
}
