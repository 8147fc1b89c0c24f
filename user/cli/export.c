#include <errno.h>
#include <stdlib.h>

#include "base/log.h"
#include "cli/commands.h"
#include "cli/filter_options.h"
#include "query/query.h"
#include "run/summary.h"
#include "store/csv.h"
#include "store/jsonl.h"
#include "store/trace_file.h"

enum export_format {
    EXPORT_JSONL,
    EXPORT_CSV,
};

struct export_settings {
    unsigned format;
    const char *output;
    struct filter filter;
    struct pipeline_settings pipeline;
};

struct exporter {
    FILE *out;
    struct csv *csv;
    struct jsonl *jsonl; /* one for each origin, since its keys depend on what is revealed */
    unsigned origin_serial;
    int failure; /* an errno */
    struct error error;
};

static bool set_format(void *field, const char *value, struct error *error)
{
    static const char *const formats[] = {[EXPORT_JSONL] = "jsonl", [EXPORT_CSV] = "csv", NULL};
    return option_choose(formats, value, field, error);
}

#define FIELD(name) offsetof(struct export_settings, name)

static const struct option_spec export_options[] = {
    {"format", 0, "NAME", set_format, FIELD(format),
     "jsonl: one JSON object a line (the default); csv: a header, then one row a line"},
    {"output", 'o', "FILE", option_text, FIELD(output),
     "Write to this file instead of standard output"},
    {0},
};

static const struct command_spec export_command = {
    .name = "smbtrace export",
    .usage = "[OPTION]... INPUT...",
    .description = "Print one record for each operation, as it ends. An INPUT is an archive or "
                   "another folder, a trace file, a pcap or pcapng file (plain, gzip or zstd), or "
                   "- for standard input. Several captures are read as one, in time order. A LIST "
                   "has commas, or repeats its option.",
    .examples = "smbtrace export office.pcap.gz > ops.jsonl\n"
                "smbtrace export archive --since 2h --slower-than 20ms\n"
                "smbtrace export archive --share projects --format csv -o projects.csv\n"
                "tcpdump -i eth1 -U -w - | smbtrace export --reveal clients,shares -",
    .groups = {{export_options, 0},
               {filter_options, FIELD(filter)},
               {port_options, FIELD(pipeline.ports)},
               {pipeline_options, FIELD(pipeline)}},
};

static bool fail(struct exporter *exporter, const char *action, const char *object)
{
    exporter->failure = errno;
    return error_set(&exporter->error, "cannot %s %s: %s", action, object, strerror(errno));
}

static bool flush(void *context)
{
    struct exporter *exporter = context;
    if ((exporter->csv && !csv_flush(exporter->csv, &exporter->error)) ||
        (exporter->jsonl && !jsonl_flush(exporter->jsonl, &exporter->error)))
        exporter->failure = errno;
    return !exporter->failure;
}

static bool change_origin(struct exporter *exporter, const struct origin *origin)
{
    exporter->origin_serial = origin->serial;
    if (exporter->csv) {
        csv_set_origin(exporter->csv, origin->key_id, origin->names);
        return true;
    }
    if (!flush(exporter))
        return false;
    jsonl_destroy(exporter->jsonl);
    exporter->jsonl = jsonl_create(exporter->out, origin->key_id, origin->reveal, origin->names);
    return exporter->jsonl || fail(exporter, "write", "the records");
}

static bool write_ops(void *context, const struct origin *origin, const struct op *ops,
                      size_t count)
{
    struct exporter *exporter = context;
    bool good = origin->serial == exporter->origin_serial || change_origin(exporter, origin);
    for (size_t i = 0; good && i < count; i++)
        good = exporter->csv ? csv_write(exporter->csv, &ops[i])
                             : jsonl_write(exporter->jsonl, &ops[i]);
    return good;
}

static bool open_output(struct exporter *exporter, const struct export_settings *settings,
                        const struct query *query)
{
    if (settings->output && query_reads(query, settings->output)) {
        exporter->failure = EEXIST;
        return error_set(&exporter->error, "%s: is an input; give -o another file",
                         settings->output);
    }
    exporter->out = settings->output ? fopen(settings->output, "we") : stdout;
    if (!exporter->out)
        return fail(exporter, "create", settings->output);
    if (settings->format != EXPORT_CSV)
        return true;
    exporter->csv = csv_create(exporter->out, query_result(query)->reveal);
    return exporter->csv || fail(exporter, "write", "the records");
}

static void close_output(struct exporter *exporter)
{
    flush(exporter);
    csv_destroy(exporter->csv);
    jsonl_destroy(exporter->jsonl);
    if (exporter->out && exporter->out != stdout && fclose(exporter->out) && !exporter->failure)
        fail(exporter, "write", "the records");
}

static void print_summary(const struct query_result *result, const struct filter *filter)
{
    /* A part of an archive can hold ops whose packets were counted in the file before. */
    const uint64_t *count = result->health.count;
    if (result->files_covered &&
        (count[HEALTH_PACKETS] || (!count[HEALTH_OPS] && !result->ops_taken)))
        summary_warn(&result->health, 0);
    summary_print_losses(&result->health);
    if (result->files_recovered)
        log_note("trace files recovered after a crash, whose last seconds may be missing: %zu",
                 result->files_recovered);
    if (!result->ops_taken && filter_fields(filter) && !result->failed && !result->stopped)
        log_note("no op passed the filters");
}

static bool run_export(const struct export_settings *settings, struct operands inputs)
{
    struct exporter exporter = {0};
    struct query *query = query_open(&(struct query_request){
        .inputs = inputs,
        .filter = &settings->filter,
        .pipeline = &settings->pipeline,
        .fields = TRACE_ALL_FIELDS,
        .needs_ops = true,
        .streams_to_stdout = !settings->output,
        .sink = {.context = &exporter, .take = write_ops, .idle = flush},
    });
    if (!query)
        return false;
    if (open_output(&exporter, settings, query))
        query_run(query);
    close_output(&exporter);
    const struct query_result *result = query_result(query);
    bool write_failed = exporter.failure && exporter.failure != EPIPE;
    if (write_failed)
        log_error("%s", exporter.error.text);
    if (!exporter.failure && !result->reader_left)
        print_summary(result, &settings->filter);
    bool good = !write_failed && !result->failed;
    query_close(query);
    return good;
}

int command_export(int argc, char **argv)
{
    struct export_settings settings = {.pipeline = pipeline_defaults};
    struct operands inputs;
    int status;
    if (!options_parse(&export_command, argc, argv, &settings, &inputs, &status))
        return status;
    if (!inputs.count)
        return options_usage_error(
            &export_command, "an INPUT is missing: an archive, a trace or capture file, or -");
    struct error error;
    if (!filter_check(&settings.filter, &error))
        return options_usage_error(&export_command, "%s", error.text);
    if (settings.output && strcmp(settings.output, "-") == 0)
        settings.output = NULL;
    return run_export(&settings, inputs) ? EXIT_SUCCESS : EXIT_FAILURE;
}
