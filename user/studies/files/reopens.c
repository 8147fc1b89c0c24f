/* How often a file is opened, and how soon again. */
#include "base/clock.h"
#include "studies/files/parts.h"

#define SOON_NS (60 * NS_PER_SECOND)
#define FEW_OPENS 5

void reopens_open(struct reopens *reopens, const struct access *access, uint64_t *key)
{
    const struct tracked_file *file = access->file;
    bool real = !access_is_inferred(access) || file->open_now;
    key[KEY_FILE_OPENS]++;
    if (!file->opens)
        return;
    reopens->count++;
    reopens->real += real;
    key[KEY_REOPENS]++;
    key[KEY_REAL_REOPENS] += real;
    if (file->open_now) {
        reopens->concurrent++;
        key[KEY_CONCURRENT_REOPENS]++;
    } else if (file->closed_ns && access->open_ns >= file->closed_ns) {
        due_counts_add(&reopens->due, &reopens->gaps, access->open_ns - file->closed_ns);
        reopens->soon += access->open_ns - file->closed_ns < SOON_NS;
    }
}

void reopens_fill(const struct files_study *study, json_t *section, struct document *document)
{
    static const struct key_column by_columns[] = {
        {"opens", "Opens", UNIT_COUNT, KEY_SUM, KEY_FILE_OPENS, 0},
        {"reopens", "Re-opens", UNIT_COUNT, KEY_SUM, KEY_REOPENS, 0},
        {"concurrent", "Concurrent", UNIT_FRACTION, KEY_RATIO, KEY_CONCURRENT_REOPENS,
         KEY_REAL_REOPENS}};
    const struct reopens *reopens = &study->reopens;
    uint64_t files = reopens->opens.count;
    uint64_t few = count_under(&reopens->opens, FEW_OPENS);
    (void)document;
    if (!files) {
        section_note(section, "too_little_data", "No open with a known path was seen.");
        return;
    }
    json_t *figures = section_figures(section, "totals", "Files and their opens");
    show_count(figures, "files", "Files", files);
    show_beside_paper(figures, "once", "Files opened once", reopens->opens.bucket[1], files, 0.65);
    show_beside_paper(figures, "few", "Files opened fewer than five times", few, files, 0.94);
    show_count(figures, "reopens", "Re-opens", reopens->count);
    show_concurrent(figures, "Re-opens of a file that is still open", reopens->concurrent,
                    reopens->real, reopens->count, 0.047);
    show_beside_paper(figures, "soon", "Re-opens within a minute of the close", reopens->soon,
                      reopens->count, 0.711);
    if (study->gaps.opens_without_path)
        show_count(figures, "without_path", "Opens of an unknown path",
                   study->gaps.opens_without_path);
    show_curves(section, "opens", "Opens of a file", (struct axis){"Opens", UNIT_NUMBER, true},
                &(struct curve){"files", &reopens->opens, false}, 1);
    show_curves(section, "intervals", "Time from the last close to the re-open",
                (struct axis){"Interval", UNIT_NS, true},
                &(struct curve){"re-opens", &reopens->gaps, false}, 1);
    show_breakdown(study, section, "Re-opens", by_columns, COUNT_OF(by_columns));
    show_overflow(section, study->gaps.files_overflow, "opens of further files");
}
