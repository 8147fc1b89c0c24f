/* A full table forgets its quieter half. Unlike a ranking, it so finds a file that gets busy late,
 * and stays in the CPU's cache. */
#include "studies/overview/busy_files.h"

#include <math.h>
#include <stdlib.h>
#include <sys/param.h>

#include "base/key_set.h"
#include "base/memory.h"
#include "base/units.h"
#include "studies/statistics/lookahead.h"

#define ROWS_SHOWN 10
#define EXACT_LEVELS 64 /* of activity; above them, each is twice the last */
#define LEVELS (EXACT_LEVELS + 64)

struct busy_file {
    uint64_t token;
    uint64_t share; /* 0 while unknown */
    uint64_t ops;
    uint64_t bytes;
    uint64_t errors;
    uint64_t rt_ns;
    bool answered;
    bool unsized; /* a read or write did not show its size */
};

struct busy_files {
    struct key_set tokens;
    uint64_t lacking_most; /* the ops that any one file can have lost by being forgotten */
    struct busy_file entries[BUSY_FILES_MOST]; /* by their tokens' numbers */
};

struct busy_files *busy_files_create(void)
{
    struct busy_files *files = calloc(1, sizeof *files);
    if (files && key_set_init(&files->tokens, BUSY_FILES_MOST))
        return files;
    busy_files_destroy(files);
    return NULL;
}

void busy_files_destroy(struct busy_files *files)
{
    if (files)
        key_set_free(&files->tokens);
    free(files);
}

static unsigned level_of(uint64_t ops)
{
    return ops < EXACT_LEVELS ? (unsigned)ops : LEVELS - 1 - (unsigned)__builtin_clzll(ops);
}

/* Among files of one level, the oldest go first. */
static void forget_quieter_half(struct busy_files *files)
{
    size_t at_level[LEVELS] = {0};
    for (size_t i = 0; i < BUSY_FILES_MOST; i++)
        at_level[level_of(files->entries[i].ops)]++;
    unsigned middle = 0;
    size_t surplus = BUSY_FILES_MOST / 2;
    while (at_level[middle] < surplus)
        surplus -= at_level[middle++];
    uint64_t largest = 0;
    key_set_clear(&files->tokens);
    for (size_t i = 0; i < BUSY_FILES_MOST; i++) {
        const struct busy_file *file = &files->entries[i];
        unsigned level = level_of(file->ops);
        if (level > middle || (level == middle && !surplus)) {
            files->entries[key_set_add(&files->tokens, file->token)] = *file;
        } else {
            surplus -= level == middle;
            largest = MAX(largest, file->ops);
        }
    }
    files->lacking_most += largest;
}

static struct busy_file *entry_for(struct busy_files *files, uint64_t token)
{
    uint32_t number = key_set_find(&files->tokens, token);
    if (number == KEY_SET_ABSENT) {
        if (files->tokens.count == BUSY_FILES_MOST)
            forget_quieter_half(files);
        number = key_set_add(&files->tokens, token);
        files->entries[number] = (struct busy_file){.token = token};
    }
    return &files->entries[number];
}

static void inherit(struct busy_files *files, struct busy_file *file, uint64_t earlier_token)
{
    uint32_t number = key_set_find(&files->tokens, earlier_token);
    if (number == KEY_SET_ABSENT || earlier_token == file->token)
        return;
    struct busy_file *earlier = &files->entries[number];
    file->ops += earlier->ops;
    file->bytes += earlier->bytes;
    file->errors += earlier->errors;
    file->rt_ns += earlier->rt_ns;
    file->answered |= earlier->answered;
    file->unsized |= earlier->unsized;
    *earlier = (struct busy_file){.token = earlier_token};
}

void busy_files_take(struct busy_files *files, const struct op *ops, size_t count)
{
    lookahead_field((struct lookahead){&files->tokens, files->entries, sizeof *files->entries}, ops,
                    count, OP_FILE);
    for (const struct op *op = ops; op < ops + count; op++) {
        uint64_t outcome = op_get_or(op, OP_OUTCOME, OUTCOME_ORPHAN);
        if (!op_has(op, OP_FILE) || outcome == OUTCOME_ORPHAN ||
            op_get_or(op, OP_SHARE_TYPE, SHARE_DISK) != SHARE_DISK)
            continue;
        struct busy_file *file = entry_for(files, op->value[OP_FILE]);
        if (op_has(op, OP_FILE_WAS))
            inherit(files, file, op->value[OP_FILE_WAS]);
        file->share = op_get_or(op, OP_SHARE, file->share);
        file->ops++;
        file->bytes += op_get_or_zero(op, OP_BYTES);
        file->errors += op_is(op, OP_ERROR, true);
        file->rt_ns += op_is(op, OP_WAITS, true) ? 0 : op_get_or(op, OP_RT_NS, 0);
        file->answered |= outcome == OUTCOME_ANSWERED;
        file->unsized |= op_lacks_size(op);
    }
}

/* Largest first, and the earliest of equals first. */
static size_t find_top(const struct busy_files *files, const struct busy_file *top[ROWS_SHOWN + 1])
{
    size_t count = 0;
    for (size_t i = 0; i < files->tokens.count; i++) {
        const struct busy_file *file = &files->entries[i];
        size_t place = count;
        if (!file->ops)
            continue;
        for (; place && top[place - 1]->ops < file->ops; place--)
            top[place] = top[place - 1];
        top[place] = file;
        count += count < ROWS_SHOWN;
    }
    return count;
}

void busy_files_fill(const struct busy_files *files, const struct study_context *context,
                     json_t *section)
{
    static const struct column columns[] = {
        {"file", "File", UNIT_TEXT, false},          {"share", "Share", UNIT_TEXT, false},
        {"ops", "Operations", UNIT_COUNT, false},    {"fraction", "Of all", UNIT_FRACTION, false},
        {"bytes", "Bytes moved", UNIT_BYTES, false}, {"errors", "Errors", UNIT_COUNT, false},
        {"rt_ns", "Time waited", UNIT_NS, false}};
    const struct busy_file *top[ROWS_SHOWN + 1] = {0};
    size_t count = find_top(files, top);
    if (!count)
        return;
    json_t *table = section_table(section, "files", "Busiest files", columns, COUNT_OF(columns));
    for (size_t i = 0; i < count; i++) {
        char token[TOKEN_TEXT_SIZE];
        const struct busy_file *file = top[i];
        const char *name = names_text(context->names, file->token, token);
        json_t *row = table_row(table);
        row_text(row, "file", *name ? name : "\\"); /* the share's root */
        if (file->share)
            row_text(row, "share", names_text(context->names, file->share, token));
        row_number(row, "ops", (double)file->ops);
        row_number(row, "fraction",
                   ratio((double)file->ops, (double)seen_requests(&context->seen)));
        row_number(row, "bytes",
                   file->bytes || !file->unsized ? seen_bytes(&context->seen, file->bytes) : NAN);
        row_number(row, "errors", seen_sum(file->errors, file->answered, file->ops));
        row_number(row, "rt_ns", seen_sum(file->rt_ns, file->answered, file->ops));
    }
    char lacking[UNITS_TEXT_SIZE];
    if (files->lacking_most)
        section_note(section, "files_forgotten",
                     "There were too many files to follow, so the quietest were forgotten on the "
                     "way. A file may lack up to %s of its operations.",
                     units_format_count(files->lacking_most, lacking));
}
