/* Models of recorded traces: what they generate, and what the loader refuses. */
#include <criterion/criterion.h>
#include <jansson.h>
#include <math.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/memory.h"
#include "base/table.h"
#include "replay/model/dice.h"
#include "replay/model/learner.h"
#include "replay/model/model.h"
#include "replay/model/moves.h"
#include "replay/model/tally.h"

#define FIXTURE "tests/fixtures/model-v1.json"
#define SMB2_CREATE 5
#define SMB2_CLOSE 6
#define SMB2_READ 8
#define SMB2_WRITE 9

static struct error error;

static struct model *load_text(const char *text)
{
    char path[] = "/tmp/model-XXXXXX";
    FILE *file = fdopen(mkstemp(path), "w");
    fputs(text, file);
    fclose(file);
    cr_assert(model_is_file(path));
    struct model *model = model_load(path, &error);
    unlink(path);
    return model;
}

static struct model *load_learnt(struct learner *learner)
{
    char *text;
    size_t size;
    FILE *out = open_memstream(&text, &size);
    learner_finish(learner);
    cr_assert(learner_write(learner, out));
    fclose(out);
    learner_destroy(learner);
    struct model *model = load_text(text);
    free(text);
    cr_assert(model, "%s", error.text);
    return model;
}

struct known_file {
    bool exists, doomed;
    uint64_t size;
    unsigned opens;
};

struct summary {
    uint64_t ops, digest, names, bytes_stored;
    uint64_t classes[CLASS_COUNT];
};

/* A name that first appears in anything but its creation was there from the start. */
static struct known_file *file_of(struct table *files, uint64_t token, bool existed, uint64_t size)
{
    struct known_file *file = table_find(files, (struct table_key){{token}});
    if (!file) {
        file = table_add(files, (struct table_key){{token}}, 0);
        cr_assert(file, "too many names");
        *file = (struct known_file){.exists = existed, .size = size};
    }
    return file;
}

static bool is_possible(struct table *files, enum move move, const struct op *op)
{
    bool creates = op_is(op, OP_CREATE_ACTION, ACTION_CREATED);
    struct known_file *file =
        file_of(files, op->value[OP_FILE], !creates && !op_is(op, OP_ERROR, true),
                op_get_or(op, OP_FILE_SIZE, UINT64_MAX));
    if (move == MOVE_MISSING || move == MOVE_OPEN_MISSING)
        return !file->exists;
    if (file->exists == creates || (move_opens(move) && file->doomed))
        return false;
    file->exists = true;
    if (creates || op_is(op, OP_CREATE_ACTION, ACTION_OVERWRITTEN))
        file->size = 0;
    if (file->size == UINT64_MAX)
        file->size = op_get_or(op, OP_FILE_SIZE, UINT64_MAX);
    if (op_get_or(op, OP_FILE_SIZE, file->size) != file->size)
        return false;
    uint64_t end = op_get_or(op, OP_OFFSET, 0) + op_get_or(op, OP_BYTES, 0);
    if (move == MOVE_WRITE && op->value[OP_BYTES] && end > file->size)
        file->size = end;
    file->size = op_get_or(op, OP_NEW_SIZE, file->size);
    file->opens += move_opens(move);
    file->opens -= move == MOVE_CLOSE;
    file->doomed |= op_is(op, OP_DELETE, true);
    if (file->doomed && !file->opens)
        *file = (struct known_file){0};
    if (move == MOVE_RENAME) {
        struct known_file *to = file_of(files, op->value[OP_RENAME_TO], false, 0);
        if (to->exists)
            return false;
        *to = *file;
        *file = (struct known_file){0};
    }
    return move != MOVE_READ || end <= file->size;
}

static enum target_opens target_opens;

/* Checks each op against the state that the earlier ones left. */
static struct summary run(const struct model *model, uint32_t clients, uint64_t seconds,
                          uint64_t seed)
{
    struct move_table moves;
    move_table_init(&moves);
    struct model_stream *stream = model_stream_open(
        model, &(struct model_run){clients, seconds * NS_PER_SECOND, seed, target_opens}, &error);
    struct table *files = table_create(100000, sizeof(struct known_file));
    struct summary summary = {0};
    uint64_t time_ns = 0;
    cr_assert(stream && files);
    for (const struct op *op; (op = model_stream_next(stream)); summary.ops++) {
        enum move move = move_of(&moves, op);
        if (op->value[OP_TIME] < time_ns || !is_possible(files, move, op))
            cr_assert_fail("op %lu, a %s, cannot be", summary.ops, move_names[move]);
        time_ns = op->value[OP_TIME];
        summary.classes[op->value[OP_CLASS]]++;
        summary.digest = dice_mix(summary.digest + time_ns + op->value[OP_FILE]);
    }
    summary.names = table_count(files);
    for (const struct known_file *file = table_oldest(files); file; file = table_newer(files, file))
        summary.bytes_stored += file->size == UINT64_MAX ? 0 : file->size;
    table_destroy(files);
    model_stream_close(stream);
    return summary;
}

