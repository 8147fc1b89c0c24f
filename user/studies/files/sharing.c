/* Files that several clients open. */
#include <stdio.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/units.h"
#include "studies/files/parts.h"

#define SOON_NS (60 * NS_PER_SECOND)
#define SERIAL_SHIFT 32
#define PAPER_ONE_CLIENT 0.761

static const struct {
    const char *name;
    uint64_t most;
} bands[SHARER_BANDS] = {{"1", 1},      {"2", 2},         {"3", 3},
                         {"4", 4},      {"5-9", 9},       {"10-19", 19},
                         {"20-99", 99}, {"100-999", 999}, {"1000+", UINT64_MAX}};

static size_t band_of(uint64_t clients)
{
    size_t band = 0;
    while (clients > bands[band].most)
        band++;
    return band;
}

void sharing_expect(const struct sharing *sharing, const struct tracked_file *file, uint64_t client)
{
    const struct file_note *note = note_of(file);
    if (note->clients > 1 || note->opener != client)
        token_map_prefetch(&sharing->pairs, token_pair(file->serial, client));
    if (note->clients == 1 && note->opener != client)
        token_map_prefetch(&sharing->pairs, token_pair(file->serial, note->opener));
}

/* True for a client that is new to the file. */
static bool count_opens(struct sharing *sharing, const struct tracked_file *file, uint64_t client,
                        uint32_t opens)
{
    struct token_entry *entry = token_map_add(&sharing->pairs, token_pair(file->serial, client));
    if (!entry) {
        note_of(file)->clients_cut = true;
        return true;
    }
    bool is_new = !entry->value;
    if (is_new)
        entry->value = (uint64_t)file->serial << SERIAL_SHIFT;
    if ((uint32_t)entry->value < UINT32_MAX)
        entry->value += opens;
    return is_new;
}

void sharing_open(struct sharing *sharing, const struct access *access, uint64_t *key)
{
    const struct tracked_file *file = access->file;
    struct file_note *note = note_of(file);
    uint64_t client = access->client;
    if (!client)
        return;
    bool changes_hands = note->clients && client != note->opener;
    if (changes_hands && access->open_ns >= note->opened_ns) {
        histogram_add(&sharing->gaps, access->open_ns - note->opened_ns);
        sharing->soon += access->open_ns - note->opened_ns < SOON_NS;
        bool concurrent = note->holders != file->open_now * client;
        bool real = !access_is_inferred(access) || concurrent;
        sharing->real += real;
        sharing->concurrent += concurrent;
        key[KEY_SHARED_OPENS]++;
        key[KEY_REAL_SHARED_OPENS] += real;
        key[KEY_CONCURRENT_SHARED_OPENS] += concurrent;
    }
    /* A file gets entries only once it is shared. */
    if (changes_hands && note->clients == 1)
        count_opens(sharing, file, note->opener, file->opens);
    if (!note->clients) {
        note->clients = 1;
    } else if (changes_hands || note->clients > 1) {
        bool is_new = count_opens(sharing, file, client, 1);
        if (note->clients_cut && is_new)
            sharing->overflow++;
        if (is_new && (!note->clients_cut || note->clients == 1))
            note->clients++;
    }
    note->opener = client;
    note->opened_ns = access->open_ns;
    note->holders += access_is_inferred(access) ? 0 : client;
}

void sharing_finished(const struct access *access)
{
    struct file_note *note = note_of(access->file);
    note->holders -= access_is_inferred(access) ? 0 : access->client;
    note->mode |=
        mode_of(access->reads, access->writes) | (access->has_unknown_io ? MODE_UNKNOWN : 0);
}

void sharing_file(struct sharing *sharing, const struct tracked_file *file)
{
    const struct file_note *note = note_of(file);
    enum mode mode = note->mode & MODE_READ_WRITE;
    if (note->mode & MODE_UNKNOWN && mode != MODE_READ_WRITE)
        mode = MODE_UNKNOWN;
    if (note->clients)
        sharing->files[band_of(note->clients)][mode]++;
}

struct mean {
    double sum, count;
};

/* Sorting brings each file's counts together, and into rising order. */
static void find_ginis(const struct token_map *pairs, struct mean ginis[SHARER_BANDS])
{
    size_t bytes = (2 * pairs->count + 1) * sizeof(uint64_t);
    uint64_t *values = memory_reserve_dense(bytes);
    if (!values)
        return;
    size_t count = 0;
    for (size_t at = 0; at <= pairs->slot_mask; at++) {
        if (pairs->slots[at].key)
            values[count++] = pairs->slots[at].value;
    }
    sort_counts(values, count);
    for (size_t first = 0, end = 0; first < count; first = end) {
        uint64_t serial = values[first] >> SERIAL_SHIFT;
        for (; end < count && values[end] >> SERIAL_SHIFT == serial; end++)
            values[end] &= UINT32_MAX;
        if (end - first < 2)
            continue;
        struct mean *mean = &ginis[band_of(end - first)];
        mean->sum += gini_of(values + first, end - first);
        mean->count++;
    }
    memory_release(values, bytes);
}

