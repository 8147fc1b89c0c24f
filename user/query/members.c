#include "query/members.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/log.h"
#include "base/memory.h"
#include "op/fields.h"

/* A decoded column, and all of them, from one file to the next. */
#define HEAP_BLOCK_MOST MEGABYTE
#define HEAP_KEPT (32 * MEGABYTE)

void member_fail(struct flow *flow, const struct member *member, const struct error *error)
{
    log_error("%s: %s", input_file_name(member->file), error->text);
    flow->inputs.failed++;
}

static bool open_bytes(struct flow *flow, struct member *member)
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
    bool opened = seekable_open(&member->bytes, input, &error);
    if (!opened && input_state(input) != INPUT_STOPPED)
        member_fail(flow, member, &error);
    input_close(input);
    return opened;
}

struct trace_reader *member_open(struct flow *flow, struct member *member)
{
    if (!member->bytes.size && !open_bytes(flow, member))
        return NULL;
    struct error error;
    struct trace_reader *reader =
        trace_reader_open_file(member->bytes.fd, member->bytes.size, &error);
    if (!reader) {
        member_fail(flow, member, &error);
        seekable_close(&member->bytes);
    }
    return reader;
}

static bool survey(struct flow *flow, struct member *member)
{
    memory_keep_heap(HEAP_BLOCK_MOST, HEAP_KEPT);
    bool is_pipe = member->file->pipe;
    struct trace_reader *reader = member_open(flow, member);
    if (!reader)
        return false;
    member->info = *trace_reader_info(reader);
    for (size_t group = 0; group < trace_reader_groups(reader); group++)
        if (matcher_may_take(flow->matcher, reader, group))
            member->rows_to_read += trace_reader_rows(reader, group);
    trace_reader_close(reader);
    if (!is_pipe)
        seekable_close(&member->bytes);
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
static void order_members(struct members *found)
{
    struct member *members = found->members;
    qsort(members, found->count, sizeof *members, compare_members);
    for (size_t i = 0; i < found->count; i++)
        members[i].run_start_ns = i && members[i].info.run == members[i - 1].info.run
                                      ? members[i - 1].run_start_ns
                                      : members[i].info.from_ns;
    qsort(members, found->count, sizeof *members, compare_members);
}

/* An op lies in the file in which it ended, so a later file can hold ops of the period too. */
static bool is_needed(const struct flow *flow, const struct member *member)
{
    return member->rows_to_read ||
           filter_overlaps(flow->request.filter, member->info.from_ns, member->info.to_ns);
}

static void drop_needless_members(struct members *found)
{
    size_t kept = 0;
    for (size_t i = 0; i < found->count; i++) {
        struct member *member = &found->members[i];
        bool is_copy = kept && compare_places(&found->members[kept - 1], member) == 0;
        if (is_copy)
            inputs_note_repeat(&found->flow->inputs, input_file_name(member->file));
        if (is_copy || !is_needed(found->flow, member))
            seekable_close(&member->bytes);
        else
            found->members[kept++] = *member;
    }
    found->count = kept;
}

static void announce_members(struct members *found)
{
    static const enum op_field kinds[] = {OP_CLIENT, OP_SERVER, OP_USER, OP_SHARE, OP_FILE};
    struct flow *flow = found->flow;
    unsigned unwarned = flow->request.pipeline->reveal;
    for (size_t i = 0; i < found->count; i++) {
        const struct member *member = &found->members[i];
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

struct members *members_find(struct flow *flow)
{
    struct inputs *inputs = &flow->inputs;
    struct members *found = calloc(1, sizeof *found + inputs->count * sizeof *found->members);
    if (!found) {
        log_error("out of memory");
        flow->result.failed = true;
        return NULL;
    }
    found->flow = flow;
    for (size_t i = 0; i < inputs->count && !flow->loop.stopping; i++) {
        struct member member = {.file = &inputs->files[i]};
        if (member.file->kind == INPUT_IS_TRACE && survey(flow, &member)) {
            found->members[found->count++] = member;
            flow->result.reveal |= member.info.reveal;
        }
        loop_check(&flow->loop);
    }
    if (!found->count) {
        free(found);
        return NULL;
    }
    order_members(found);
    drop_needless_members(found);
    announce_members(found);
    return found;
}

void members_free(struct members *found)
{
    for (size_t i = 0; found && i < found->count; i++)
        seekable_close(&found->members[i].bytes);
    free(found);
}

bool member_is_of_run(const struct member *member, const struct trace_info *run)
{
    const struct trace_info *info = &member->info;
    return info->run == run->run && info->reveal == run->reveal &&
           !strcmp(info->key_id, run->key_id) && !strcmp(info->sensor, run->sensor);
}
