# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# tests/fuzz/fixalloc.c says what counts as a fault.

test_damaged_images_never_upset_fixalloc() {
	xz -dc "$TOP/tests/images/v1.img.xz" >img
	FUZZ_IMAGE=img "$TOP/build/fuzz/seeded" 0 $((FULL ? 3000 : 300))
}
