# SPDX-License-Identifier: GPL-2.0

BENCH_PROGS := $(addprefix $(B)/bench/bin/bench-,files allocations others cluster)

$(BENCH_PROGS): $(B)/bench/bin/bench-%: $(B)/tests/bench/%.o \
		$(B)/tests/bench/meter.o $(B)/tests/bench/sampler.o \
		$(B)/lib/liballocfs.a
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) -static -pthread -o $@ $^ $(LDLIBS)

.PHONY: bench bench-programs
bench-programs: programs $(BENCH_PROGS)

bench:
	@$(NEED) build demo bench
	@$(MAKE) -s $(SUBMAKE_FLAGS) bench-programs
	@tests/bench/run $(addprefix -f ,$(FS)) $(PARTS)
