/* Response times, and the times between requests. */
#include <inttypes.h>
#include <math.h>

#include "base/clock.h"
#include "base/json.h"
#include "studies/statistics/distribution.h"
#include "studies/workload/workload.h"

#define KEY_ROWS 10
#define FETCH_AHEAD 16
#define KEYS_MEMORY_PART 16
#define SKETCHES_MEMORY_PART 16
#define PARTS_SKETCHES_MEMORY_PART 8

/* So many late requests in a row mean that the clock was set back, or an earlier input began. */
#define LATE_UNTIL_RESTART 1024

// clang-format off
#define PACE_COLUMNS \
    {"ops", "Ops", UNIT_COUNT, false}, {"rt_mean", "RT mean", UNIT_NS, false}, \
    {"rt_p50", "RT p50", UNIT_NS, false}, {"rt_p99", "RT p99", UNIT_NS, false}, \
    {"iat_mean", "IAT mean", UNIT_NS, false}, {"iat_p50", "IAT p50", UNIT_NS, false}, \
    {"iat_p99", "IAT p99", UNIT_NS, false}
// clang-format on

static const struct {
    enum op_field field;
    const char *id;
    const char *title;
    struct column column;
} keys[ARRIVAL_KEYS] = {
    {OP_SESSION,
     "sessions",
     "Times of the busiest sessions",
     {"session", "Session", UNIT_TEXT, false}},
    {OP_SHARE, "shares", "Times of the busiest shares", {"share", "Share", UNIT_TEXT, false}},
    {OP_USER, "users", "Times of the busiest users", {"user", "User", UNIT_TEXT, false}},
};

struct time_kind {
    const char *id;
    const char *name;
    double paper_us[CLASS_COUNT]; /* the means, in the order of enum op_class */
};

static const struct time_kind response = {
    "response", "Response time", {59819.7, 519.7, 698.1, 7013.4}};
static const struct time_kind inter_arrival = {
    "inter_arrival", "Inter-arrival time", {33220.8, 35260.4, 5094.5, 1317.4}};

bool times_init(struct times *times, struct part *parts, size_t max_memory)
{
    for (int key = 0; key < ARRIVAL_KEYS; key++) {
        if (!keyed_init(&times->keyed[key], sizeof(struct pace), max_memory / KEYS_MEMORY_PART) ||
            !sketch_pool_init(&times->pools[key], max_memory / SKETCHES_MEMORY_PART))
            return false;
    }
    times->parts = parts;
    return !parts || sketch_pool_init(&times->parts_pool, max_memory / PARTS_SKETCHES_MEMORY_PART);
}

void times_free(struct times *times)
{
    for (int key = 0; key < ARRIVAL_KEYS; key++) {
        keyed_free(&times->keyed[key]);
        sketch_pool_free(&times->pools[key]);
    }
    sketch_pool_free(&times->parts_pool);
}

/* False for the first request, and for the first after a restart at an earlier time. */
static inline bool advance(uint64_t *latest_ns, uint64_t time_ns, uint64_t *gap_ns)
{
    bool has_gap = *latest_ns && *latest_ns - 1 <= time_ns;
    *gap_ns = time_ns - (*latest_ns - 1);
    *latest_ns = time_ns + 1;
    return has_gap;
}

/* The requests of different keys, which KEYED_OTHER gathers, have no common pace. */
static inline void pace_take(struct pace *pace, uint32_t number, struct sketch_pool *pool,
                             const struct arrival *arrival, bool in_order)
{
    uint64_t gap_ns;
    pace->ops++;
    if (arrival->rt_ns != ARRIVAL_UNTIMED)
        sketch_add(&pace->rt, pool, arrival->rt_ns);
    if (in_order && number != KEYED_OTHER && advance(&pace->latest_ns, arrival->time_ns, &gap_ns))
        sketch_add(&pace->inter_arrival, pool, gap_ns);
}

