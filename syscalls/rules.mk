# SPDX-License-Identifier: GPL-2.0

LIB_SONAME := liballocfs.so.1
LIB_SHARED := liballocfs.so.$(VERSION)
LIB_OBJS := $(patsubst %.c,$(B)/%.o,$(wildcard syscalls/*.c))
LIB_PAGES := $(wildcard syscalls/man/*.[23])
# LINK:PAGE, for the calls that share a page.
LIB_PAGE_LINKS := mkallocat:mkalloc lsallocat:lsalloc setallocat:setalloc \
	allocfs_last_route:liballocfs

ALL += $(B)/lib/liballocfs.a $(B)/lib/liballocfs.so
INSTALL_TARGETS += install-lib

$(LIB_OBJS): override CFLAGS += -fPIC
$(LIB_OBJS): override CPPFLAGS += -D_FILE_OFFSET_BITS=64

$(B)/lib/liballocfs.a: $(LIB_OBJS)
	@mkdir -p $(@D)
	rm -f $@
	$(AR) rcsD $@ $^

$(B)/lib/$(LIB_SHARED): $(LIB_OBJS) syscalls/liballocfs.map
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) -shared -Wl,-z,defs -Wl,-soname,$(LIB_SONAME) \
		-Wl,--version-script,syscalls/liballocfs.map -o $@ $(LIB_OBJS)

$(B)/lib/liballocfs.so: $(B)/lib/$(LIB_SHARED)
	ln -sf $(LIB_SHARED) $(@D)/$(LIB_SONAME)
	ln -sf $(LIB_SONAME) $@

.PHONY: install-lib
install-lib: $(B)/lib/liballocfs.a $(B)/lib/liballocfs.so
	install -d '$(DESTDIR)$(LIBDIR)/pkgconfig' '$(DESTDIR)$(INCLUDEDIR)/allocfs' \
		'$(DESTDIR)$(MANDIR)/man2' '$(DESTDIR)$(MANDIR)/man3'
	install -m 644 $(B)/lib/liballocfs.a $(B)/lib/$(LIB_SHARED) '$(DESTDIR)$(LIBDIR)'
	ln -sf $(LIB_SHARED) '$(DESTDIR)$(LIBDIR)/$(LIB_SONAME)'
	ln -sf $(LIB_SONAME) '$(DESTDIR)$(LIBDIR)/liballocfs.so'
	install -m 644 syscalls/allocfs.h '$(DESTDIR)$(INCLUDEDIR)'
	install -m 644 allocfs/uapi.h '$(DESTDIR)$(INCLUDEDIR)/allocfs'
	sed -e 's|@LIBDIR@|$(LIBDIR)|' -e 's|@INCLUDEDIR@|$(INCLUDEDIR)|' \
		-e 's|@VERSION@|$(VERSION)|' syscalls/allocfs.pc.in \
		>'$(DESTDIR)$(LIBDIR)/pkgconfig/allocfs.pc'
	chmod 644 '$(DESTDIR)$(LIBDIR)/pkgconfig/allocfs.pc'
	set -e; for page in $(LIB_PAGES); do \
		install -m 644 $$page '$(DESTDIR)$(MANDIR)'/man$${page##*.}; \
	done
	set -e; for link in $(LIB_PAGE_LINKS); do \
		ln -sf $${link#*:}.3 '$(DESTDIR)$(MANDIR)'/man3/$${link%:*}.3; \
	done

# For the tests: each man page's example, built against an installed copy of
# the library and nothing else.
LIB_STAGE := $(B)/tests/stage
LIB_EXAMPLES := $(patsubst syscalls/man/%,$(B)/tests/bin/example-%,$(LIB_PAGES))
STAGED_PKG_CONFIG := PKG_CONFIG_LIBDIR=$(LIB_STAGE)/usr/lib/pkgconfig \
	PKG_CONFIG_SYSROOT_DIR=$(LIB_STAGE) PKG_CONFIG_ALLOW_SYSTEM_CFLAGS=1 \
	PKG_CONFIG_ALLOW_SYSTEM_LIBS=1 pkg-config

$(LIB_STAGE).done: $(B)/lib/liballocfs.a $(B)/lib/liballocfs.so $(LIB_PAGES) \
		syscalls/allocfs.pc.in
	rm -rf $(LIB_STAGE)
	$(MAKE) --no-print-directory install-lib DESTDIR=$(LIB_STAGE) \
		LIBDIR=/usr/lib INCLUDEDIR=/usr/include MANDIR=/usr/share/man
	touch $@

$(LIB_EXAMPLES): $(B)/tests/bin/example-%: syscalls/man/% $(LIB_STAGE).done
	@mkdir -p $(@D)
	sed -e '1,/^\.SH EXAMPLES/d' -e '/^#include/,/^\.EE/!d' -e '/^\.EE/d' \
		-e 's/\\&//' -e 's/\\e/\\/g' $< | \
		$(CC) $(CFLAGS) -o $@ -x c - -x none \
		$$($(STAGED_PKG_CONFIG) --cflags --libs allocfs)

# And programs for i386, library included, where its C library is installed.
LIB_PROGS32 := $(if $(wildcard /usr/lib32/libc.a),$(B)/tests/bin/calls-args32 \
	$(B)/tests/bin/calls-library32)

$(LIB_PROGS32): $(B)/tests/bin/%32: tests/progs/%.c tests/progs/calls.h \
		$(wildcard syscalls/*.[ch]) allocfs/uapi.h
	@mkdir -p $(@D)
	$(CC) $(CPPFLAGS) -D_FILE_OFFSET_BITS=64 $(CFLAGS) -O0 -m32 -static \
		-pthread -o $@ $(filter %.c,$^)

test-programs: $(LIB_EXAMPLES) $(LIB_PROGS32)
