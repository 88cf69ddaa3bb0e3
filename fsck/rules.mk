# SPDX-License-Identifier: GPL-2.0

FSCK_COMMANDS := fixalloc fsck.allocfs
FSCK_PROGRAMS := $(FSCK_COMMANDS:%=$(B)/bin/%)
FSCK_SOURCES := $(filter-out $(FSCK_COMMANDS:%=fsck/%.c),$(wildcard fsck/*.c)) \
	tools/escape.c tools/size.c
FSCK_LIBS = $(shell pkg-config --libs ext2fs com_err)

ALL += $(FSCK_PROGRAMS)
INSTALL_TARGETS += install-fsck

$(FSCK_PROGRAMS): $(B)/bin/%: $(B)/fsck/%.o $(FSCK_SOURCES:%.c=$(B)/%.o)
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(FSCK_LIBS)

$(B)/bench/bin/bench-tree: $(B)/tests/bench/tree.o
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(FSCK_LIBS)

.PHONY: install-fsck
install-fsck: $(FSCK_PROGRAMS)
	install -D -t '$(DESTDIR)$(SBINDIR)' $^
	install -D -m 644 -t '$(DESTDIR)$(MANDIR)/man8' $(FSCK_COMMANDS:%=fsck/%.8)

# One fuzz target, built twice: for libFuzzer, and with seeded inputs for
# "make test", which should not need clang.
FUZZ_SOURCES := $(filter-out fsck/e2fsck.c,$(FSCK_SOURCES)) tests/fuzz/fixalloc.c
FUZZ_FLAGS := -std=gnu2x -g -fsanitize=address,undefined -fno-sanitize-recover=all
FUZZ_SECONDS ?= 600

$(B)/fuzz/cc/%.o: %.c
	@mkdir -p $(@D)
	$(CC) $(CPPFLAGS) $(FUZZ_FLAGS) -DSEEDED -MMD -MP -c -o $@ $<

$(B)/fuzz/clang/%.o: %.c
	@mkdir -p $(@D)
	clang $(CPPFLAGS) $(FUZZ_FLAGS) -fsanitize=fuzzer-no-link -MMD -MP -c -o $@ $<

$(B)/fuzz/seeded: $(FUZZ_SOURCES:%.c=$(B)/fuzz/cc/%.o)
	$(CC) $(FUZZ_FLAGS) -o $@ $^ $(FSCK_LIBS)

$(B)/fuzz/guided: $(FUZZ_SOURCES:%.c=$(B)/fuzz/clang/%.o)
	clang $(FUZZ_FLAGS) -fsanitize=fuzzer -o $@ $^ $(FSCK_LIBS)

test-programs: $(B)/fuzz/seeded

.PHONY: fuzz
fuzz:
	@$(NEED) build fuzz
	@$(MAKE) -s $(SUBMAKE_FLAGS) $(B)/fuzz/guided
	@mkdir -p $(B)/fuzz/corpus
	xz -dc tests/images/v1.img.xz >$(B)/fuzz/v1.img
	FUZZ_IMAGE=$(B)/fuzz/v1.img $(B)/fuzz/guided -max_len=97 -timeout=20 \
		-max_total_time=$(FUZZ_SECONDS) -artifact_prefix=$(B)/fuzz/ \
		$(B)/fuzz/corpus
