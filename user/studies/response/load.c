#include "studies/response/load.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>

#include "base/clock.h"
#include "base/memory.h"
#include "base/units.h"
#include "studies/statistics/correlation.h"

#define BANDS 5
#define POINTS_DRAWN_MOST 400
#define NAME_SIZE 64

/* A read or write adds to the load once for each so many bytes, as SMB2 charges credits. */
#define CREDIT_BYTES 65536

/* A kind is a group, and for reads and writes also a size: up to 4 KiB, then each doubling. */
#define FIRST_SIZE UINT64_C(4096)
#define SIZES 13
#define SIZED_GROUPS (GROUP_WRITE + 1)
#define KINDS (SIZED_GROUPS * SIZES + GROUP_PIPES - SIZED_GROUPS)

struct step_sums {
    uint64_t requests;
    uint64_t load;
    uint64_t covered_ns; /* by dumps */
    struct kind_sums {
        uint64_t timed, rt_ns, bytes;
    } kinds[KINDS];
};

struct point {
    double load; /* a second */
    double timed;
    double rt_ns; /* of them all */
    double bytes;
};

/* One kind's steps, by rising load. */
struct curve {
    enum group group;
    unsigned size;
    char name[NAME_SIZE];
    double timed;
    size_t count;
    struct point points[TIME_STEPS_POINTS_MOST];
};

struct band {
    double from, to, steps;
    struct point sum;
};

static unsigned sizes_in(enum group group)
{
    return group < SIZED_GROUPS ? SIZES : 1;
}

static unsigned kind_of(enum group group, unsigned size)
{
    return group < SIZED_GROUPS ? group * SIZES + size : SIZED_GROUPS * (SIZES - 1) + group;
}

static unsigned size_of(uint64_t bytes)
{
    uint64_t below = (bytes - (bytes != 0)) | (FIRST_SIZE - 1);
    return MIN((unsigned)(__builtin_clzll(FIRST_SIZE - 1) - __builtin_clzll(below)), SIZES - 1);
}

static uint64_t further_credits(uint64_t bytes)
{
    return bytes ? (bytes - 1) / CREDIT_BYTES : 0;
}

struct time_steps *load_steps_create(uint64_t step_ns)
{
    return time_steps_create(step_ns, sizeof(struct step_sums) / sizeof(uint64_t));
}

static struct step_sums *sums_at(struct time_steps *steps, uint64_t time_ns)
{
    return (struct step_sums *)time_steps_at(steps, time_ns);
}

static void add(struct kind_sums *sums, struct kind_sums part)
{
    sums->timed += part.timed;
    sums->rt_ns += part.rt_ns;
    sums->bytes += part.bytes;
}

void load_take(struct time_steps *steps, const struct op *op, enum group group)
{
    if (!op_has(op, OP_TIME))
        return;
    struct step_sums *sums = sums_at(steps, op->value[OP_TIME]);
    uint64_t bytes = group < SIZED_GROUPS ? op_get_or_zero(op, OP_BYTES) : 0;
    sums->requests++;
    sums->load += 1 + further_credits(bytes);
    /* A flush, or a read at the end of a file, is like no transfer of any size. */
    if (group < GROUP_PIPES && op_has(op, OP_RT_NS) && (bytes || group >= SIZED_GROUPS))
        add(&sums->kinds[kind_of(group, size_of(bytes))],
            (struct kind_sums){1, op->value[OP_RT_NS], bytes});
}

void load_take_window(struct load_window window, uint64_t covered_ns)
{
    sums_at(window.steps, window.from_ns)->covered_ns += covered_ns;
}

void load_take_command(struct load_window window, enum group group, uint64_t count,
                       const struct histogram *rt)
{
    struct step_sums *sums = sums_at(window.steps, window.from_ns);
    sums->requests += count;
    sums->load += count;
    if (group >= SIZED_GROUPS && group < GROUP_PIPES)
        add(&sums->kinds[kind_of(group, 0)], (struct kind_sums){rt->count, rt->sum, 0});
}

void load_take_transfers(struct load_window window, enum group group, const struct histogram *sizes,
                         uint64_t timed, uint64_t rt_ns)
{
    struct step_sums *sums = sums_at(window.steps, window.from_ns);
    unsigned last = histogram_bucket_of(sizes->max);
    for (unsigned bucket = histogram_bucket_of(CREDIT_BYTES); bucket <= last; bucket++)
        sums->load += sizes->bucket[bucket] * further_credits(histogram_bucket_low(bucket));
    /* A dump does not say which time goes with which size. */
    if (sizes->max && size_of(sizes->min) == size_of(sizes->max))
        add(&sums->kinds[kind_of(group, size_of(sizes->max))],
            (struct kind_sums){timed, rt_ns, sizes->sum});
}

static int by_load(const void *left, const void *right)
{
    const struct point *a = left, *b = right;
    if (a->load != b->load)
        return a->load < b->load ? -1 : 1;
    return (a->rt_ns > b->rt_ns) - (a->rt_ns < b->rt_ns);
}

