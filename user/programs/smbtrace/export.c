#include <errno.h>
#include <stdlib.h>

#include "base/log.h"
#include "export/format.h"
#include "programs/common/filter_options.h"
#include "programs/common/pipeline_options.h"
#include "programs/smbtrace/commands.h"
#include "query/query.h"
#include "sensor/summary.h"

struct export_settings {
    const struct format *format;
    const char *output;
    bool by_sensor;
    struct inference_settings inference;
    struct filter filter;
    struct pipeline_settings pipeline;
};

struct exporter {
    FILE *out;
    const struct format *format;
    void *writer;
    int failure; /* an errno */
    struct error error;
};

static bool set_format(void *field, const char *value, struct error *error)
{
    static const char *const names[] = {"jsonl", "csv", "rpcspy", "opens", "cachesim", "fio", NULL};
    static const struct format *const formats[] = {&format_jsonl, &format_csv,      &format_rpcspy,
                                                   &format_opens, &format_cachesim, &format_fio};
    unsigned index;
    if (!option_choose(names, value, &index, error))
        return false;
    *(const struct format **)field = formats[index];
    return true;
}

static bool set_by(void *field, const char *value, struct error *error)
{
    unsigned index;
    return *(bool *)field =
               option_choose((const char *const[]){"sensor", NULL}, value, &index, error);
}

#define FIELD(name) offsetof(struct export_settings, name)

static const struct option_spec export_options[] = {
    {"format", 0, "NAME", set_format, FIELD(format),
     "jsonl: one JSON object a line (the default); csv: a header, then one row a line; "
     "rpcspy: a short line an operation; opens: a line a file access; "
     "cachesim: a line a 4 KiB block read or written, as CSV for libCacheSim; "
     "fio: reads and writes as an iolog"},
    {"output", 'o', "FILE", option_text, FIELD(output),
     "Write to this file instead of standard output"},
    {"by", 0, "KIND", set_by, FIELD(by_sensor),
     "sensor: end each jsonl or csv record with its sensor's name"},
    {0},
};

static const struct command_spec export_command = {
    .name = "smbtrace export",
    .usage = "[OPTION]... INPUT...",
    .description =
        "Print one record for each operation, as it ends. An INPUT is an archive or "
        "another folder, a trace file, a pcap or pcapng file (plain or compressed), or "
        "- for standard input. Several archives or captures are read as one, in time order. A LIST "
        "has commas, or repeats its option.",
    .examples = "smbtrace export office.pcap.gz > ops.jsonl\n"
                "smbtrace export archive --since 2h --slower-than 20ms\n"
                "smbtrace export archive --share projects --format csv -o projects.csv\n"
                "tcpdump -i eth1 -U -w - | smbtrace export --reveal clients,shares -",
    .groups = {{export_options, 0},
               {inference_options, FIELD(inference)},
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
    if (exporter->writer && !exporter->format->flush(exporter->writer, &exporter->error))
        exporter->failure = errno;
    return !exporter->failure;
}

static bool write_ops(void *context, const struct origin *origin, const struct op *ops,
                      size_t count)
{
    struct exporter *exporter = context;
    return exporter->format->write(exporter->writer, origin, ops, count) ||
           fail(exporter, "write", "the records");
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
    setvbuf(exporter->out, NULL, _IONBF, 0); /* every format has a buffer of its own */
    exporter->writer = exporter->format->create(&(struct format_settings){
        .out = exporter->out,
        .reveal = query_result(query)->reveal,
        .with_sensor = settings->by_sensor,
        .max_memory = settings->pipeline.max_memory,
        .inference = settings->inference,
    });
    return exporter->writer || fail(exporter, "write", "the records");
}

static void close_output(struct exporter *exporter)
{
    if (exporter->writer) {
        if (exporter->format->finish && !exporter->failure)
            exporter->format->finish(exporter->writer);
        flush(exporter);
        exporter->format->destroy(exporter->writer);
    }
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
    struct exporter exporter = {.format = settings->format};
    struct query *query = query_open(&(struct query_request){
        .inputs = inputs,
        .filter = &settings->filter,
        .pipeline = &settings->pipeline,
        .fields = settings->format->fields,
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
    struct export_settings settings = {.format = &format_jsonl, .pipeline = pipeline_defaults};
    struct operands inputs;
    int status;
    if (!options_parse(&export_command, argc, argv, &settings, &inputs, &status))
        return status;
    if (!inputs.count)
        return options_usage_error(
            &export_command, "an INPUT is missing: an archive, a trace or capture file, or -");
    if (settings.by_sensor && settings.format != &format_jsonl && settings.format != &format_csv)
        return options_usage_error(&export_command, "--by sensor needs --format jsonl or csv");
    struct error error;
    if (!filter_check(&settings.filter, &error))
        return options_usage_error(&export_command, "%s", error.text);
    if (settings.output && strcmp(settings.output, "-") == 0)
        settings.output = NULL;
    return run_export(&settings, inputs) ? EXIT_SUCCESS : EXIT_FAILURE;
}
