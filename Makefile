# SPDX-License-Identifier: GPL-2.0
# "make help" lists the targets; Documentation/development.rst explains them.

VERSION := 1.0.0
B := build

PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
SBINDIR ?= $(PREFIX)/sbin
LIBDIR ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include
DATADIR ?= $(PREFIX)/share
MANDIR ?= $(DATADIR)/man

CFLAGS ?= -O2 -g
WERROR ?= -Werror
override CFLAGS += -std=gnu11 -Wall -Wextra $(WERROR)
override CPPFLAGS += -D_GNU_SOURCE -DALLOCFS_VERSION=\"$(VERSION)\" -I. -Isyscalls

KERNEL ?= stock

# Each rules.mk adds its products and its install target to these.
ALL :=
INSTALL_TARGETS :=

# A target that installs packages builds in a second make, because the first
# has asked pkg-config before they were there.
NEED := scripts/need-packages
SUBMAKE_FLAGS = --no-print-directory $(if $(filter -j%,$(MAKEFLAGS)),,-j$(shell nproc))

.PHONY: all programs module install demo test test-full shell lint clean help
.DELETE_ON_ERROR:

all:
	@$(NEED) build
	@$(MAKE) $(SUBMAKE_FLAGS) programs module

-include syscalls/rules.mk tools/rules.mk fsck/rules.mk tests/rules.mk \
	tests/bench/rules.mk debian/rules.mk

programs: $(ALL)

$(B)/%.o: %.c
	@mkdir -p $(@D)
	$(CC) $(CPPFLAGS) $(CFLAGS) -MMD -MP -c -o $@ $<

-include $(shell find $(B) -name '*.d' -not -path '$(B)/module/*' \
	-not -path '$(B)/deb/*' -type f 2>/dev/null)

module:
	@scripts/build-module $(if $(KDIR),--kdir '$(KDIR)',$(KERNEL))

install: programs $(INSTALL_TARGETS)

demo:
	@$(NEED) build demo
	@scripts/demo

test:
	@$(NEED) build demo test
	@tests/run $(if $(filter-out file,$(origin KERNEL)),-k $(KERNEL)) $(TESTS)

test-full:
	@$(NEED) build demo test debug-kernel test-full
	@tests/run --full $(TESTS)

shell:
	@$(NEED) build demo
	@tests/vm/run -k $(KERNEL) --tty --disk 1G tests/vm/shell

lint:
	@$(NEED) build lint
	@scripts/lint

clean:
	rm -rf $(B)

help:
	@echo 'make             the commands, the library and the module, in $(B)/'
	@echo 'make programs    the commands and the library only'
	@echo 'make module      the module only [KERNEL=stock|6.1|debug, or KDIR=headers]'
	@echo 'make install     the commands and the library [DESTDIR= PREFIX=]'
	@echo 'make demo        the whole story, in a guest'
	@echo 'make shell       a prompt in a guest, with allocfs mounted [KERNEL=]'
	@echo 'make test        unit, host and guest tests [TESTS= KERNEL= GUESTS=]'
	@echo 'make test-full   every test, on every kernel [TESTS= GUESTS=]'
	@echo 'make lint        formatting and static checks'
	@echo 'make fuzz        libFuzzer against fixalloc [FUZZ_SECONDS=]'
	@echo 'make bench       the benchmarks'
	@echo 'make deb         Debian packages, in $(B)/deb/'
	@echo 'make clean       remove $(B)/'
