/* Figures as short text, and what they say about a delay. */
#pragma once

#include "base/clock.h"
#include "base/units.h"
#include "board/view.h"

#define FIGURE_SLOW_NS (20 * NS_PER_MS)

/* Returned by value, so that several can stand in one call. */
struct figure {
    char text[UNITS_TEXT_SIZE];
};

struct figure figure_count(uint64_t count);
struct figure figure_rate(double rate);
struct figure figure_bytes(double bytes);     /* 1.50M, in steps of 1024 */
struct figure figure_duration(uint64_t ns);   /* "-" for VIEW_UNKNOWN */
struct figure figure_clock(uint64_t time_ns); /* 22:34:01, in UTC */

enum cause {
    CAUSE_NONE, /* not slow */
    CAUSE_SERVER,
    CAUSE_NETWORK,
    CAUSE_UNCLEAR,
};

enum cause cause_of_op(const struct view_slow_op *op);
enum cause cause_of_row(const struct view_result *result, const struct view_figures *figures);
