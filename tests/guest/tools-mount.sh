# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# mount.allocfs, as mount(8) runs it.

install_helper() {
	cp "$(command -v mount.allocfs)" /sbin/
	defer rm /sbin/mount.allocfs
	make_fs "$DEV2" 8M
}

mounted_as() { findmnt -no FSTYPE,FSROOT,OPTIONS,PROPAGATION "$MNT2"; }

test_a_refused_mount_prints_the_drivers_reason() {
	install_helper
	allow_log allocfs
	expect_status 32 mount -t allocfs -o noatime,bogus "$DEV2" "$MNT2"
	assert_match "$OUTPUT" "Unknown parameter 'bogus'"
	expect_status 32 mount -t allocfs "$DEV2" missing
	assert_match "$OUTPUT" 'mount point does not exist'

	debugfs -w -R dirty "$DEV2"
	expect_status 32 mount -t allocfs "$DEV2" "$MNT2"
	assert_match "$OUTPUT" "^mount.allocfs: $MNT2: .*fixalloc"
	mount -t allocfs -r "$DEV2" "$MNT2"
	expect_status 32 mount -o remount,rw "$MNT2"
	assert_match "$OUTPUT" fixalloc
	umount "$MNT2"

	mke2fs -qF -t ext2 -I 128 "$DEV2" 8M
	expect_status 32 mount -t allocfs "$DEV2" "$MNT2"
	assert_match "$OUTPUT" 'tune2fs -I 256'
}

test_options_mean_what_they_do_without_the_helper() {
	local options expected

	install_helper
	for options in ro,nosuid,noatime,errors=panic user,exec,nofail \
		sync,lazytime,nosymfollow,grpid,shared owner,dev; do
		mount -i -t allocfs -o $options "$DEV2" "$MNT2"
		expected=$(mounted_as)
		umount "$MNT2"
		mount -t allocfs -o $options "$DEV2" "$MNT2"
		assert_eq "$(mounted_as)" "$expected" $options
		umount "$MNT2"
	done
	mount -f -t allocfs "$DEV2" "$MNT2"
	refute mounted_as
}

test_a_subdirectory_is_never_replaced_by_the_whole_filesystem() {
	install_helper
	[[ $(mount -V) == *' 2.38'* ]] || skip 'later versions apply the option'
	expect_error 'use mount -i' \
		mount -t allocfs -o X-mount.subdir=lost+found "$DEV2" "$MNT2"
	echo "$DEV2 $MNT2 allocfs X-mount.subdir=lost+found" >/etc/fstab
	defer truncate -s 0 /etc/fstab
	expect_error 'use mount -i' mount "$MNT2"
	refute mounted_as
}

test_an_image_and_a_write_protected_disk_mount() {
	install_helper
	make_fs "$SCRATCH/image" 8M
	mount -t allocfs "$SCRATCH/image" "$MNT2"
	assert_match "$(mounted_as)" '^allocfs +/ +rw'
	umount "$MNT2"
	allow_log allocfs
	debugfs -w -R dirty "$SCRATCH/image"
	expect_error fixalloc mount -t allocfs "$SCRATCH/image" "$MNT2"
	assert_eq "$(losetup -j "$SCRATCH/image")" ''

	blockdev --setro "$DEV2"
	defer blockdev --setrw "$DEV2"
	allow_log "Can't open blockdev"
	mount -t allocfs "$DEV2" "$MNT2"
	assert_match "$(mounted_as)" '^allocfs +/ +ro'
}

test_fstab_can_still_allow_a_user_to_mount() {
	install_helper
	echo "$DEV2 $MNT2 allocfs user,noauto 0 0" >/etc/fstab
	defer truncate -s 0 /etc/fstab
	as_user mount "$MNT2"
	assert_match "$(mounted_as)" 'rw,nosuid,nodev,noexec'
	as_user umount "$MNT2"
	refute as_user mount.allocfs "$DEV2" "$SCRATCH"
}