void pace_merge(void *sum, const void *part)
{
    struct pace *into = sum;
    const struct pace *from = part;
    into->ops += from->ops;
    sketch_merge(&into->rt, &from->rt);
    sketch_merge(&into->inter_arrival, &from->inter_arrival);
}

/* One kind of key at a time, which keeps its entries in the cache. */
static void take_paces(struct times *times, const struct arrival *arrivals, size_t count,
                       bool in_order)
{
    for (int key = 0; key < ARRIVAL_KEYS; key++) {
        struct pace *paces = keyed_entry(&times->keyed[key], 0);
        for (size_t i = 0; i < count; i++) {
            if (i + FETCH_AHEAD < count)
                fetch_all_soon(&paces[arrivals[i + FETCH_AHEAD].keys[key]], sizeof *paces);
            uint32_t number = arrivals[i].keys[key];
            if (arrivals[i].group != GROUP_PIPES)
                pace_take(&paces[number], number, &times->pools[key], &arrivals[i], in_order);
        }
    }
    for (size_t i = 0; times->parts && i < count; i++) {
        struct part *part = &times->parts[arrivals[i].by];
        if (arrivals[i].group != GROUP_PIPES)
            pace_take(&part->paces[arrivals[i].group], arrivals[i].by, &times->parts_pool,
                      &arrivals[i], in_order);
    }
}

static void take_earliest(struct times *times)
{
    size_t count = 0;
    while (count < BURST_MOST && order_count(&times->order))
        order_take(&times->order, &times->burst[count++]);
    for (const struct arrival *arrival = times->burst; arrival < times->burst + count; arrival++) {
        uint64_t gap_ns;
        if (advance(&times->latest_ns[arrival->group], arrival->time_ns, &gap_ns))
            histogram_add(&times->inter_arrival[arrival->group], gap_ns);
    }
    take_paces(times, times->burst, count, true);
}

static void take_all(struct times *times)
{
    while (order_count(&times->order))
        take_earliest(times);
    times->order.taken_ns = 0;
}

void times_finish(struct times *times)
{
    take_all(times);
    for (int key = 0; key < ARRIVAL_KEYS; key++)
        sketch_pool_settle(&times->pools[key]);
    sketch_pool_settle(&times->parts_pool);
}

static void put_in_order(struct times *times, const struct arrival *arrival)
{
    if (order_put(&times->order, arrival)) {
        times->late_in_a_row = 0;
        if (order_count(&times->order) == ORDER_LIMIT)
            take_earliest(times);
        return;
    }
    take_paces(times, arrival, 1, false);
    times->unordered[arrival->group]++;
    if (++times->late_in_a_row == LATE_UNTIL_RESTART)
        take_all(times);
}

void times_note(struct request_times *times, const struct request_view *request)
{
    const struct op *op = request->op;
    times->time_ns = op_get_or_zero(op, OP_TIME);
    times->rt_ns = op_get_or_zero(op, OP_RT_NS);
#pragma GCC unroll 3
    for (int key = 0; key < ARRIVAL_KEYS; key++)
        times->keys[key] = op_get_or_zero(op, keys[key].field);
    times->by = request->by;
    times->group = (uint8_t)request->group;
    times->has_time = op_has(op, OP_TIME);
    times->has_rt = op_has(op, OP_RT_NS);
    times->waits = op_is(op, OP_WAITS, true);
}

static void make_arrival(struct times *times, const struct request_times *request,
                         struct arrival *arrival)
{
    *arrival = (struct arrival){.time_ns = request->time_ns,
                                .rt_ns = request->has_rt && !request->waits ? request->rt_ns
                                                                            : ARRIVAL_UNTIMED,
                                .by = request->by,
                                .group = request->group};
    for (int key = 0; request->group != GROUP_PIPES && key < ARRIVAL_KEYS; key++)
        arrival->keys[key] = request->keys[key]
                                 ? keyed_number(&times->keyed[key], request->keys[key])
                                 : KEYED_UNKNOWN;
}