struct line {
    const struct time_steps *steps;
    size_t count;
    const struct study_context *context;
};

static const struct step_sums *sums_of(const struct line *line, size_t point)
{
    return (const struct step_sums *)time_steps_sums(line->steps, point);
}

/* Not finite for a step at the trace's edge that is less than half covered: it would be noise. */
static double rate_in(const struct line *line, size_t point, uint64_t amount)
{
    const struct study_context *context = line->context;
    uint64_t covered_ns = sums_of(line, point)->covered_ns;
    if (!context->from_dumps) {
        uint64_t length = time_steps_length_ns(line->steps);
        uint64_t start = time_steps_start_ns(line->steps, point);
        uint64_t from = context->first_ns > start ? context->first_ns - start : 0;
        uint64_t to = context->last_ns - start < length ? context->last_ns - start : length;
        covered_ns = to >= from + length / 2 ? to - from : 0;
    }
    return ratio((double)amount * NS_PER_SECOND, (double)covered_ns);
}

static void name_curve(struct curve *curve)
{
    char edge[UNITS_TEXT_SIZE], below[UNITS_TEXT_SIZE];
    const char *group = group_names[curve->group].label;
    units_format_size(FIRST_SIZE << curve->size, edge);
    units_format_size((FIRST_SIZE << curve->size) / 2, below);
    if (curve->group >= SIZED_GROUPS)
        snprintf(curve->name, NAME_SIZE, "%s", group);
    else if (curve->size == SIZES - 1)
        snprintf(curve->name, NAME_SIZE, "%s, over %s", group, below);
    else if (curve->size)
        snprintf(curve->name, NAME_SIZE, "%s, %s to %s", group, below, edge);
    else
        snprintf(curve->name, NAME_SIZE, "%s, up to %s", group, edge);
}

static void trace_curve(const struct line *line, enum group group, unsigned size,
                        struct curve *curve)
{
    curve->group = group;
    curve->size = size;
    curve->timed = 0;
    curve->count = 0;
    for (size_t i = 0; i < line->count; i++) {
        const struct kind_sums *sums = &sums_of(line, i)->kinds[kind_of(group, size)];
        double load = rate_in(line, i, sums_of(line, i)->load);
        if (!sums->timed || !isfinite(load))
            continue;
        curve->points[curve->count++] =
            (struct point){load, (double)sums->timed, (double)sums->rt_ns, (double)sums->bytes};
        curve->timed += (double)sums->timed;
    }
    qsort(curve->points, curve->count, sizeof *curve->points, by_load);
    name_curve(curve);
}

/* The group's size with the most responses, among those with enough steps. False for none. */
static bool trace_commonest(const struct line *line, enum group group, struct curve *curve)
{
    unsigned commonest = 0;
    double most = 0;
    for (unsigned size = 0; size < sizes_in(group); size++) {
        trace_curve(line, group, size, curve);
        if (curve->count >= BANDS && curve->timed > most) {
            most = curve->timed;
            commonest = size;
        }
    }
    trace_curve(line, group, commonest, curve);
    return most > 0;
}

/* Steps of equal load stay in one band. */
static size_t find_bands(const struct curve *curve, struct band bands[BANDS])
{
    const struct point *points = curve->points;
    size_t found = 0;
    for (size_t band = 1, at = 0; band <= BANDS; band++) {
        size_t first = at;
        struct point sum = {0};
        for (; at < curve->count && (at < curve->count * band / BANDS ||
                                     (at > first && points[at].load == points[at - 1].load));
             at++) {
            sum.load += points[at].load;
            sum.timed += points[at].timed;
            sum.rt_ns += points[at].rt_ns;
            sum.bytes += points[at].bytes;
        }
        if (at > first)
            bands[found++] =
                (struct band){points[first].load, points[at - 1].load, (double)(at - first), sum};
    }
    return found;
}

static double mean_ns(const struct point *point)
{
    return point->rt_ns / point->timed;
}

static double pearson_of(const struct curve *curve)
{
    struct correlation correlation = {0};
    for (size_t i = 0; i < curve->count; i++)
        correlation_add(&correlation, curve->points[i].load, mean_ns(&curve->points[i]));
    return correlation_pearson(&correlation);
}

static json_t *start_chart(json_t *section, const char *id, const char *title)
{
    return section_chart(section, id, title, (struct axis){"Load", UNIT_PER_SECOND, false},
                         (struct axis){"Mean response time", UNIT_NS, true});
}

static void draw_bands(const struct curve *curve, json_t *chart, const char *label)
{
    struct band bands[BANDS];
    size_t count = find_bands(curve, bands);
    json_t *series = chart_series(chart, label, SERIES_LINE);
    for (const struct band *band = bands; band < bands + count; band++)
        series_point(series, band->sum.load / band->steps, mean_ns(&band->sum));
}

