/* The section `miss_ratio`, and its finding. */
#include <math.h>

#include "base/memory.h"
#include "base/units.h"
#include "studies/miss_ratio/miss_ratio.h"
#include "studies/statistics/figures.h"

/* The finding names the least cache that comes this close to an endless one. */
#define NEARLY_ALL 0.9
#define GAIN_LEAST 0.01

enum policy {
    LRU,
    S3FIFO,
    CLIENT_LRU,
    POLICIES,
};

static const struct column columns[1 + POLICIES] = {
    {"bytes", "Cache size", UNIT_BYTES, false},
    {"lru", "LRU", UNIT_FRACTION, true},
    {"s3fifo", "S3-FIFO", UNIT_FRACTION, false},
    {"client_lru", "LRU in each client", UNIT_FRACTION, false},
};

struct curves {
    unsigned sizes;
    double ratios[POLICIES][CACHE_SIZES];
    bool sampled[POLICIES];
};

static uint64_t cache_bytes(unsigned size)
{
    return cache_blocks(size) * BLOCK_BYTES;
}

/* `count` caches, each with its own reads. */
static void add_up(struct curves *curves, enum policy policy, const struct lru_curve *caches,
                   size_t count)
{
    uint64_t sums[CACHE_SIZES] = {0}, misses[CACHE_SIZES], reads = 0;
    for (const struct lru_curve *cache = caches; cache < caches + count; cache++) {
        lru_curve_misses(cache, misses);
        for (unsigned size = 0; size < CACHE_SIZES; size++)
            sums[size] += misses[size];
        reads += cache->tiers[0].read_blocks;
        curves->sampled[policy] |= lru_curve_exact_sizes(cache) < CACHE_SIZES;
    }
    for (unsigned size = 0; size < CACHE_SIZES; size++)
        curves->ratios[policy][size] = ratio((double)sums[size], (double)reads);
}

static void work_out(struct curves *curves, struct miss_ratio *study)
{
    add_up(curves, LRU, &study->server, 1);
    add_up(curves, CLIENT_LRU, study->clients, study->client_numbers.count);
    uint64_t working_set = lru_curve_working_set(&study->server);
    if (curves->sampled[LRU]) /* the estimate may fall short */
        working_set += working_set / 32;
    curves->sizes = 1;
    while (curves->sizes < CACHE_SIZES && cache_blocks(curves->sizes - 1) <= working_set)
        curves->sizes++;

    double *ratios = curves->ratios[S3FIFO];
    s3fifo_misses(&study->s3fifo, curves->sizes, ratios);
    curves->sampled[S3FIFO] = study->s3fifo.scale;
    for (unsigned size = 0; size < curves->sizes; size++) {
        ratios[size] /= (double)study->server.tiers[0].read_blocks;
        if (ratios[size] > 1)
            ratios[size] = 1;
    }
}

static void show_totals(const struct miss_ratio *study, const struct curves *curves,
                        json_t *section)
{
    json_t *totals = section_figures(section, "totals", "Blocks of 4 KiB");
    show_count(totals, "read_blocks", "Blocks read", study->server.tiers[0].read_blocks);
    show_count(totals, "written_blocks", "Blocks written", study->written_blocks);
    figures_add(totals, "working_set", "Working set", UNIT_BYTES,
                (double)lru_curve_working_set(&study->server) * BLOCK_BYTES);
    figures_add(totals, "cold", "Read blocks that miss in any cache", UNIT_FRACTION,
                curves->ratios[LRU][curves->sizes - 1]);
}

static void show_curves(const struct curves *curves, json_t *section)
{
    json_t *table =
        section_table(section, "curve", "Read blocks that miss", columns, COUNT_OF(columns));
    for (unsigned size = 0; size < curves->sizes; size++) {
        json_t *row = table_row(table);
        row_number(row, "bytes", (double)cache_bytes(size));
        for (enum policy policy = 0; policy < POLICIES; policy++)
            row_number(row, columns[1 + policy].id, curves->ratios[policy][size]);
    }
    json_t *chart = section_chart(section, "curve_chart", "Miss ratio by cache size",
                                  (struct axis){"Cache size", UNIT_BYTES, true},
                                  (struct axis){"Read blocks that miss", UNIT_FRACTION, false});
    for (enum policy policy = 0; policy < POLICIES; policy++) {
        json_t *series = NULL;
        for (unsigned size = 0; size < curves->sizes; size++) {
            if (isnan(curves->ratios[policy][size]))
                continue;
            if (!series)
                series = chart_series(chart, columns[1 + policy].label, SERIES_LINE);
            series_point(series, (double)cache_bytes(size), curves->ratios[policy][size]);
        }
    }
}

static void note_samples(const struct miss_ratio *study, const struct curves *curves,
                         json_t *section)
{
    char text[UNITS_TEXT_SIZE];
    if (curves->sampled[LRU])
        section_note(
            section, "sampled",
            "LRU is exact up to %s. Larger caches and the working set are estimated from "
            "samples of the blocks.",
            units_format_size(cache_bytes(lru_curve_exact_sizes(&study->server) - 1), text));
    if (curves->sampled[S3FIFO])
        section_note(section, "sampled_s3fifo",
                     "S3-FIFO is estimated from a sample of one block in %.0f, and unknown where "
                     "that is too thin.",
                     ldexp(1, (int)study->s3fifo.scale));
    if (curves->sampled[CLIENT_LRU])
        section_note(section, "sampled_clients",
                     "The busier clients' larger caches are estimated from samples of the blocks.");
}

static void find(const struct curves *curves, struct document *document)
{
    const double *ratios = curves->ratios[LRU];
    double most = 1 - ratios[curves->sizes - 1];
    if (most < GAIN_LEAST) {
        document_finding(document, "cache_size",
                         "No cache would have helped: over 99%% of the blocks read had not been "
                         "read or written before in this trace.");
        return;
    }
    unsigned size = 0;
    while (1 - ratios[size] < NEARLY_ALL * most)
        size++;
    char text[UNITS_TEXT_SIZE];
    document_finding(document, "cache_size",
                     "An LRU cache of %s that started empty would have served %s%.0f%% of the "
                     "blocks read, and no cache more than %.0f%%.",
                     units_format_size(cache_bytes(size), text),
                     curves->sampled[LRU] ? "about " : "", 100 * (1 - ratios[size]), 100 * most);
}

void miss_ratio_fill(struct miss_ratio *study, const struct seen *seen, json_t *section,
                     struct document *document)
{
    char text[UNITS_TEXT_SIZE];
    if (!study->reads) {
        section_note(section, "too_little_data", "No read of a file was seen to return data.");
    } else {
        struct curves curves = {0};
        work_out(&curves, study);
        show_totals(study, &curves, section);
        show_curves(&curves, section);
        note_samples(study, &curves, section);
        if (seen_enough(seen, study->reads) && study->left_out < study->reads)
            find(&curves, document);
    }
    if (study->left_out)
        section_note(section, "left_out",
                     "Reads and writes left out, since their file, place or size is unknown or "
                     "impossible: %s.",
                     units_format_count(study->left_out, text));
    show_overflow(section, study->clients_overflow, "reads and writes of further clients");
}
