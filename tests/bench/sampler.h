/* SPDX-License-Identifier: GPL-2.0 */
/* Where the guest's instructions go, by kernel function. */
#ifndef BENCH_SAMPLER_H
#define BENCH_SAMPLER_H

/* Between these two, whatever the meter counts is sampled too. */
void sampler_begin(void);
/* Share out @cost, as figures named "@label:FUNCTION". */
void sampler_end(const char *label, double cost);

/* For the meter.  They do nothing unless sampling has begun. */
void sampler_resume(void);
void sampler_pause(void);

#endif
