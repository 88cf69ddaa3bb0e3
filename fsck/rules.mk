# SPDX-License-Identifier: GPL-2.0

FSCK_COMMANDS := fixalloc fsck.allocfs
FSCK_SOURCES := $(filter-out $(FSCK_COMMANDS:%=fsck/%.c),$(wildcard fsck/*.c)) \
	tools/escape.c tools/size.c
FSCK_LIBS = $(shell pkg-config --libs ext2fs com_err)

ALL += $(FSCK_COMMANDS:%=$(B)/bin/%)
INSTALL_TARGETS += install-fsck

$(FSCK_COMMANDS:%=$(B)/bin/%): $(B)/bin/%: $(B)/fsck/%.o $(FSCK_SOURCES:%.c=$(B)/%.o)
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(FSCK_LIBS)

.PHONY: install-fsck
install-fsck: $(FSCK_COMMANDS:%=$(B)/bin/%)
	install -D -t $(DESTDIR)$(SBINDIR) $^
