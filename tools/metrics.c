// SPDX-License-Identifier: GPL-2.0
/* lsalloc's output in the Prometheus text format. */
#include <search.h>

#include "cli.h"
#include "listing.h"

#define FIELD(name) offsetof(struct allocfs_info, name)

static const struct metric {
	const char *name, *type;
	size_t field;
	const char *help;
} metrics[] = {
	{ "size_bytes", "gauge", FIELD(size), "Size of the allocation." },
	{ "used_bytes", "gauge", FIELD(used),
	  "Space used, including the sizes of child allocations." },
	{ "avail_bytes", "gauge", FIELD(avail), "Space still available." },
	{ "peak_bytes", "gauge", FIELD(peak), "Most space used so far." },
	{ "inodes", "gauge", FIELD(inodes), "Budget of inodes." },
	{ "inodes_used", "gauge", FIELD(iused),
	  "Inodes used, including the budgets of child allocations." },
	{ "denied_total", "counter", FIELD(denied),
	  "Requests refused for lack of room." },
	{ "expires_timestamp_seconds", "gauge", FIELD(expires),
	  "End of the lease, for an allocation that has one." },
};

static void put_label(FILE *out, const char *name, const char *value)
{
	char *text = must(escape_name(value ? value : "", true));

	fprintf(out, "%s=\"", name);
	for (const char *p = text; *p; p++) {
		if (*p == '"' || *p == '\\')
			putc('\\', out);
		putc(*p, out);
	}
	putc('"', out);
	free(text);
}

static char *row_labels(const struct row *row)
{
	char *labels;
	size_t length;
	FILE *out = must(open_memstream(&labels, &length));

	put_label(out, "path", row->path);
	putc(',', out);
	put_label(out, "owner", row->owner);
	return must(fclose(out) ? NULL : labels);
}

static void print_metric(const struct metric *metric,
			 const struct listing *listing, char *const *labels)
{
	printf("# HELP allocfs_%s %s\n", metric->name, metric->help);
	printf("# TYPE allocfs_%s %s\n", metric->name, metric->type);
	for (size_t i = 0; i < listing->count; i++) {
		uint64_t value;

		memcpy(&value,
		       (const char *)&listing->rows[i].info + metric->field,
		       sizeof(value));
		if (labels[i] && (value || metric->field != FIELD(expires)))
			printf("allocfs_%s{%s} %ju\n", metric->name, labels[i],
			       (uintmax_t)value);
	}
}

static int compare_labels(const void *a, const void *b)
{
	return strcmp(a, b);
}

void print_metrics(const struct listing *listing)
{
	char **labels = must(calloc(listing->count + 1, sizeof(*labels)));
	void *seen = NULL;

	/* Operands may overlap, and a series may stand only once. */
	for (size_t i = 0; i < listing->count; i++) {
		char *text = row_labels(&listing->rows[i]);
		char **first = must(tsearch(text, &seen, compare_labels));

		if (*first == text)
			labels[i] = text;
		else
			free(text);
	}
	for (size_t i = 0; i < ARRAY_SIZE(metrics); i++)
		print_metric(&metrics[i], listing, labels);
	tdestroy(seen, free);
	free(labels);
}
