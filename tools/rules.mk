# SPDX-License-Identifier: GPL-2.0

USER_COMMANDS := mkalloc lsalloc rmalloc runalloc
ADMIN_COMMANDS := setalloc mkfs.allocfs mount.allocfs
COMMANDS := $(USER_COMMANDS) $(ADMIN_COMMANDS)
COMMAND_PROGRAMS := $(COMMANDS:%=$(B)/bin/%)
COMMAND_SHARED := $(filter-out $(COMMANDS:%=tools/%.c),$(wildcard tools/*.c))

ALL += $(COMMAND_PROGRAMS)
INSTALL_TARGETS += install-tools

# From an archive, each command takes only the parts that it calls.
$(B)/tools/shared.a: $(COMMAND_SHARED:%.c=$(B)/%.o)
	rm -f $@
	$(AR) rcsD $@ $^

$(COMMAND_PROGRAMS): $(B)/bin/%: $(B)/tools/%.o $(B)/tools/shared.a $(B)/lib/liballocfs.a
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(COMMAND_LIBS) $(LDLIBS)

$(B)/bin/lsalloc: COMMAND_LIBS = $(shell pkg-config --libs smartcols)
$(B)/bin/mkfs.allocfs: COMMAND_LIBS = $(shell pkg-config --libs e2p)
$(B)/bin/mount.allocfs: COMMAND_LIBS = $(shell pkg-config --libs mount)
$(B)/tools/table.o: override CPPFLAGS += $(shell pkg-config --cflags smartcols)
$(B)/tools/mount.allocfs.o: override CPPFLAGS += $(shell pkg-config --cflags mount)

COMPLETIONS = $(DESTDIR)$(DATADIR)/bash-completion/completions

.PHONY: install-tools
install-tools: $(COMMAND_PROGRAMS)
	install -D -t '$(DESTDIR)$(BINDIR)' $(USER_COMMANDS:%=$(B)/bin/%)
	install -D -t '$(DESTDIR)$(SBINDIR)' $(ADMIN_COMMANDS:%=$(B)/bin/%)
	install -D -m 644 -t '$(DESTDIR)$(MANDIR)/man1' $(USER_COMMANDS:%=tools/%.1)
	install -D -m 644 -t '$(DESTDIR)$(MANDIR)/man8' $(ADMIN_COMMANDS:%=tools/%.8)
	install -D -m 644 tools/completion.bash '$(COMPLETIONS)/mkalloc'
	set -e; for command in $(filter-out mkalloc mount.allocfs,$(COMMANDS)); do \
		ln -sf mkalloc '$(COMPLETIONS)'/$$command; \
	done

-include tools/slurm/rules.mk tools/systemd/rules.mk
