/* The lengths of sequential runs, and sequentiality against the bytes moved. */
#include <stdio.h>
#include <sys/param.h>

#include "base/units.h"
#include "studies/files/parts.h"

#define FIRST_BAND_BYTES 4096
#define BAND_GROWTH 4
#define BYTES_PER_WAITING 512 /* of --max-memory */
#define NEARLY_ALL 0.9

static const char *const size_names[RUN_SIZE_BANDS] = {"<=4K", "<=16K", "<=64K", "<=256K",
                                                       "<=1M", "<=4M",  "<=16M", ">16M"};
static const char *const sequentiality_names[RUN_SEQUENTIALITY_BANDS] = {
    "0.8 to 1", "0.6 to 0.8", "0.4 to 0.6", "0.2 to 0.4", "0 to 0.2"};

/* Ended runs of one length. An access's note is the number of its latest, from 1. */
struct waiting_runs {
    uint64_t bytes;
    uint32_t count;
    uint32_t earlier;
};

bool runs_init(struct runs *runs, size_t max_memory)
{
    size_t count = MIN(max_memory / BYTES_PER_WAITING, UINT32_MAX);
    return pool_init(&runs->waiting, count * sizeof(struct waiting_runs),
                     sizeof(struct waiting_runs));
}

static struct waiting_runs *waiting_at(const struct runs *runs, uint32_t number)
{
    return (struct waiting_runs *)runs->waiting.memory + (number - 1);
}

static void set_latest(const struct access *access, uint32_t number)
{
    ((struct access *)access)->note = number;
}

/* Returns how many runs had waited. */
static uint64_t settle(struct runs *runs, const struct access *access, enum mode mode)
{
    uint64_t count = 0;
    while (access->note) {
        struct waiting_runs *ended = waiting_at(runs, access->note);
        size_counts_add(&runs->due, &runs->modes[mode], ended->bytes, ended->count,
                        ended->bytes * ended->count);
        count += ended->count;
        set_latest(access, ended->earlier);
        pool_give(&runs->waiting, ended);
    }
    return count;
}

static bool hold_back(struct runs *runs, const struct access *access, uint64_t bytes)
{
    struct waiting_runs *latest = access->note ? waiting_at(runs, access->note) : NULL;
    if (latest && latest->bytes == bytes && latest->count < UINT32_MAX) {
        latest->count++;
        return true;
    }
    latest = pool_take(&runs->waiting);
    if (!latest)
        return false;
    *latest = (struct waiting_runs){bytes, 1, access->note};
    set_latest(access, (uint32_t)(latest - waiting_at(runs, 1)) + 1);
    return true;
}

void runs_ended(struct runs *runs, const struct access *access, uint64_t bytes, uint64_t *key)
{
    key[KEY_RUNS]++;
    key[KEY_RUN_BYTES] += bytes;
    enum mode mode = access->reads && access->writes ? MODE_READ_WRITE : MODE_UNKNOWN;
    if (mode == MODE_UNKNOWN && hold_back(runs, access, bytes))
        return;
    uint64_t count = settle(runs, access, mode) + 1;
    runs->overflow += mode == MODE_UNKNOWN ? count : 0;
    size_counts_add(&runs->due, &runs->modes[mode], bytes, 1, bytes);
}

void runs_finished(struct runs *runs, const struct access *access, uint64_t *key)
{
    uint64_t bytes = access_bytes(access);
    enum mode mode = access_mode(access);
    if (!bytes)
        return;
    settle(runs, access, mode);
    if (!access_is_whole(access)) {
        runs->cut++;
        return;
    }
    size_counts_add(&runs->due, &runs->modes[mode], access->run_bytes, 1, access->run_bytes);
    runs->ios += access->reads + access->writes;
    runs->bytes[mode] += bytes;
    runs->sequential_bytes[mode] += access->sequential_bytes;
    key[KEY_RUNS]++;
    key[KEY_RUN_BYTES] += access->run_bytes;
    key[KEY_WHOLE_BYTES] += bytes;
    key[KEY_SEQUENTIAL_BYTES] += access->sequential_bytes;
    size_t column = 0;
    for (uint64_t edge = FIRST_BAND_BYTES; bytes > edge && column < RUN_SIZE_BANDS - 1;
         edge *= BAND_GROWTH)
        column++;
    uint64_t row = 0;
    if (bytes > access->sequential_bytes)
        row = (bytes - access->sequential_bytes) * RUN_SEQUENTIALITY_BANDS / bytes;
    runs->cells[row < RUN_SEQUENTIALITY_BANDS ? row : RUN_SEQUENTIALITY_BANDS - 1][column]++;
}