static uint64_t files_in(const struct sharing *sharing, size_t band)
{
    uint64_t files = 0;
    for (int mode = 0; mode <= MODE_UNKNOWN; mode++)
        files += sharing->files[band][mode];
    return files;
}

static void fill_bands(const struct sharing *sharing, uint64_t all, json_t *section)
{
    enum {
        FIRST_MODE_COLUMN = 3
    };
    static const struct column columns[] = {{"clients", "Clients", UNIT_TEXT, false},
                                            {"files", "Files", UNIT_COUNT, false},
                                            {"fraction", "Of all", UNIT_FRACTION, true},
                                            {"no_io", "No I/O", UNIT_COUNT, false},
                                            {"read_only", "Read-only", UNIT_COUNT, false},
                                            {"write_only", "Write-only", UNIT_COUNT, false},
                                            {"read_write", "Read-write", UNIT_COUNT, false},
                                            {"unknown", "Unknown", UNIT_COUNT, false},
                                            {"gini", "Mean Gini", UNIT_NUMBER, false}};
    struct mean ginis[SHARER_BANDS] = {0};
    find_ginis(&sharing->pairs, ginis);
    json_t *table = section_table(section, "sharers", "Files by the clients that opened them",
                                  columns, COUNT_OF(columns));
    for (size_t band = 0; band < SHARER_BANDS; band++) {
        uint64_t files = files_in(sharing, band);
        if (!files)
            continue;
        json_t *row = table_row(table);
        row_text(row, "clients", bands[band].name);
        row_number(row, "files", (double)files);
        row_number(row, "fraction", ratio((double)files, (double)all));
        for (int mode = 0; mode <= MODE_UNKNOWN; mode++)
            row_number(row, columns[FIRST_MODE_COLUMN + mode].id,
                       (double)sharing->files[band][mode]);
        row_number(row, "gini", ratio(ginis[band].sum, ginis[band].count));
    }
}

static void find_sharing(const struct files_study *study, uint64_t all, struct document *document)
{
    const struct sharing *sharing = &study->sharing;
    uint64_t shared = all - files_in(sharing, 0);
    char files[UNITS_TEXT_SIZE], concurrent[96] = "";
    if (study->clients.keys.count < 2 || !seen_enough(&study->context->seen, all))
        return;
    if (sharing->real >= FINDING_CASES_LEAST)
        snprintf(concurrent, sizeof concurrent,
                 " %.1f%% of the opens that followed another client's found the file still open.",
                 100 * (double)sharing->concurrent / (double)sharing->real);
    char some[UNITS_TEXT_SIZE];
    document_finding(document, "sharing",
                     "More than one client opened %s of the %s files: %.1f%%, against %.1f%% in "
                     "Leung's corporate trace.%s",
                     units_format_count(shared, some), units_format_count(all, files),
                     100 * (double)shared / (double)all, 100 * (1 - PAPER_ONE_CLIENT), concurrent);
}

void sharing_fill(const struct files_study *study, json_t *section, struct document *document)
{
    static const struct key_column by_columns[] = {
        {"opens", "Opens", UNIT_COUNT, KEY_SUM, KEY_FILE_OPENS, 0},
        {"shared_opens", "After another client's", UNIT_COUNT, KEY_SUM, KEY_SHARED_OPENS, 0},
        {"concurrent", "Concurrent", UNIT_FRACTION, KEY_RATIO, KEY_CONCURRENT_SHARED_OPENS,
         KEY_REAL_SHARED_OPENS}};
    const struct sharing *sharing = &study->sharing;
    uint64_t alone = files_in(sharing, 0);
    uint64_t handovers = sharing->gaps.count;
    uint64_t all = 0;
    for (size_t band = 0; band < SHARER_BANDS; band++)
        all += files_in(sharing, band);
    if (all == alone)
        section_note(section, "too_little_data", "No file was seen to be opened by two clients.");
    if (!all)
        return;
    json_t *figures = section_figures(section, "totals", "Files and their clients");
    show_count(figures, "shared_files", "Files opened by several clients", all - alone);
    show_beside_paper(figures, "one_client", "Files opened by one client", alone, all,
                      PAPER_ONE_CLIENT);
    show_beside_paper(figures, "two_clients", "By one or two", alone + files_in(sharing, 1), all,
                      0.927);
    show_count(figures, "shared_opens", "Opens that follow another client's", handovers);
    show_concurrent(figures, "Of those, while another has it open", sharing->concurrent,
                    sharing->real, handovers, 0.114);
    show_beside_paper(figures, "soon", "Of those, within a minute", sharing->soon, handovers,
                      0.552);
    if (all > alone)
        fill_bands(sharing, all, section);
    show_curves(section, "intervals", "Time between opens by different clients",
                (struct axis){"Interval", UNIT_NS, true},
                &(struct curve){"shared opens", &sharing->gaps, false}, 1);
    show_breakdown(study, section, "Shared opens", by_columns, COUNT_OF(by_columns));
    find_sharing(study, all, document);
    show_overflow(section, sharing->overflow + study->gaps.files_overflow,
                  "opens from the counts of clients");
}
