# SPDX-License-Identifier: GPL-2.0

UNITDIR ?= $(PREFIX)/lib/systemd/system

INSTALL_TARGETS += install-systemd

.PHONY: install-systemd
install-systemd:
	install -D -m 644 -t '$(DESTDIR)$(UNITDIR)' tools/systemd/allocfs-expire@.timer
	sed 's|@BINDIR@|$(BINDIR)|' tools/systemd/allocfs-expire@.service.in \
		>'$(DESTDIR)$(UNITDIR)/allocfs-expire@.service'
	chmod 644 '$(DESTDIR)$(UNITDIR)/allocfs-expire@.service'
