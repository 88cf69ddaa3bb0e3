// SPDX-License-Identifier: GPL-2.0
/* Ordinary file operations, the same on every filesystem. */
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "meter.h"

#define FEW 1000
#define MANY 20000
#define LARGE_FILE_MIB 128

static void small_files(void)
{
	struct name *from = make_names("from/file", 0, FEW);
	struct name *to = make_names("to/file", 0, FEW);

	MUST(mkdir("from", 0755));
	MUST(mkdir("to", 0755));

	meter_start();
	for (int i = 0; i < FEW; i++) {
		int fd = create(from[i].text);

		append(fd, 4 * KIB, 1);
		MUST(close(fd));
	}
	figure(meter_stop(FEW), "create-4k");

	meter_start();
	for (int i = 0; i < FEW; i++)
		MUST(rename(from[i].text, to[i].text));
	figure(meter_stop(FEW), "rename");

	meter_start();
	for (int i = 0; i < FEW; i++)
		MUST(unlink(to[i].text));
	figure(meter_stop(FEW), "unlink");

	free(from);
	free(to);
}

static void directories(void)
{
	struct name *names = make_names("dirs/dir", 0, FEW);

	MUST(mkdir("dirs", 0755));

	meter_start();
	for (int i = 0; i < FEW; i++)
		MUST(mkdir(names[i].text, 0755));
	figure(meter_stop(FEW), "mkdir");

	meter_start();
	for (int i = 0; i < FEW; i++)
		MUST(rmdir(names[i].text));
	figure(meter_stop(FEW), "rmdir");

	free(names);
}

static void empty_files(void)
{
	struct name *names = make_names("empty/file", 0, MANY);
	struct stat st;

	MUST(mkdir("empty", 0755));

	meter_start();
	for (int i = 0; i < MANY; i++)
		MUST(close(create(names[i].text)));
	figure(meter_stop(MANY), "create-empty");

	meter_start();
	for (int i = 0; i < MANY; i++)
		MUST(stat(names[i].text, &st));
	figure(meter_stop(MANY), "stat");

	meter_start();
	for (int i = 0; i < MANY; i++)
		close(MUST(open(names[i].text, O_RDONLY)));
	figure(meter_stop(MANY), "open");

	free(names);
}

static double append_cost(const char *path, size_t size, unsigned long count)
{
	int fd = create(path);
	double cost;

	meter_start();
	append(fd, size, count);
	cost = meter_stop(count);
	MUST(close(fd));
	return cost;
}

static void file_data(void)
{
	int fd;

	figure(append_cost("bytes", 1, 100000), "append-1");
	figure(append_cost("pages", 4 * KIB, 16384), "append-4k");
	figure(append_cost("large", MIB, LARGE_FILE_MIB), "append-1m");

	drop_caches();
	fd = MUST(open("large", O_RDONLY));
	meter_start();
	if (read_all(fd) != LARGE_FILE_MIB * MIB)
		errx(1, "the large file has the wrong size");
	figure(meter_stop(LARGE_FILE_MIB), "read-1m");
	close(fd);
}

static void operations(char **args __attribute__((unused)))
{
	small_files();
	directories();
	file_data();
	empty_files();
}

/* In MiB for each billion instructions.  Small requests write smaller files. */
static void bandwidth(char **args __attribute__((unused)))
{
	for (size_t size = 16; size <= MIB; size *= 4) {
		unsigned long count = size < KIB ? 32768 : 32 * MIB / size;
		char path[32];

		snprintf(path, sizeof(path), "by-%zu", size);
		figure(1e9 / append_cost(path, size, count) * size / MIB, "%zu",
		       size);
	}
}

int main(int argc __attribute__((unused)), char **argv)
{
	static const struct measurement table[] = {
		{ "operations", operations, 0 },
		{ "bandwidth", bandwidth, 0 },
	};

	dispatch(argv, table, ARRAY_SIZE(table));
	return 0;
}
