#include "studies/response/timing.h"

#include <math.h>
#include <sys/param.h>

#include "base/clock.h"
#include "base/memory.h"
#include "studies/statistics/distribution.h"

/* 52 days: so that the sum of squares cannot overflow. */
#define SQUARED_MOST_NS (UINT64_C(1) << 52)

static const char *const decade_names[TIMING_DECADES] = {"< 10 us", "< 100 us", "< 1 ms",
                                                         "< 10 ms", "< 100 ms", "< 1 s",
                                                         "< 10 s",  "< 100 s",  ">= 100 s"};

/* The number's bits leave two decades, and one edge decides between them. */
static unsigned decade_of(uint64_t rt_ns)
{
    static const uint64_t edges[TIMING_DECADES - 1] = {
        10 * NS_PER_US,  100 * NS_PER_US, NS_PER_MS,          10 * NS_PER_MS,
        100 * NS_PER_MS, NS_PER_SECOND,   10 * NS_PER_SECOND, 100 * NS_PER_SECOND};
    rt_ns = MIN(MAX(rt_ns, edges[0] - 1), edges[TIMING_DECADES - 2]);
    unsigned bits = 64 - (unsigned)__builtin_clzll(rt_ns);
    unsigned lower = bits * 3 / 10 - 4; /* 2^10 is about 10^3, and the first edge is 10^4 */
    return lower + (rt_ns >= edges[lower]);
}

static void add_spread(struct timing *timing, uint64_t rt_ns, uint64_t times)
{
    timing->decades[decade_of(rt_ns)] += times;
    __uint128_t value = rt_ns < SQUARED_MOST_NS ? rt_ns : SQUARED_MOST_NS;
    timing->sum += value * times;
    timing->squares += value * value * times;
}

void timing_add(struct timing *timing, const struct op *op)
{
    timing->count++;
    /* An unanswered request has only its own half of the packets. */
    if (op_has(op, OP_PACKETS) && !op_is(op, OP_OUTCOME, OUTCOME_UNANSWERED)) {
        timing->packets += op->value[OP_PACKETS];
        timing->with_packets++;
    }
    if (op_has(op, OP_RT_NS)) {
        histogram_add(&timing->rt, op->value[OP_RT_NS]);
        add_spread(timing, op->value[OP_RT_NS], 1);
    }
}

void timing_merge(struct timing *sum, const struct timing *part)
{
    sum->count += part->count;
    sum->packets += part->packets;
    sum->with_packets += part->with_packets;
    sum->sum += part->sum;
    sum->squares += part->squares;
    for (int decade = 0; decade < TIMING_DECADES; decade++)
        sum->decades[decade] += part->decades[decade];
    histogram_merge(&sum->rt, &part->rt);
}

void timing_add_dumped(struct timing *timing, uint64_t count, const struct histogram *rt)
{
    timing->count += count;
    histogram_merge(&timing->rt, rt);
    unsigned last = histogram_bucket_of(rt->max);
    for (unsigned bucket = histogram_bucket_of(rt->min); bucket <= last; bucket++)
        add_spread(timing, histogram_bucket_low(bucket), rt->bucket[bucket]);
}

/* Of a sample. Whole numbers keep the difference of the two large sums exact. */
static double deviation_of(const struct timing *timing)
{
    uint64_t count = timing->rt.count;
    if (count < 2)
        return NAN;
    __uint128_t mean = timing->sum / count;
    __uint128_t rest = timing->sum % count;
    double squares = (double)(timing->squares - mean * (timing->sum + rest));
    return sqrt(fmax(squares - (double)(rest * rest) / (double)count, 0) / (double)(count - 1));
}

json_t *timing_table(json_t *section, const char *id, const char *title, struct column key,
                     bool with_packets)
{
    const struct column columns[] = {key,
                                     {"count", "Count", UNIT_COUNT, false},
                                     {"fraction", "Of all", UNIT_FRACTION, false},
                                     {"min", "Fastest", UNIT_NS, false},
                                     {"max", "Slowest", UNIT_NS, false},
                                     {"p50", "Median", UNIT_NS, false},
                                     {"mean", "Mean", UNIT_NS, false},
                                     {"deviation", "Std dev", UNIT_NS, false},
                                     {"packets", "Pkts", UNIT_NUMBER, false}};
    return section_table(section, id, title, columns, COUNT_OF(columns) - !with_packets);
}

void timing_row(json_t *table, const char *key, const char *name, const struct timing *timing,
                uint64_t all_requests)
{
    if (!timing->count)
        return;
    json_t *row = table_row(table);
    row_text(row, key, name);
    row_number(row, "count", (double)timing->count);
    row_number(row, "fraction", ratio((double)timing->count, (double)all_requests));
    if (timing->with_packets)
        row_number(row, "packets", (double)timing->packets / (double)timing->with_packets);
    if (!timing->rt.count)
        return;
    row_number(row, "min", (double)timing->rt.min);
    row_number(row, "max", (double)timing->rt.max);
    row_number(row, "p50", distribution_percentile(&timing->rt, 50));
    row_number(row, "mean", distribution_mean(&timing->rt));
    row_number(row, "deviation", deviation_of(timing));
}

json_t *timing_decades_table(json_t *section, const char *id, const char *title, struct column key)
{
    const struct column columns[] = {key,
                                     {"decade", "Time", UNIT_TEXT, false},
                                     {"count", "Count", UNIT_COUNT, false},
                                     {"cumulative", "Cumulative", UNIT_FRACTION, false},
                                     {"fraction", "Share", UNIT_FRACTION, true}};
    return section_table(section, id, title, columns, COUNT_OF(columns));
}

void timing_decade_rows(json_t *table, const char *key, const char *name,
                        const struct timing *timing)
{
    uint64_t below = 0;
    for (int decade = 0; decade < TIMING_DECADES && below < timing->rt.count; decade++) {
        below += timing->decades[decade];
        if (!below)
            continue;
        json_t *row = table_row(table);
        row_text(row, key, name);
        row_text(row, "decade", decade_names[decade]);
        row_number(row, "count", (double)timing->decades[decade]);
        row_number(row, "cumulative", (double)below / (double)timing->rt.count);
        row_number(row, "fraction", (double)timing->decades[decade] / (double)timing->rt.count);
    }
}