static void fill_bands(const struct curve *curve, json_t *section)
{
    static const struct column columns[] = {{"from", "Load from", UNIT_PER_SECOND, false},
                                            {"to", "To", UNIT_PER_SECOND, false},
                                            {"steps", "Steps", UNIT_COUNT, false},
                                            {"count", "Responses", UNIT_COUNT, false},
                                            {"size", "Mean size", UNIT_BYTES, false},
                                            {"mean", "Mean response time", UNIT_NS, true}};
    char title[2 * NAME_SIZE];
    snprintf(title, sizeof title, "%s: from the quietest steps to the busiest", curve->name);
    json_t *table = section_table(section, "bands", title, columns, COUNT_OF(columns));
    struct band bands[BANDS];
    size_t count = find_bands(curve, bands);
    for (const struct band *band = bands; band < bands + count; band++) {
        json_t *row = table_row(table);
        row_number(row, "from", band->from);
        row_number(row, "to", band->to);
        row_number(row, "steps", band->steps);
        row_number(row, "count", band->sum.timed);
        if (curve->group < SIZED_GROUPS)
            row_number(row, "size", band->sum.bytes / band->sum.timed);
        row_number(row, "mean", mean_ns(&band->sum));
    }
}

static void fill_leading(const struct line *line, const struct curve *curve, json_t *section)
{
    double peak = 0;
    for (size_t i = 0; i < line->count; i++)
        peak = fmax(peak, rate_in(line, i, sums_of(line, i)->requests));
    json_t *figures = section_figures(section, "totals", "Load and response time");
    figures_add_text(figures, "group", "Response times of", curve->name);
    figures_add(figures, "steps", "Steps with such responses", UNIT_COUNT, (double)curve->count);
    figures_add(figures, "peak", "Most requests a second", UNIT_PER_SECOND, peak);
    if (isfinite(pearson_of(curve)))
        figures_add(figures, "pearson", "Correlation of load and response time (Pearson)",
                    UNIT_NUMBER, pearson_of(curve));
    char title[2 * NAME_SIZE];
    snprintf(title, sizeof title, "%s: mean response time against load", curve->name);
    json_t *chart = start_chart(section, "against_load", title);
    json_t *series = chart_series(chart, "One step", SERIES_POINTS);
    size_t stride = (curve->count - 1) / POINTS_DRAWN_MOST + 1;
    for (size_t i = (curve->count - 1) % stride; i < curve->count; i += stride)
        series_point(series, curve->points[i].load, mean_ns(&curve->points[i]));
    draw_bands(curve, chart, "Mean of each fifth");
    fill_bands(curve, section);
}

static void fill_kind(const struct curve *curve, json_t *table)
{
    struct band bands[BANDS];
    size_t count = find_bands(curve, bands);
    json_t *row = table_row(table);
    row_text(row, "group", curve->name);
    row_number(row, "steps", (double)curve->count);
    row_number(row, "count", curve->timed);
    if (count > 1) {
        row_number(row, "quiet", mean_ns(&bands[0].sum));
        row_number(row, "busy", mean_ns(&bands[count - 1].sum));
    }
    row_number(row, "pearson", pearson_of(curve));
}

static void fill_kinds(const struct line *line, struct curve *curve, json_t *section)
{
    static const struct column columns[] = {
        {"group", "Group", UNIT_TEXT, false},      {"steps", "Steps", UNIT_COUNT, false},
        {"count", "Responses", UNIT_COUNT, false}, {"quiet", "Quietest fifth", UNIT_NS, false},
        {"busy", "Busiest fifth", UNIT_NS, false}, {"pearson", "Pearson", UNIT_NUMBER, false}};
    json_t *table = section_table(section, "groups", "Mean response time of each group and size",
                                  columns, COUNT_OF(columns));
    json_t *chart = start_chart(section, "by_group", "Each group against load, in fifths");
    for (enum group group = 0; group < GROUP_PIPES; group++) {
        for (unsigned size = 0; size < sizes_in(group); size++) {
            trace_curve(line, group, size, curve);
            if (curve->count >= BANDS)
                fill_kind(curve, table);
        }
        if (trace_commonest(line, group, curve))
            draw_bands(curve, chart, curve->name);
    }
}

void load_fill(struct time_steps *steps, const struct study_context *context, json_t *section)
{
    const struct line line = {steps, time_steps_finish(steps), context};
    struct curve *curve = malloc(sizeof *curve);
    if (!curve) {
        section_note(section, "out_of_memory", "There was no memory for this section.");
        return;
    }
    enum group group = 0;
    while (group < GROUP_PIPES && !trace_commonest(&line, group, curve))
        group++;
    if (group == GROUP_PIPES) {
        section_note(section, "too_little_data",
                     "This needs %d steps of time with responses of one group and size.", BANDS);
    } else {
        fill_leading(&line, curve, section);
        fill_kinds(&line, curve, section);
        section_note(section, "definition",
                     "Load is all requests a second, where a read or write counts once for each "
                     "64 KiB. A few clients ask faster when answers are fast, which can look like "
                     "a speed-up.%s",
                     context->seen.hidden_messages
                         ? " Messages that could not be read are missing from it."
                         : "");
        time_steps_note(steps, section);
    }
    free(curve);
}
