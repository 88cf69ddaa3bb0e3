# SPDX-License-Identifier: GPL-2.0

INSTALL_TARGETS += install-slurm

.PHONY: install-slurm
install-slurm:
	install -d '$(DESTDIR)$(SBINDIR)'
	sed -e 's|@BINDIR@|$(BINDIR)|' -e 's|@VERSION@|$(VERSION)|' \
		tools/slurm/allocfs-slurm.in >'$(DESTDIR)$(SBINDIR)/allocfs-slurm'
	chmod 755 '$(DESTDIR)$(SBINDIR)/allocfs-slurm'
	install -D -m 644 -t '$(DESTDIR)$(MANDIR)/man8' tools/slurm/allocfs-slurm.8