Test(model, version_1_runs_repeatably_and_consistently)
{
    struct model *model = model_load(FIXTURE, &error);
    cr_assert(model, "%s", error.text);
    struct summary first = run(model, 5, 60, 1);
    cr_assert_gt(first.ops, 5000);
    cr_assert_eq(run(model, 5, 60, 1).digest, first.digest);
    cr_assert_neq(run(model, 5, 60, 2).digest, first.digest);
    model_free(model);
}

/* Every step that a visit allows follows every other one. */
static json_t *every_step(enum visit_type type)
{
    json_t *steps = json_object(), *first = json_object();
    for (enum move move = 0; move < MOVE_COUNT; move++) {
        if (!visit_allows(type, move))
            continue;
        json_t *next = json_pack("{si}", "end", 1);
        for (enum move later = 0; later < MOVE_COUNT; later++) {
            if (visit_allows(type, later) && !move_opens(later) && move != MOVE_CLOSE &&
                type != VISIT_PATH)
                json_object_set_new(next, move_names[later], json_integer(1));
        }
        json_t *step = json_pack("{sos[[ii]]}", "next", next, "think_ns", 1000000, 1);
        if (move_has_size(move))
            json_object_update_new(step, json_pack("{s[[ii][ii]]sf}", "bytes", move == MOVE_READ, 1,
                                                   70000, 2, "jumps", 0.3));
        json_object_set_new(steps, move_names[move], step);
        if (move_opens(move) == visit_allows(type, MOVE_OPEN))
            json_object_set_new(first, move_names[move], json_integer(1));
    }
    return json_pack("{sisoso}", "weight", 1, "first", first, "steps", steps);
}

Test(model, any_order_of_steps_keeps_the_files_consistent_and_bounded)
{
    json_t *json = json_load_file(FIXTURE, 0, NULL), *visits = json_object();
    for (enum visit_type type = 0; type < VISIT_TYPE_COUNT; type++)
        json_object_set_new(visits, visit_type_names[type], every_step(type));
    json_object_set_new(json, "kinds",
                        json_pack("[{sssiso}]", "name", "any", "weight", 1, "visits", visits));
    char *text = json_dumps(json, 0);
    struct model *model = load_text(text);
    cr_assert(model, "%s", error.text);
    struct summary shorter = run(model, 2, 30, 1), longer = run(model, 2, 150, 1);
    cr_assert_gt(longer.ops, 250000);
    cr_assert_leq(longer.names, shorter.names * 5 / 4);
    /* Over a gigabyte is written. Some 75 standing files may take 1 MiB each, and the own ones
     * less. */
    cr_assert_leq(longer.bytes_stored, 128 * MEGABYTE);
    target_opens = TARGET_OPENS_FILES;
    cr_assert_gt(run(model, 2, 30, 1).ops, shorter.ops); /* with those that stand in for folders' */
    model_free(model);
    free(text);
    json_decref(json);
}

static void take(struct learner *learner, uint64_t time_ms, uint64_t client, unsigned code,
                 uint64_t handle)
{
    struct op op = {0};
    op_set(&op, OP_TIME, time_ms * NS_PER_MS);
    op_set(&op, OP_PROTO, PROTO_SMB2);
    op_set(&op, OP_CMD, command_index(PROTO_SMB2, code));
    op_set(&op, OP_CLASS, command_info(command_index(PROTO_SMB2, code))->op_class);
    op_set(&op, OP_CLIENT, client);
    op_set(&op, OP_HANDLE, handle);
    op_set(&op, OP_FILE, dice_mix(handle));
    if (code == SMB2_READ || code == SMB2_WRITE)
        op_set(&op, OP_BYTES, 4096);
    learner_take(learner, &op, 1);
}

Test(model, the_mix_and_each_clients_rate_hold_for_any_number_of_clients)
{
    /* In each second one client reads 6 times, with two files open at once; two others write. */
    struct learner *learner = learner_create();
    for (uint64_t ms = 0; ms < 300000; ms += 1000) {
        for (unsigned i = 0; i < 10; i++)
            take(learner, ms + i, 1,
                 i < 2   ? SMB2_CREATE
                 : i < 8 ? SMB2_READ
                         : SMB2_CLOSE,
                 ms + 1 + i % 2);
        for (unsigned i = 0; i < 6; i++)
            take(learner, ms + 10 + i, 2 + i % 2,
                 (unsigned[]){SMB2_CREATE, SMB2_WRITE, SMB2_CLOSE}[i / 2], ms + 3 + i % 2);
    }
    struct model *model = load_learnt(learner);
    cr_assert_eq(model->shares.count, 2);
    for (uint32_t clients = 1; clients < 30; clients = 2 * clients + clients % 2) {
        struct summary summary = run(model, clients, 600, clients);
        double ops = (double)summary.ops;
        cr_assert_float_eq(ops / (clients * 600 * 16.0 / 3), 1, 0.05);
        cr_assert_float_eq((double)summary.classes[CLASS_READ] / ops, 6 / 16.0, 0.02);
        cr_assert_float_eq((double)summary.classes[CLASS_WRITE] / ops, 2 / 16.0, 0.02);
    }
    model_free(model);
}