void times_take(struct times *times, const struct request_times *requests, size_t count)
{
    struct arrival arrivals[REQUESTS_AT_ONCE];
    for (int key = 0; key < ARRIVAL_KEYS; key++)
        lookahead_keys((struct lookahead){.keys = &times->keyed[key].keys}, &requests->keys[key],
                       sizeof *requests, count);
    for (const struct request_times *request = requests; request < requests + count; request++) {
        if (request->has_rt)
            histogram_add(request->waits ? &times->waiting : &times->rt[request->group],
                          request->rt_ns);
    }
    for (size_t i = 0; i < count; i++)
        make_arrival(times, &requests[i], &arrivals[i]);
    for (size_t i = 0; i < count; i++) {
        if (requests[i].has_time)
            put_in_order(times, &arrivals[i]);
        else
            take_paces(times, &arrivals[i], 1, false);
    }
}

void times_take_dump(struct workload *workload, const json_t *dump)
{
    struct times *times = &workload->times;
    for (unsigned group = 0; group < GROUP_COUNT; group++) {
        const json_t *figures = workload_dumped_group(dump, group);
        workload_merge_histogram(workload, &times->rt[group], json_object_get(figures, "rt"));
        workload_merge_histogram(workload, &times->inter_arrival[group],
                                 json_object_get(figures, "inter_arrival"));
        times->unordered[group] += json_count_at(figures, "unordered");
    }
    workload_merge_histogram(workload, &times->waiting,
                             json_object_get(json_object_get(dump, "waiting"), "rt"));
}

static bool has_values(const struct histogram *histograms, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (histograms[i].count)
            return true;
    }
    return false;
}

static void add_row(json_t *table, const char *name, const struct histogram *histogram,
                    double paper_ns)
{
    if (!histogram || !histogram->count)
        return;
    json_t *row = table_row(table);
    row_text(row, "class", name);
    distribution_cells(row, histogram);
    row_number(row, "paper_mean", paper_ns);
}

static void fill_charts(json_t *section, const struct time_kind *measure,
                        const struct histogram *histograms)
{
    static const struct {
        const char *id;
        const char *name;
        struct axis y;
        void (*draw)(json_t *chart, const char *label, const struct histogram *histogram);
    } curves[] = {
        {"cdf", "CDF", {"Operations up to this time", UNIT_FRACTION, false}, distribution_cdf},
        {"pdf", "PDF", {"Density per decade", UNIT_NUMBER, false}, distribution_pdf},
    };
    for (size_t i = 0; i < COUNT_OF(curves); i++) {
        char id[32], title[64];
        snprintf(id, sizeof id, "%s_%s", measure->id, curves[i].id);
        snprintf(title, sizeof title, "%s: %s", measure->name, curves[i].name);
        json_t *chart = section_chart(section, id, title,
                                      (struct axis){measure->name, UNIT_NS, true}, curves[i].y);
        for (int place = 0; place < CLASS_COUNT; place++)
            curves[i].draw(chart, workload_group_name(workload_groups[place]),
                           &histograms[workload_groups[place]]);
    }
}

static bool fill_measure(json_t *section, const struct time_kind *measure,
                         const struct histogram *histograms, const struct histogram *waiting)
{
    static const struct column columns[] = {{"class", "Class", UNIT_TEXT, false},
                                            DISTRIBUTION_COLUMNS(UNIT_NS),
                                            {"paper_mean", PAPER_COLUMN " mean", UNIT_NS, false}};
    if (!has_values(histograms, GROUP_COUNT) && !(waiting && waiting->count))
        return false;
    json_t *table = section_table(section, measure->id, measure->name, columns, COUNT_OF(columns));
    for (int place = 0; place < GROUP_COUNT; place++) {
        unsigned group = workload_groups[place];
        add_row(table, workload_group_name(group), &histograms[group],
                group < CLASS_COUNT ? round(measure->paper_us[group] * NS_PER_US) : NAN);
    }
    add_row(table, "waiting", waiting, NAN);
    if (has_values(histograms, CLASS_COUNT))
        fill_charts(section, measure, histograms);
    return true;
}

