/* What the ten analyses of files and users share. All their state starts zeroed. */
#pragma once

#include "base/key_set.h"
#include "base/memory.h"
#include "base/pool.h"
#include "studies/blaze/blaze.h"
#include "studies/files/kmeans.h"
#include "studies/miss_ratio/miss_ratio.h"
#include "studies/notes.h"
#include "studies/statistics/distribution.h"
#include "studies/statistics/due_counts.h"
#include "studies/statistics/figures.h"
#include "studies/statistics/keyed.h"
#include "studies/study.h"
#include "studies/tracking/accesses.h"
#include "studies/tracking/token_map.h"

#define LEUNG_CORPORATE "Leung et al., corporate trace"

/* One bit for reading and one for writing. */
enum mode {
    MODE_NO_IO,
    MODE_READ_ONLY,
    MODE_WRITE_ONLY,
    MODE_READ_WRITE,
    MODE_KINDS,
    MODE_UNKNOWN = MODE_KINDS, /* what was not seen could change it */
};

extern const char *const mode_names[MODE_KINDS];

static inline enum mode mode_of(uint64_t read_bytes, uint64_t written_bytes)
{
    return (read_bytes ? MODE_READ_ONLY : 0) | (written_bytes ? MODE_WRITE_ONLY : 0);
}

static inline uint64_t access_bytes(const struct access *access)
{
    return access->read_bytes + access->written_bytes;
}

/* Its open, its close and all its I/O were seen. */
static inline bool access_is_whole(const struct access *access)
{
    return access->end == ACCESS_CLOSED && !access->has_unknown_io;
}

static inline enum mode access_mode(const struct access *access)
{
    enum mode mode = mode_of(access->reads, access->writes);
    return access_is_whole(access) || mode == MODE_READ_WRITE ? mode : MODE_UNKNOWN;
}

/* What is counted for each key of --by. */
enum key_count {
    KEY_OPENS, /* first, since it ranks the keys */
    KEY_WHOLE,
    KEY_BY_MODE, /* whole accesses, for each mode */
    KEY_IOS = KEY_BY_MODE + MODE_KINDS,
    KEY_READ_BYTES,
    KEY_WRITTEN_BYTES,
    KEY_RUNS,
    KEY_RUN_BYTES,
    KEY_WHOLE_BYTES,
    KEY_SEQUENTIAL_BYTES,
    KEY_SIZED,
    KEY_SIZES,
    KEY_EMPTY,
    KEY_CLOSED,
    KEY_BRIEF_OPENS,
    KEY_LIVES,
    KEY_BY_END, /* those lives, for each way to end */
    KEY_ENDED = KEY_BY_END + LIFE_ENDS,
    KEY_BRIEF_LIVES,
    KEY_INTERVALS,
    KEY_SHORT_INTERVALS,
    KEY_FILE_OPENS, /* of a known file */
    KEY_REOPENS,
    KEY_REAL_REOPENS,
    KEY_CONCURRENT_REOPENS,
    KEY_SHARED_OPENS,
    KEY_REAL_SHARED_OPENS,
    KEY_CONCURRENT_SHARED_OPENS,
    KEY_COUNTS,
};

struct key_counts {
    uint64_t of[KEY_COUNTS];
};

/* Kept with each tracked file. */
struct file_note {
    uint64_t opener; /* the latest client, and its time */
    uint64_t opened_ns;
    uint64_t holders; /* the sum of the clients of its present opens */
    uint64_t io_session;
    uint64_t io_mark; /* that session's latest I/O: twice its time, plus 1 for a write */
    uint32_t clients;
    uint8_t mode; /* with the bit MODE_UNKNOWN where an I/O was not seen whole */
    bool clients_cut;
    uint16_t maker; /* the label of the first open of its present life */
    struct blaze_note blaze;
    struct miss_ratio_note miss_ratio;
};

static inline struct file_note *note_of(const struct tracked_file *file)
{
    return (struct file_note *)file->note;
}

/* Zeroed records for a bounded number of tokens, in the order of their first use. */
struct records {
    struct key_set keys;
    uint8_t *memory;
    size_t size;
    uint64_t overflow;
};