static uint64_t sum_of(const uint64_t modes[MODE_KINDS])
{
    return modes[MODE_READ_ONLY] + modes[MODE_WRITE_ONLY] + modes[MODE_READ_WRITE];
}

static void find_sequentiality(const struct files_study *study, struct document *document)
{
    const struct runs *runs = &study->runs;
    if (!seen_enough(&study->context->seen, runs->ios))
        return;
    double whole = (double)sum_of(runs->bytes);
    double moved = whole + (double)study->patterns.cut.bytes +
                   (double)study->patterns.unknown.bytes + (double)study->gaps.bytes_without_open;
    char length[UNITS_TEXT_SIZE], reach[96] = "";
    if (whole < NEARLY_ALL * moved)
        snprintf(reach, sizeof reach,
                 " Only %.1f%% of the bytes were in accesses seen from open to close.",
                 100 * whole / moved);
    document_finding(
        document, "sequentiality",
        "%.1f%% of the bytes of files moved sequentially, and the median byte lay in a "
        "run of %s.%s",
        100 * (double)sum_of(runs->sequential_bytes) / whole,
        units_format_size(histogram_percentile(&runs->all.by_bytes, 50), length), reach);
}

static void fill_totals(const struct runs *runs, json_t *section)
{
    static const struct {
        const char *id, *label;
        double paper;
    } shares[MODE_KINDS] = {
        [MODE_READ_ONLY] = {"sequential_read_only", "The same in read-only accesses", 0},
        [MODE_WRITE_ONLY] = {"sequential_write_only", "In write-only accesses", 0},
        [MODE_READ_WRITE] = {"sequential_read_write", "In read-write accesses", 0.783}};
    json_t *figures = section_figures(section, "totals", "Runs");
    show_count(figures, "runs", "Runs", runs->all.plain.count);
    show_count(figures, "cut", "Runs whose end was not seen", runs->cut);
    show_share(figures, "sequential", "Bytes in sequential I/Os", sum_of(runs->sequential_bytes),
               sum_of(runs->bytes));
    for (int mode = MODE_READ_ONLY; mode < MODE_KINDS; mode++)
        show_beside_paper(figures, shares[mode].id, shares[mode].label,
                          runs->sequential_bytes[mode], runs->bytes[mode], shares[mode].paper);
    if (runs->modes[MODE_UNKNOWN].plain.count)
        show_count(figures, "without_mode", "Runs in accesses of unknown direction",
                   runs->modes[MODE_UNKNOWN].plain.count);
}

void runs_fill(const struct files_study *study, json_t *section, struct document *document)
{
    static const struct key_column by_columns[] = {
        {"runs", "Runs", UNIT_COUNT, KEY_SUM, KEY_RUNS, 0},
        {"mean", "Mean length", UNIT_BYTES, KEY_RATIO, KEY_RUN_BYTES, KEY_RUNS},
        {"sequential", "Sequential bytes", UNIT_FRACTION, KEY_RATIO, KEY_SEQUENTIAL_BYTES,
         KEY_WHOLE_BYTES}};
    const struct runs *runs = &study->runs;
    const struct axis axis = {"Run length", UNIT_BYTES, true};
    const struct curve curves[] = {{"by runs", &runs->all.plain, false},
                                   {"by bytes", &runs->all.by_bytes, true}};
    if (!runs->all.plain.count)
        section_note(section, "too_little_data", "No run was seen from its start to its end.");
    if (!runs->all.plain.count && !runs->cut)
        return;
    fill_totals(runs, section);
    show_curves(section, "lengths", "Run length", axis, curves, COUNT_OF(curves));
    show_modes(section, "lengths_by_mode", "Run length for each kind of access, by runs", axis,
               runs->modes, false);
    show_modes(section, "bytes_by_mode", "Run length for each kind of access, by bytes", axis,
               runs->modes, true);
    if (sum_of(runs->bytes))
        section_heatmap(
            section, "sequentiality", "Accesses by sequentiality and bytes moved",
            (struct categories){"Bytes moved", size_names, RUN_SIZE_BANDS},
            (struct categories){"Sequentiality", sequentiality_names, RUN_SEQUENTIALITY_BANDS},
            UNIT_COUNT, (const double *)runs->cells);
    show_breakdown(study, section, "Runs", by_columns, COUNT_OF(by_columns));
    show_overflow(section, runs->overflow, "runs from the split by kind of access");
    find_sequentiality(study, document);
}