Test(model, more_clients_files_and_visits_than_the_tables_hold_are_counted)
{
    struct learner *learner = learner_create();
    for (uint64_t i = 1; i <= 200000; i++)
        take(learner, i, 1 + i % 1000, SMB2_CREATE, i);
    struct learner_totals totals = learner_finish(learner);
    cr_assert(totals.files_sampled);
    cr_assert_eq(totals.visits_evicted, 200000 - 131072);
    cr_assert_eq(totals.clients_pooled, 1000 - 511);
    struct model *model = load_learnt(learner);
    cr_assert_eq(model->clients, 1000);
    cr_assert_float_eq((double)model->files.count, 200000, 4000);
    model_free(model);
}

Test(model, a_tally_keeps_a_late_common_size_among_endless_rare_ones)
{
    static struct size_tally tally;
    uint64_t dice = 1, below = 0, at = 0;
    for (unsigned i = 0; i < 100000; i++)
        size_tally_add(&tally, i >= 50000 && i % 5 == 0 ? 65536 : dice_roll(&dice) % 262144, 1);
    for (size_t i = 0; i < tally.count; i++) {
        below += tally.points[i].value < 65536 ? tally.points[i].weight : 0;
        at += tally.points[i].value == 65536 ? tally.points[i].weight : 0;
    }
    cr_assert_float_eq((double)at, 10000, 1000);
    cr_assert_float_eq((double)below, 90000 / 4.0, 1000);
}

static const char least_model[] =
    "{\"format\": \"smbtrace-model\", \"version\": 1, \"clients\": 2, \"duration_ns\": 1e9,\n"
    "\"files\": {\"count\": 9, \"per_folder\": 3, \"shared\": 0.5, \"sizes\": [[100, 7]],\n"
    "\"popularity\": [[1, 1]]}, \"kinds\": [{\"name\": \"a\", \"weight\": 5, \"visits\": {\n"
    "\"unopened_file\": {\"weight\": 6, \"first\": {\"read\": 8}, \"steps\": {\"read\": {\n"
    "\"next\": {\"end\": 4}, \"jumps\": 0, \"bytes\": [[512, 1]], \"think_ns\": [[900, 1]]}}}}}]}";

Test(model, an_error_names_the_member)
{
    static const struct {
        const char *good, *bad, *error;
    } cases[] = {
        {"smbtrace-model", "report", ": format: must be"},
        {"\"version\": 1", "\"version\": 2, \"new\": 1", ": version: is 2,"},
        {"\"clients\": 2,", "", ": clients: is missing"},
        {"\"clients\": 2", "\"clients\": \"2\"", ": clients: must be a whole number"},
        {"\"clients\": 2", "\"clients\": 2.5", ": clients: must be a whole number"},
        {"\"clients\": 2", "\"clients\": 2, \"clients\": 3", "duplicate object key"},
        {"1e9", "99999999999999999999999", ": duration_ns: must be"},
        {"0.5", "NaN", "line 2, at or after \"shared\": bad JSON"},
        {"0.5", "1e999", "line 2, at or after \"shared\": bad JSON"},
        {"0.5", "1.5", ": files.shared: must be a number from 0 to 1"},
        {"\"shared\"", "\"shard\"", ": files.shard: is not a known member"},
        {"[[100, 7]]", "[]", ": files.sizes: needs a weight above 0"},
        {"[100, 7]", "[100, -7]", ": files.sizes[0][1]: must be a number"},
        {"[100, 7]", "100", ": files.sizes[0]: must be a pair"},
        {"\"weight\": 5", "\"weight\": 0", ": kinds: needs a weight above 0"},
        {"\"weight\": 6", "\"weight\": null", "kinds[0].visits.unopened_file.weight: must be"},
        {"\"unopened_file\"", "\"file\"", "file.first.read: cannot come before the open"},
        {"\"unopened_file\"", "\"folder\"", "folder.steps.read: is no step of a folder visit"},
        {"\"end\"", "\"write\"", "steps.read.next.write: names a step that"},
        {"512", "1e12", "steps.read.bytes[0][0]: must be a whole number from 1 to 67108864"},
        {"900", "-1", "steps.read.think_ns[0][0]: must be"},
    };
    struct model *model = load_text(least_model);
    cr_assert(model, "%s", error.text);
    model_free(model);
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        char text[1024];
        const char *at = strstr(least_model, cases[i].good);
        snprintf(text, sizeof text, "%.*s%s%s", (int)(at - least_model), least_model, cases[i].bad,
                 at + strlen(cases[i].good));
        cr_assert_null(load_text(text), "%s", cases[i].bad);
        cr_assert(strstr(error.text, cases[i].error), "%s", error.text);
    }
}
