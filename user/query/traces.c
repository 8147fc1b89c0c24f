#include "query/traces.h"

#include <errno.h>
#include <malloc.h>
#include <stdlib.h>
#include <sys/param.h>
#include <unistd.h>

#include "base/budget.h"
#include "base/log.h"
#include "op/fields.h"
#include "query/mapping.h"

/* Room for the names of one row group. Only what is used takes memory. */
#define NAMES_BYTES_LEAST ((size_t)128 << 20)

/* The heap takes blocks up to a decoded column's size, and keeps room for all columns. */
#define HEAP_BLOCK_MOST (1 << 20)
#define HEAP_KEPT (32 << 20)

struct member {
    struct input_file *file;
    struct reader bytes; /* between its two readings, only a pipe's are kept */
    struct trace_info info;
    uint64_t run_start_ns;
    uint64_t rows_to_read;
};

struct traces {
    struct flow *flow;
    struct names *names;
    const struct trace_info *run; /* of the flow's origin */
    bool run_refused;
    size_t count;
    struct member members[]; /* run by run */
};

static void fail(struct flow *flow, const struct member *member, const struct error *error)
{
    const char *name = input_file_name(member->file);
    if (mapping_lost_pages())
        log_error("%s: shrank, or its disk failed, while it was read", name);
    else
        log_error("%s: %s", name, error->text);
    flow->inputs.failed++;
}

static bool map_member(struct flow *flow, struct member *member)
{
    struct input_file *file = member->file;
    struct error error;
    struct input *input = file->pipe;
    file->pipe = NULL;
    if (!input)
        input = input_open(file->path, flow->inputs.waiter, &error);
    if (!input) {
        if (file->in_folder && access(file->path, F_OK) != 0 && errno == ENOENT) {
            log_warning("%s: was removed before its turn, and is left out", file->path);
        } else {
            log_error("%s", error.text);
            flow->inputs.failed++;
        }
        return false;
    }
    bool mapped = mapping_open(&member->bytes, input, &error);
    if (!mapped && input_state(input) != INPUT_STOPPED)
        fail(flow, member, &error);
    input_close(input);
    return mapped;
}

static struct trace_reader *open_member(struct flow *flow, struct member *member)
{
    mapping_guard((struct reader){0});
    if (!member->bytes.size && !map_member(flow, member))
        return NULL;
    mapping_guard(member->bytes);
    struct error error;
    struct trace_reader *reader = trace_reader_open(member->bytes, &error);
    if (!reader) {
        fail(flow, member, &error);
        mapping_close(&member->bytes);
    }
    return reader;
}

static bool survey(struct flow *flow, struct member *member)
{
    bool is_pipe = member->file->pipe;
    struct trace_reader *reader = open_member(flow, member);
    if (!reader)
        return false;
    member->info = *trace_reader_info(reader);
    for (size_t group = 0; group < trace_reader_groups(reader); group++)
        if (matcher_may_take(flow->matcher, reader, group))
            member->rows_to_read += trace_reader_rows(reader, group);
    trace_reader_close(reader);
    if (!is_pipe)
        mapping_close(&member->bytes);
    return true;
}

static int compare_places(const struct member *a, const struct member *b)
{
    const uint64_t pairs[][2] = {
        {a->run_start_ns, b->run_start_ns},   {a->info.run, b->info.run},
        {a->info.sequence, b->info.sequence}, {a->info.from_ns, b->info.from_ns},
        {a->info.to_ns, b->info.to_ns},       {a->rows_to_read, b->rows_to_read},
    };
    for (size_t i = 0; i < COUNT_OF(pairs); i++)
        if (pairs[i][0] != pairs[i][1])
            return pairs[i][0] < pairs[i][1] ? -1 : 1;
    return strcmp(a->info.sensor, b->info.sensor);
}

/* Of two copies, the one that was given first comes first. */
static int compare_members(const void *left, const void *right)
{
    const struct member *a = left;
    const struct member *b = right;
    int order = compare_places(a, b);
    return order ? order : (a->file > b->file) - (a->file < b->file);
}

/* Within a run the sequence decides, since its clock may have been set back. */
static void order_members(struct traces *traces)
{
    struct member *members = traces->members;
    qsort(members, traces->count, sizeof *members, compare_members);
    for (size_t i = 0; i < traces->count; i++)
        members[i].run_start_ns = i && members[i].info.run == members[i - 1].info.run
                                      ? members[i - 1].run_start_ns
                                      : members[i].info.from_ns;
    qsort(members, traces->count, sizeof *members, compare_members);
}

/* An op lies in the file in which it ended, so a later file can hold ops of the period too. */
static bool is_needed(const struct flow *flow, const struct member *member)
{
    return member->rows_to_read ||
           filter_overlaps(flow->request.filter, member->info.from_ns, member->info.to_ns);
}

static void drop_needless_members(struct traces *traces)
{
    size_t kept = 0;
    for (size_t i = 0; i < traces->count; i++) {
        struct member *member = &traces->members[i];
        bool is_copy = kept && compare_places(&traces->members[kept - 1], member) == 0;
        if (is_copy)
            inputs_note_repeat(&traces->flow->inputs, input_file_name(member->file));
        if (is_copy || !is_needed(traces->flow, member))
            mapping_close(&member->bytes);
        else
            traces->members[kept++] = *member;
    }
    traces->count = kept;
}

