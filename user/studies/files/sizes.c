/* How large files are when they are opened, and how long they stay open. */
#include "base/clock.h"
#include "studies/files/parts.h"

#define BRIEF_NS (NS_PER_SECOND / 10)
#define SMALL_BYTES (20 * UINT64_C(1024))
#define LARGE_BYTES (10 * MEGABYTE)

void file_sizes_finished(struct file_sizes *sizes, const struct access *access, uint64_t *key)
{
    sizes->opens++;
    key[KEY_OPENS]++;
    if (access->open_size != SIZE_UNKNOWN) {
        size_counts_add(&sizes->due, &sizes->modes[access_mode(access)], access->open_size, 1,
                        access_bytes(access));
        key[KEY_SIZED]++;
        key[KEY_SIZES] = histogram_capped(key[KEY_SIZES] + histogram_capped(access->open_size));
        key[KEY_EMPTY] += !access->open_size;
    }
    if (access->end == ACCESS_CUT) {
        sizes->cut++;
        return;
    }
    due_counts_add(&sizes->due, &sizes->durations, access->duration_ns);
    sizes->brief += access->duration_ns < BRIEF_NS;
    key[KEY_CLOSED]++;
    key[KEY_BRIEF_OPENS] += access->duration_ns < BRIEF_NS;
}

void file_sizes_fill(const struct files_study *study, json_t *section, struct document *document)
{
    static const struct key_column by_columns[] = {
        {"opens", "Opens", UNIT_COUNT, KEY_SUM, KEY_OPENS, 0},
        {"mean_size", "Mean size", UNIT_BYTES, KEY_RATIO, KEY_SIZES, KEY_SIZED},
        {"empty", "New or empty", UNIT_FRACTION, KEY_RATIO, KEY_EMPTY, KEY_SIZED},
        {"brief", "Closed within 100 ms", UNIT_FRACTION, KEY_RATIO, KEY_BRIEF_OPENS, KEY_CLOSED}};
    const struct file_sizes *sizes = &study->sizes;
    const struct histogram *by_opens = &sizes->all.plain, *by_bytes = &sizes->all.by_bytes;
    const struct axis axis = {"File size", UNIT_BYTES, true};
    const struct curve curves[] = {{"by opens", by_opens, false}, {"by bytes", by_bytes, true}};
    (void)document;
    if (!sizes->opens) {
        section_note(section, "too_little_data", "No open of a file was seen.");
        return;
    }
    json_t *figures = section_figures(section, "totals", "Opens of files");
    show_count(figures, "opens", "Opens", sizes->opens);
    show_count(figures, "without_close", "Opens without a close", sizes->cut);
    show_count(figures, "without_size", "Opens of unknown size", sizes->opens - by_opens->count);
    show_beside_paper(figures, "empty", "Opens of new, truncated or empty files",
                      by_opens->bucket[0], by_opens->count, 0.575);
    show_beside_paper(figures, "small", "Opens of files under 20 KiB",
                      count_under(by_opens, SMALL_BYTES), by_opens->count, 0.75);
    show_beside_paper(figures, "bytes_of_small", "Bytes moved in files under 10 MiB",
                      count_under(by_bytes, LARGE_BYTES), by_bytes->count, 0.6);
    show_beside_paper(figures, "brief", "Closed within 100 ms", sizes->brief,
                      sizes->durations.count, 0.711);
    show_curves(section, "sizes", "File size at the open", axis, curves, COUNT_OF(curves));
    show_modes(section, "sizes_by_mode", "File size for each kind of access, by opens", axis,
               sizes->modes, false);
    show_modes(section, "bytes_by_mode", "File size for each kind of access, by bytes", axis,
               sizes->modes, true);
    show_curves(section, "durations", "Time from open to close",
                (struct axis){"Open duration", UNIT_NS, true},
                &(struct curve){"opens", &sizes->durations, false}, 1);
    show_breakdown(study, section, "Opens", by_columns, COUNT_OF(by_columns));
}