static void pace_cells(json_t *row, const struct pace *pace)
{
    row_number(row, "ops", (double)pace->ops);
    row_number(row, "rt_mean", sketch_mean(&pace->rt));
    row_number(row, "rt_p50", sketch_percentile(&pace->rt, 50));
    row_number(row, "rt_p99", sketch_percentile(&pace->rt, 99));
    row_number(row, "iat_mean", sketch_mean(&pace->inter_arrival));
    row_number(row, "iat_p50", sketch_percentile(&pace->inter_arrival, 50));
    row_number(row, "iat_p99", sketch_percentile(&pace->inter_arrival, 99));
}

static void fill_key(struct workload *workload, json_t *section, int key)
{
    const struct column columns[] = {keys[key].column, PACE_COLUMNS};
    struct keyed *keyed = &workload->times.keyed[key];
    if (!keyed->keys.count)
        return;
    struct keyed_rows rows = keyed_rows(keyed, KEY_ROWS, pace_merge);
    json_t *table =
        section_table(section, keys[key].id, keys[key].title, columns, COUNT_OF(columns));
    for (size_t place = 0; place < rows.count; place++) {
        char buffer[TOKEN_TEXT_SIZE];
        json_t *row = table_row(table);
        row_text(row, columns[0].id,
                 keyed_name(keyed, rows.numbers[place], workload->context->names, buffer));
        pace_cells(row, keyed_entry(keyed, rows.numbers[place]));
    }
}

static void fill_parts(const struct workload *workload, json_t *section)
{
    static const struct column columns[] = {{"class", "Class", UNIT_TEXT, false}, PACE_COLUMNS};
    json_t *table = breakdown_table(workload, section, "by", "Times", columns, COUNT_OF(columns));
    for (size_t place = 0; table && place < workload->by.rows.count; place++) {
        for (int at = 0; at < CLASS_COUNT; at++) {
            const struct pace *pace = &breakdown_part(workload, place)->paces[workload_groups[at]];
            if (!pace->ops)
                continue;
            json_t *row = breakdown_row(workload, table, place);
            row_text(row, "class", workload_group_name(workload_groups[at]));
            pace_cells(row, pace);
        }
    }
}

static void fill_notes(const struct workload *workload, json_t *section)
{
    const struct times *times = &workload->times;
    uint64_t unordered = 0;
    uint64_t overflow = 0;
    uint64_t refused = times->parts_pool.refused;
    for (int group = 0; group < GROUP_COUNT; group++)
        unordered += times->unordered[group];
    for (int key = 0; key < ARRIVAL_KEYS; key++) {
        overflow += times->keyed[key].overflow;
        refused += times->pools[key].refused;
    }
    section_note(section, "definitions",
                 "The response time (RT) leaves out requests that wait by design, and the "
                 "inter-arrival time (IAT) lies between successive requests of the same row.");
    if (unordered)
        section_note(section, "unordered",
                     "%" PRIu64 " requests came too late to be put in order, and have no "
                     "inter-arrival time.",
                     unordered);
    if (overflow || refused)
        section_note(section, "overflow",
                     "For lack of room, %" PRIu64 " entries stand under (other) and %" PRIu64
                     " series have no percentiles; raise --max-memory.",
                     overflow, refused);
    if (workload->context->from_dumps)
        section_note(section, "needs_trace",
                     "The times of each session, share and user need the trace.");
}

void times_fill(struct workload *workload, json_t *section, struct document *document)
{
    (void)document;
    const struct times *times = &workload->times;
    bool has_responses = fill_measure(section, &response, times->rt, &times->waiting);
    if (!fill_measure(section, &inter_arrival, times->inter_arrival, NULL) && !has_responses) {
        section_note(section, "too_little_data",
                     "No request has a response, or follows another of its class.");
        return;
    }
    for (int key = 0; key < ARRIVAL_KEYS; key++)
        fill_key(workload, section, key);
    fill_parts(workload, section);
    fill_notes(workload, section);
}
