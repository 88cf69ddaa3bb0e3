// SPDX-License-Identifier: GPL-2.0
#include <check.h>
#include <inttypes.h>
#include <stdlib.h>

#include "run.h"
#include "tools/size.c"

#define K (1ULL << 10)
#define M (1ULL << 20)
#define G (1ULL << 30)

static const struct {
	const char *text;
	uint64_t bytes;
} accepted[] = {
	{ "0", 0 },
	{ "4096", 4096 },
	{ "010", 10 },
	{ "512B", 512 },
	{ "512M", 512 * M },
	{ "1.5G", 1536 * M },
	{ "1,5G", 1536 * M },
	{ ".5G", 512 * M },
	{ "0,500G", 512 * M },
	{ "1.125G", 1152 * M },
	{ "1,1250G", 1152 * M },
	{ "10g", 10 * G },
	{ "10 GiB", 10 * G },
	{ "10gIb", 10 * G },
	{ " \t10 G \r\n", 10 * G },
	{ "10\u00a0GiB", 10 * G },
	{ "10\u202fGB", 10000000000 },
	{ "1kb", 1000 },
	{ "2.5MB", 2500000 },
	{ "1TB", 1000000000000 },
	{ "3T", 3 * K *G },
	{ "1P", M *G },
	{ "0.1K", 103 },
	{ "1.00000000000000000000000000001K", 1025 },
	{ "18446744073709551615", UINT64_MAX },
	{ "15.999999999999999999E", UINT64_MAX },
};

static const struct {
	const char *text;
	int error;
} refused[] = {
	{ "", SIZE_NO_NUMBER },
	{ " ", SIZE_NO_NUMBER },
	{ "G", SIZE_NO_NUMBER },
	{ ".", SIZE_NO_NUMBER },
	{ "1.G", SIZE_NO_NUMBER },
	{ "+1G", SIZE_NO_NUMBER },
	{ "inf", SIZE_NO_NUMBER },
	{ "-1G", SIZE_NEGATIVE },
	{ "1,500M", SIZE_AMBIGUOUS },
	{ "1,500", SIZE_AMBIGUOUS },
	{ "1,000,000", SIZE_GROUPED },
	{ "1.000,5M", SIZE_GROUPED },
	{ "1 500M", SIZE_GROUPED },
	{ "1_000", SIZE_GROUPED },
	{ "1'000", SIZE_GROUPED },
	{ "10X", SIZE_BAD_UNIT },
	{ "10Gi", SIZE_BAD_UNIT },
	{ "10iB", SIZE_BAD_UNIT },
	{ "10 G B", SIZE_BAD_UNIT },
	{ "10Gbit", SIZE_BAD_UNIT },
	{ "1G512M", SIZE_BAD_UNIT },
	{ "1e9", SIZE_BAD_UNIT },
	{ "0x10", SIZE_BAD_UNIT },
	{ "50%", SIZE_BAD_UNIT },
	{ "1.5", SIZE_PART_OF_BYTE },
	{ "1.000", SIZE_PART_OF_BYTE },
	{ "18446744073709551616", SIZE_OVERFLOW },
	{ "16E", SIZE_OVERFLOW },
	{ "16777216T", SIZE_OVERFLOW },
	{ "15.9999999999999999999E", SIZE_OVERFLOW },
};

static const struct {
	uint64_t bytes;
	const char *down, *nearest, *up;
} formatted[] = {
	{ 0, "0B", "0B", "0B" },
	{ 1023, "1023B", "1023B", "1023B" },
	{ K, "1K", "1K", "1K" },
	{ K + 1, "1K", "1K", "1.1K" },
	{ M - 1, "1023.9K", "1M", "1M" },
	{ 100 * M, "100M", "100M", "100M" },
	{ 12800 * M, "12.5G", "12.5G", "12.5G" },
	{ UINT64_MAX, "15.9E", "16E", "16E" },
};

START_TEST(sizes_are_read_as_typed)
{
	uint64_t bytes = 1;

	ck_assert_msg(!parse_size(accepted[_i].text, &bytes), "'%s'",
		      accepted[_i].text);
	ck_assert_uint_eq(bytes, accepted[_i].bytes);
}
END_TEST

START_TEST(a_refusal_has_its_reason_and_reads_nothing)
{
	uint64_t bytes = 7;
	int error = parse_size(refused[_i].text, &bytes);

	ck_assert_msg(error == refused[_i].error, "'%s' gave %d",
		      refused[_i].text, error);
	ck_assert_uint_eq(bytes, 7);
	ck_assert_str_ne(size_strerror(error), size_strerror(SIZE_OK));
}
END_TEST

START_TEST(sizes_are_shown_to_a_tenth)
{
	uint64_t bytes = formatted[_i].bytes;

	ck_assert_str_eq(size_text_down(bytes), formatted[_i].down);
	ck_assert_str_eq(size_text(bytes), formatted[_i].nearest);
	ck_assert_str_eq(size_text_up(bytes), formatted[_i].up);
}
END_TEST

START_TEST(a_figure_typed_back_errs_on_its_own_side)
{
	unsigned short seed[3] = { 1, 2, 3 };

	for (int i = 0; i < 5000; i++) {
		uint64_t bytes = (uint64_t)nrand48(seed) << 31 | nrand48(seed);
		uint64_t low, high;

		bytes >>= nrand48(seed) % 62;
		ck_assert(!parse_size(size_text_down(bytes), &low));
		ck_assert(!parse_size(size_text_up(bytes), &high));
		ck_assert_msg(low <= bytes && bytes <= high &&
				      high - low <= bytes / 10 + 1,
			      "%" PRIu64, bytes);
	}
}
END_TEST

int main(void)
{
	TCase *tests = tcase_create("size");

	add_table_test(tests, sizes_are_read_as_typed, accepted);
	add_table_test(tests, a_refusal_has_its_reason_and_reads_nothing,
		       refused);
	add_table_test(tests, sizes_are_shown_to_a_tenth, formatted);
	tcase_add_test(tests, a_figure_typed_back_errs_on_its_own_side);
	return run_tests("size", tests);
}
