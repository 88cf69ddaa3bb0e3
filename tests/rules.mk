# SPDX-License-Identifier: GPL-2.0

UNIT_TESTS := $(patsubst %.c,$(B)/%,$(wildcard tests/unit/*.c))
TEST_PROGS := $(patsubst tests/progs/%.c,$(B)/tests/bin/%,$(wildcard tests/progs/*.c))

.PHONY: test-programs
test-programs: programs $(UNIT_TESTS) $(TEST_PROGS)

$(UNIT_TESTS): $(B)/%: $(B)/%.o
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(LDLIBS) $(shell pkg-config --libs check)

# Static, because the dynamic linker is most of a start-up under emulation.
$(TEST_PROGS): $(B)/tests/bin/%: $(B)/tests/progs/%.o $(B)/lib/liballocfs.a
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) -static -pthread -o $@ $^ $(LDLIBS)

$(B)/tests/unit/hash: LDLIBS += $(shell pkg-config --libs ext2fs)