static void announce_members(struct traces *traces)
{
    static const enum op_field kinds[] = {OP_CLIENT, OP_SERVER, OP_USER, OP_SHARE, OP_FILE};
    struct flow *flow = traces->flow;
    unsigned unwarned = flow->request.pipeline->reveal;
    for (size_t i = 0; i < traces->count; i++) {
        const struct member *member = &traces->members[i];
        const char *name = input_file_name(member->file);
        flow->progress.total += member->rows_to_read;
        flow_note_key(flow, member->info.key_id, name);
        char missing[sizeof ",clients,servers,users,shares,files"] = "";
        for (size_t kind = 0; kind < COUNT_OF(kinds); kind++)
            if (field_is_revealed(kinds[kind], unwarned & ~member->info.reveal))
                snprintf(missing + strlen(missing), sizeof missing - strlen(missing), ",%ss",
                         field_info[kinds[kind]].name);
        if (missing[0])
            log_warning("%s: did not keep the names of %s, so --reveal cannot show them; tokens "
                        "stand in their place",
                        name, missing + 1);
        unwarned &= member->info.reveal;
    }
}

struct traces *traces_open(struct flow *flow)
{
    struct inputs *inputs = &flow->inputs;
    struct traces *traces = calloc(1, sizeof *traces + inputs->count * sizeof *traces->members);
    if (!traces) {
        log_error("out of memory");
        flow->result.failed = true;
        return NULL;
    }
    traces->flow = flow;
    for (size_t i = 0; i < inputs->count && !flow->loop.stopping; i++) {
        struct member member = {.file = &inputs->files[i]};
        if (member.file->kind == INPUT_IS_TRACE && survey(flow, &member)) {
            traces->members[traces->count++] = member;
            flow->result.reveal |= member.info.reveal;
        }
        loop_check(&flow->loop);
    }
    if (!traces->count) {
        free(traces);
        return NULL;
    }
    order_members(traces);
    drop_needless_members(traces);
    announce_members(traces);
    return traces;
}

static bool is_same_run(const struct trace_info *a, const struct trace_info *b)
{
    return a->run == b->run && a->reveal == b->reveal && !strcmp(a->key_id, b->key_id) &&
           !strcmp(a->sensor, b->sensor);
}

/* Each run has a dictionary of its own, so that its names keep their spelling. */
static bool start_run(struct traces *traces, const struct trace_info *info, struct error *error)
{
    struct flow *flow = traces->flow;
    size_t bytes = budget_bytes(flow->request.pipeline->max_memory, BUDGET_NAMES);
    traces->run = info;
    names_destroy(traces->names);
    traces->names =
        info->reveal ? names_create(MAX(bytes, NAMES_BYTES_LEAST), &flow->result.health) : NULL;
    if (info->reveal && !traces->names)
        return error_set(error, "out of memory");
    struct origin origin = {.sensor = info->sensor,
                            .key_id = info->key_id,
                            .reveal = info->reveal,
                            .names = traces->names};
    return flow_set_origin(flow, origin, error);
}

/* A damaged row group costs only itself. The error is the first one's. */
static bool read_groups(struct traces *traces, struct trace_reader *reader, struct error *error)
{
    struct flow *flow = traces->flow;
    uint64_t fields = flow->request.fields | flow->filtered_fields;
    bool good = true;
    for (size_t group = 0; group < trace_reader_groups(reader) && !flow->loop.stopping; group++) {
        if (!matcher_may_take(flow->matcher, reader, group))
            continue;
        struct error later;
        bool loaded =
            trace_reader_load(reader, group, fields, traces->names, good ? error : &later);
        if (mapping_lost_pages())
            return false;
        good &= loaded;
        const struct op *ops;
        for (size_t count;
             loaded && !flow->sink_ended && (count = trace_reader_next(reader, &ops));) {
            flow_offer(flow, ops, count);
            if (traces->names)
                flow_flush(flow);
        }
        flow_flush(flow);
        progress_show(&flow->progress);
        loop_check(&flow->loop);
    }
    return good;
}

static void read_member(struct traces *traces, struct member *member)
{
    struct flow *flow = traces->flow;
    const struct trace_info *info = &member->info;
    struct error error = {"was replaced while it was read"};
    if (!traces->run || !is_same_run(traces->run, info)) {
        bool said =
            traces->run && traces->run_refused && !strcmp(traces->run->key_id, info->key_id);
        traces->run_refused = !start_run(traces, info, &error);
        if (traces->run_refused && !said)
            log_error("%s: %s", input_file_name(member->file), error.text);
    }
    if (traces->run_refused) {
        flow->inputs.failed++;
        return;
    }
    if (member->rows_to_read) {
        struct trace_reader *reader = open_member(flow, member);
        if (!reader)
            return;
        if (!is_same_run(info, trace_reader_info(reader)) || !read_groups(traces, reader, &error))
            fail(flow, member, &error);
        trace_reader_close(reader);
    }
    flow_cover(flow, &info->health, info->from_ns, info->to_ns);
    flow->result.files_recovered += info->recovered;
}

void traces_read(struct traces *traces)
{
    /* Otherwise each file's columns go back to the kernel, and the next file faults them in. */
    mallopt(M_MMAP_THRESHOLD, HEAP_BLOCK_MOST);
    mallopt(M_TRIM_THRESHOLD, HEAP_KEPT);
    for (size_t i = 0; i < traces->count && !traces->flow->loop.stopping; i++) {
        read_member(traces, &traces->members[i]);
        mapping_close(&traces->members[i].bytes);
    }
}

void traces_close(struct traces *traces)
{
    if (!traces)
        return;
    for (size_t i = 0; i < traces->count; i++)
        mapping_close(&traces->members[i].bytes);
    names_destroy(traces->names);
    free(traces);
}