bool records_init(struct records *records, size_t limit, size_t size);
void records_free(struct records *records);

static inline void *records_at(const struct records *records, size_t number)
{
    return records->memory + number * records->size;
}

/* NULL, and counted as overflow, for a new key when they are full. */
static inline void *records_for(struct records *records, uint64_t key)
{
    bool full = records->keys.count == records->keys.limit;
    uint32_t number = full ? key_set_find(&records->keys, key) : key_set_add(&records->keys, key);
    records->overflow += number == KEY_SET_ABSENT;
    return number == KEY_SET_ABSENT ? NULL : records_at(records, number);
}

struct amounts {
    uint64_t accesses, ios, bytes;
};

enum pattern {
    PATTERN_ENTIRE,
    PATTERN_PARTIAL,
    PATTERN_RANDOM,
    PATTERN_KINDS,
};

struct patterns {
    struct amounts whole[MODE_KINDS][PATTERN_KINDS];
    struct amounts cut, unknown;
};

#define RUN_SIZE_BANDS 8
#define RUN_SEQUENTIALITY_BANDS 5

/* Sizes, each counted once, and once for each byte moved. */
struct size_counts {
    struct histogram plain, by_bytes;
};

struct runs {
    struct due_counts due;
    struct size_counts all, modes[MODE_UNKNOWN + 1];
    struct pool waiting; /* the ended runs of open accesses, whose modes can still change */
    double cells[RUN_SEQUENTIALITY_BANDS][RUN_SIZE_BANDS];
    uint64_t bytes[MODE_KINDS], sequential_bytes[MODE_KINDS]; /* of whole accesses */
    uint64_t ios, cut, overflow;
};

struct file_sizes {
    struct due_counts due;
    struct size_counts all, modes[MODE_UNKNOWN + 1];
    struct histogram durations;
    uint64_t opens, cut, brief;
};

/* The lives that began in one minute. */
struct cohort {
    uint64_t lives, ended_within_a_day;
};

struct lifetimes {
    struct records cohorts;
    struct histogram by_end[LIFE_TRUNCATED + 1];
    uint64_t born[LIFE_ENDS], older[LIFE_ENDS];
    uint64_t brief, ended_after_a_day;
};

struct spacing {
    struct due_counts due;
    struct histogram gaps[2][2]; /* by whether the earlier and the later I/O wrote */
    struct token_map marks;      /* of a file's sessions other than its latest */
    uint64_t brief, overflow;
};

struct reopens {
    struct due_counts due;
    struct histogram opens, gaps;
    uint64_t count, real, concurrent, soon;
};

struct client_totals {
    uint64_t opens, bytes;
};

#define SHARER_BANDS 9

struct sharing {
    struct token_map pairs; /* a shared file and a client, to the file's serial and the opens */
    struct histogram gaps;
    uint64_t files[SHARER_BANDS][MODE_UNKNOWN + 1];
    uint64_t real, concurrent, soon, overflow;
};

#define SIGNATURE_CLASSES 18

struct signature {
    uint64_t read_bytes, written_bytes, sequential_bytes;
};

struct file_type {
    uint64_t opens, read_bytes, written_bytes;
    bool has_unknown_io;
    uint64_t classes[SIGNATURE_CLASSES];
    struct sample sample;
};

struct hour_totals {
    uint64_t requests, reads, writes;
};

/* NOLINTNEXTLINE(clang-analyzer-optin.performance.Padding): the threads keep to their own lines. */
struct files_study {
    const struct study_context *context;
    struct accesses *accesses;
    struct key_counts *key_counts; /* the entries of `keys` */

    /* The reader's thread writes these, */
    _Alignas(CACHE_LINE) struct records hours; /* of hour_totals */
    struct keyed keys;                         /* without --by, all is under KEYED_UNKNOWN */

    /* and the tracker's thread all the rest. */
    _Alignas(CACHE_LINE) struct access_gaps gaps;
    uint64_t inferred; /* of the opens */
    struct blaze blaze;
    struct miss_ratio miss_ratio;
    struct patterns patterns;
    struct runs runs;
    struct file_sizes sizes;
    struct lifetimes lifetimes;
    struct spacing spacing;
    struct reopens reopens;
    struct sharing sharing;
    struct records clients;  /* of client_totals */
    struct records types;    /* of file_type */
    struct records sessions; /* of signature */
    struct keyed_rows key_rows;
};

