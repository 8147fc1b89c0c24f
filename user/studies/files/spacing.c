/* The time from one I/O to the next, for each file and session. */
#include "studies/files/parts.h"

#define SHORT_NS 3000000

void spacing_expect(const struct spacing *spacing, const struct tracked_file *file,
                    uint64_t session)
{
    const struct file_note *note = note_of(file);
    if (note->io_session == session)
        return;
    token_map_prefetch(&spacing->marks, token_pair(file->serial, session));
    token_map_prefetch(&spacing->marks, token_pair(file->serial, note->io_session));
}

/* Most files have one session, which then needs no entry in the map. */
static void change_session(struct spacing *spacing, const struct tracked_file *file,
                           uint64_t session)
{
    struct file_note *note = note_of(file);
    uint64_t mark = 0;
    if (note->io_session) {
        struct token_map *marks = &spacing->marks;
        struct token_entry *entry = token_map_find(marks, token_pair(file->serial, session));
        if (entry) {
            mark = entry->value;
            token_map_remove(marks, entry);
        }
        entry = token_map_add(marks, token_pair(file->serial, note->io_session));
        if (entry)
            entry->value = note->io_mark;
        else
            spacing->overflow++;
    }
    note->io_session = session;
    note->io_mark = mark;
}

void spacing_io(struct spacing *spacing, const struct tracked_file *file,
                const struct access_io *io, uint64_t *key)
{
    struct file_note *note = note_of(file);
    if (note->io_session != io->session)
        change_session(spacing, file, io->session);
    uint64_t previous_ns = note->io_mark / 2;
    if (note->io_mark && io->time_ns >= previous_ns) {
        due_counts_add(&spacing->due, &spacing->gaps[note->io_mark % 2][io->writes],
                       io->time_ns - previous_ns);
        spacing->brief += io->time_ns - previous_ns < SHORT_NS;
        key[KEY_INTERVALS]++;
        key[KEY_SHORT_INTERVALS] += io->time_ns - previous_ns < SHORT_NS;
    }
    note->io_mark = 2 * io->time_ns + io->writes;
}

void spacing_fill(const struct files_study *study, json_t *section, struct document *document)
{
    static const struct key_column by_columns[] = {
        {"intervals", "Intervals", UNIT_COUNT, KEY_SUM, KEY_INTERVALS, 0},
        {"short", "Under 3 ms", UNIT_FRACTION, KEY_RATIO, KEY_SHORT_INTERVALS, KEY_INTERVALS}};
    const struct spacing *spacing = &study->spacing;
    const struct curve curves[] = {{"read-read", &spacing->gaps[0][0], false},
                                   {"read-write", &spacing->gaps[0][1], false},
                                   {"write-read", &spacing->gaps[1][0], false},
                                   {"write-write", &spacing->gaps[1][1], false}};
    uint64_t count = 0;
    (void)document;
    for (size_t i = 0; i < COUNT_OF(curves); i++)
        count += curves[i].histogram->count;
    if (count) {
        json_t *figures = section_figures(section, "totals", "For each file and session");
        show_count(figures, "intervals", "Intervals", count);
        show_beside_paper(figures, "short", "Under 3 ms", spacing->brief, count, 0.675);
    } else {
        section_note(section, "too_little_data",
                     "No two I/Os of one session were seen on a file whose open was seen.");
    }
    show_curves(section, "intervals", "Time from one I/O to the next",
                (struct axis){"Interval", UNIT_NS, true}, curves, COUNT_OF(curves));
    show_breakdown(study, section, "Intervals", by_columns, COUNT_OF(by_columns));
    show_overflow(section, spacing->overflow + study->gaps.files_overflow,
                  "pairs of a file and a session");
}
