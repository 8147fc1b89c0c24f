#include "studies/files/parts.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#define DIGIT_BITS 11
#define DIGIT_VALUES (1 << DIGIT_BITS)

const char *const mode_names[MODE_KINDS] = {"no I/O", "read-only", "write-only", "read-write"};

bool records_init(struct records *records, size_t limit, size_t size)
{
    records->size = size;
    records->memory = memory_reserve_dense(limit * size);
    return key_set_init(&records->keys, limit) && records->memory;
}

void records_free(struct records *records)
{
    memory_release(records->memory, records->keys.limit * records->size);
    key_set_free(&records->keys);
}

static void weigh(struct due_counts *due, struct histogram *histogram, uint64_t value,
                  uint64_t weight)
{
    if (!weight || weight > HISTOGRAM_MAX - histogram->count)
        return;
    due_counts_put(due, (struct due_count){histogram_note(histogram, value), weight});
    histogram->count += weight - 1;
}

void size_counts_add(struct due_counts *due, struct size_counts *counts, uint64_t size,
                     uint64_t times, uint64_t bytes)
{
    weigh(due, &counts->plain, size, times);
    counts->plain.sum = histogram_capped(counts->plain.sum + size * (times - 1));
    weigh(due, &counts->by_bytes, size, bytes);
}

void size_counts_sum(struct size_counts *all, const struct size_counts modes[MODE_UNKNOWN + 1])
{
    for (int mode = 0; mode <= MODE_UNKNOWN; mode++) {
        histogram_merge(&all->plain, &modes[mode].plain);
        histogram_merge(&all->by_bytes, &modes[mode].by_bytes);
    }
}

uint64_t count_under(const struct histogram *histogram, uint64_t limit)
{
    uint64_t count = 0;
    for (unsigned bucket = 0; bucket < histogram_bucket_of(limit); bucket++)
        count += histogram->bucket[bucket];
    return count;
}

void show_curves(json_t *section, const char *id, const char *title, struct axis axis,
                 const struct curve *curves, size_t count)
{
    const struct column columns[] = {{"kind", "Kind", UNIT_TEXT, false},
                                     DISTRIBUTION_COLUMNS(axis.unit)};
    json_t *table = NULL;
    json_t *chart = NULL;
    for (const struct curve *curve = curves; curve < curves + count; curve++) {
        if (!curve->histogram->count)
            continue;
        if (!table) {
            char chart_id[64], chart_title[128];
            snprintf(chart_title, sizeof chart_title, "%s (CDF)", title);
            snprintf(chart_id, sizeof chart_id, "%s_cdf", id);
            table = section_table(section, id, title, columns, COUNT_OF(columns));
            chart = section_chart(section, chart_id, chart_title, axis,
                                  (struct axis){"Cumulative share", UNIT_FRACTION, false});
        }
        json_t *row = table_row(table);
        row_text(row, "kind", curve->name);
        distribution_cells(row, curve->histogram);
        row_number(row, "mean", curve->weighted ? NAN : distribution_mean(curve->histogram));
        distribution_cdf(chart, curve->name, curve->histogram);
    }
}

void show_modes(json_t *section, const char *id, const char *title, struct axis axis,
                const struct size_counts modes[MODE_KINDS], bool by_bytes)
{
    struct curve curves[MODE_KINDS];
    for (int mode = 0; mode < MODE_KINDS; mode++)
        curves[mode] = (struct curve){
            mode_names[mode], by_bytes ? &modes[mode].by_bytes : &modes[mode].plain, by_bytes};
    show_curves(section, id, title, axis, curves, MODE_KINDS);
}

void show_concurrent(json_t *figures, const char *label, uint64_t part, uint64_t real,
                     uint64_t whole, double paper)
{
    if (whole)
        figure_paper(figures_add(figures, "concurrent", label, UNIT_FRACTION,
                                 ratio((double)part, (double)real)),
                     paper, LEUNG_CORPORATE);
}

void show_beside_paper(json_t *figures, const char *id, const char *label, uint64_t part,
                       uint64_t whole, double paper)
{
    json_t *figure = show_share(figures, id, label, part, whole);
    if (figure && paper > 0)
        figure_paper(figure, paper, LEUNG_CORPORATE);
}

/* By radix, because qsort() on millions of counts is a large part of the report's time. */
void sort_counts(uint64_t *values, size_t count)
{
    uint64_t *sorted = values + count;
    uint64_t bits = 0;
    for (size_t i = 0; i < count; i++)
        bits |= values[i];
    for (unsigned shift = 0; shift < 64; shift += DIGIT_BITS) {
        if (!((bits >> shift) % DIGIT_VALUES))
            continue;
        size_t starts[DIGIT_VALUES + 1] = {0};
        for (size_t i = 0; i < count; i++)
            starts[(values[i] >> shift) % DIGIT_VALUES + 1]++;
        for (size_t digit = 0; digit < DIGIT_VALUES; digit++)
            starts[digit + 1] += starts[digit];
        for (size_t i = 0; i < count; i++)
            sorted[starts[(values[i] >> shift) % DIGIT_VALUES]++] = values[i];
        memcpy(values, sorted, count * sizeof *values);
    }
}

double gini_of(const uint64_t *values, size_t count)
{
    double sum = 0;
    double differences = 0;
    for (size_t i = 0; i < count; i++) {
        sum += (double)values[i];
        differences += (2 * (double)i + 1 - (double)count) * (double)values[i];
    }
    return ratio(differences, (double)count * sum);
}
