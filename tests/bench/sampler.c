// SPDX-License-Identifier: GPL-2.0
#include <inttypes.h>
#include <linux/perf_event.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "meter.h"
#include "sampler.h"

/* The kernel's shortest.  Each round adds to it, so that no loop keeps step. */
#define PERIOD 10000
#define RING_SIZE (16 * MIB)
#define MAX_SYMBOLS 500000

struct sample {
	struct perf_event_header header;
	uint64_t address;
};

struct symbol {
	uint64_t address;
	char *name;
	unsigned long samples;
};

static struct symbol *symbols;
static size_t nr_symbols;
static struct perf_event_mmap_page *ring;
static int event = -1;

static int by_address(const void *a, const void *b)
{
	const struct symbol *x = a, *y = b;

	return (x->address > y->address) - (x->address < y->address);
}

static void add_symbol(uint64_t address, const char *name)
{
	if (nr_symbols == MAX_SYMBOLS)
		errx(1, "the kernel has over %d symbols", MAX_SYMBOLS);
	symbols[nr_symbols].address = address;
	symbols[nr_symbols].name = strdup(name);
	if (!symbols[nr_symbols++].name)
		err(1, "the kernel's symbols");
}

static void read_symbols(void)
{
	FILE *list = fopen("/proc/kallsyms", "re");
	char name[512], type;
	uint64_t address;

	symbols = calloc(MAX_SYMBOLS, sizeof(*symbols));
	if (!list || !symbols)
		err(1, "/proc/kallsyms");
	add_symbol(0, "user-space");
	while (fscanf(list, "%" SCNx64 " %c %511s%*[^\n]", &address, &type,
		      name) == 3)
		if (address && (type == 't' || type == 'T'))
			add_symbol(address, name);
	fclose(list);
	qsort(symbols, nr_symbols, sizeof(*symbols), by_address);
}

static struct symbol *symbol_at(uint64_t address)
{
	size_t low = 0, high = nr_symbols;

	while (high - low > 1) {
		size_t middle = (low + high) / 2;

		if (symbols[middle].address <= address)
			low = middle;
		else
			high = middle;
	}
	return &symbols[low];
}

static size_t mapping_size(void)
{
	return getpagesize() + RING_SIZE;
}

void sampler_begin(void)
{
	struct perf_event_attr attr = {
		.size = sizeof(attr),
		.type = PERF_TYPE_SOFTWARE,
		.config = PERF_COUNT_SW_CPU_CLOCK,
		.sample_period = PERIOD,
		.sample_type = PERF_SAMPLE_IP,
		.disabled = 1,
		.exclude_idle = 1,
	};

	if (!symbols)
		read_symbols();
	event = MUST(syscall(SYS_perf_event_open, &attr, -1, 0, -1, 0));
	ring = mmap(NULL, mapping_size(), PROT_READ | PROT_WRITE, MAP_SHARED,
		    event, 0);
	if (ring == MAP_FAILED)
		err(1, "the ring of samples");
}

void sampler_resume(void)
{
	uint64_t period = PERIOD + lrand48() % PERIOD;

	if (event < 0)
		return;
	MUST(ioctl(event, PERF_EVENT_IOC_PERIOD, &period));
	MUST(ioctl(event, PERF_EVENT_IOC_ENABLE, 0));
}

void sampler_pause(void)
{
	if (event >= 0)
		MUST(ioctl(event, PERF_EVENT_IOC_DISABLE, 0));
}

/* Nothing is taken out of the ring before this, so it has not wrapped. */
static unsigned long tally(void)
{
	const char *data = (const char *)ring + ring->data_offset;
	const struct sample *sample;
	unsigned long total = 0;

	if (ring->data_head > RING_SIZE - KIB)
		errx(1, "the ring of samples is full");
	for (uint64_t at = 0; at < ring->data_head; at += sample->header.size) {
		sample = (const void *)(data + at);
		if (sample->header.type != PERF_RECORD_SAMPLE)
			continue;
		symbol_at(sample->address)->samples++;
		total++;
	}
	if (!total)
		errx(1, "no samples were taken");
	return total;
}

void sampler_end(const char *label, double cost)
{
	unsigned long total = tally();

	for (size_t i = 0; i < nr_symbols; i++) {
		if (symbols[i].samples)
			figure(cost * symbols[i].samples / total, "%s:%s",
			       label, symbols[i].name);
		symbols[i].samples = 0;
	}
	munmap(ring, mapping_size());
	close(event);
	event = -1;
}
