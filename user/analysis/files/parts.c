#include "analysis/files/parts.h"

#include <math.h>
#include <stdio.h>

#include "base/units.h"

const char *const mode_names[MODE_KINDS] = {"no I/O", "read-only", "write-only", "read-write"};

bool records_init(struct records *records, size_t limit, size_t size)
{
    records->size = size;
    records->memory = memory_reserve(limit * size);
    return key_set_init(&records->keys, limit) && records->memory;
}

void records_free(struct records *records)
{
    memory_release(records->memory, records->keys.limit * records->size);
    key_set_free(&records->keys);
}

void weigh(struct histogram *histogram, uint64_t value, uint64_t weight)
{
    if (!weight || weight > HISTOGRAM_MAX - histogram->count)
        return;
    histogram_add(histogram, value);
    histogram->count += weight - 1;
    histogram->bucket[histogram_bucket_of(histogram_capped(value))] += weight - 1;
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
            char chart_id[64];
            snprintf(chart_id, sizeof chart_id, "%s_cdf", id);
            table = section_table(section, id, title, columns, COUNT_OF(columns));
            chart = section_chart(section, chart_id, title, axis,
                                  (struct axis){"Cumulative share", UNIT_FRACTION, false});
        }
        json_t *row = table_row(table);
        row_text(row, "kind", curve->name);
        distribution_cells(row, curve->histogram);
        if (curve->weighted)
            row_number(row, "mean", NAN);
        distribution_cdf(chart, curve->name, curve->histogram);
    }
}

void show_count(json_t *figures, const char *id, const char *label, uint64_t count)
{
    figures_add(figures, id, label, UNIT_COUNT, (double)count);
}

void show_share(json_t *figures, const char *id, const char *label, uint64_t part, uint64_t whole,
                double paper)
{
    if (!whole)
        return;
    json_t *figure = figures_add(figures, id, label, UNIT_FRACTION, (double)part / (double)whole);
    if (paper > 0)
        figure_paper(figure, paper, LEUNG_CORPORATE);
}

void show_overflow(json_t *section, uint64_t count, const char *what)
{
    char number[UNITS_TEXT_SIZE];
    if (count)
        section_note(section, "overflow", "A full table left out %s %s; raise --max-memory.",
                     units_format_count(count, number), what);
}

int compare_counts(const void *left, const void *right)
{
    uint64_t a = *(const uint64_t *)left;
    uint64_t b = *(const uint64_t *)right;
    return (a > b) - (a < b);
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
