# SPDX-License-Identifier: GPL-2.0

.PHONY: deb
deb:
	@$(NEED) build deb
	@debian/build $(VERSION) $(B)/deb