/* Each `key` is the counts of the access's key of --by. */
void patterns_finished(struct patterns *patterns, const struct access *access, uint64_t *key);
bool runs_init(struct runs *runs, size_t max_memory);
void runs_ended(struct runs *runs, const struct access *access, uint64_t bytes, uint64_t *key);
void runs_finished(struct runs *runs, const struct access *access, uint64_t *key);
void file_sizes_finished(struct file_sizes *sizes, const struct access *access, uint64_t *key);
void lifetimes_open(const struct access *access);
void lifetimes_end(struct lifetimes *lifetimes, const struct tracked_file *file, enum life_end end,
                   uint64_t time_ns, uint64_t *key);
void spacing_expect(const struct spacing *spacing, const struct tracked_file *file,
                    uint64_t session);
void spacing_io(struct spacing *spacing, const struct tracked_file *file,
                const struct access_io *io, uint64_t *key);
void reopens_open(struct reopens *reopens, const struct access *access, uint64_t *key);
void clients_add(struct records *clients, uint64_t client, uint64_t opens, uint64_t bytes);
void sharing_expect(const struct sharing *sharing, const struct tracked_file *file,
                    uint64_t client);
void sharing_open(struct sharing *sharing, const struct access *access, uint64_t *key);
void sharing_finished(const struct access *access);
void sharing_file(struct sharing *sharing, const struct tracked_file *file);
void signatures_finished(struct files_study *study, const struct access *access);
void cycles_take(struct records *hours, const struct op *ops, size_t count);

typedef void part_fill(const struct files_study *study, json_t *section, struct document *document);
part_fill patterns_fill, runs_fill, file_sizes_fill, lifetimes_fill, spacing_fill, reopens_fill,
    clients_fill, sharing_fill, signatures_fill, cycles_fill;

bool key_counts_init(struct files_study *study, size_t max_memory);
uint32_t key_counts_label(void *context, const struct op *op);
void key_counts_finish(struct files_study *study);

enum key_form {
    KEY_SUM,
    KEY_RATIO, /* to `cases` */
};

struct key_column {
    const char *id, *label;
    enum unit unit;
    enum key_form form;
    unsigned part, cases;
};

/* With --by, the table `by`, for the keys whose first column is not 0. */
void show_breakdown(const struct files_study *study, json_t *section, const char *subject,
                    const struct key_column *columns, size_t count);

/* Counts a size `times` times, with so many bytes in all. `by_bytes` has no mean. */
void size_counts_add(struct due_counts *due, struct size_counts *counts, uint64_t size,
                     uint64_t times, uint64_t bytes);
void size_counts_sum(struct size_counts *all, const struct size_counts modes[MODE_UNKNOWN + 1]);

/* The values below the bucket that holds `limit`. */
uint64_t count_under(const struct histogram *histogram, uint64_t limit);

struct curve {
    const char *name;
    const struct histogram *histogram;
    bool weighted;
};

/* The table `id` and the chart `id`_cdf, of those curves that have values. */
void show_curves(json_t *section, const char *id, const char *title, struct axis axis,
                 const struct curve *curves, size_t count);

/* The same with a curve for each mode. */
void show_modes(json_t *section, const char *id, const char *title, struct axis axis,
                const struct size_counts modes[MODE_KINDS], bool by_bytes);

/* The figure `concurrent`, unless there are no opens in the `whole`. An inferred open does not show
 * how long it lasts, so the share is of the `real` ones, and unknown without any. */
void show_concurrent(json_t *figures, const char *label, uint64_t part, uint64_t real,
                     uint64_t whole, double paper);

/* As show_share(). `paper` is the figure of LEUNG_CORPORATE, or 0. */
void show_beside_paper(json_t *figures, const char *id, const char *label, uint64_t part,
                       uint64_t whole, double paper);

/* Into rising order. `values` has room for twice `count`. */
void sort_counts(uint64_t *values, size_t count);

/* Of values in rising order, not all 0. */
double gini_of(const uint64_t *values, size_t count);
