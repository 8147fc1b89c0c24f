#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/log.h"
#include "cli/commands.h"
#include "cli/loop.h"
#include "cli/pipeline.h"
#include "cli/summary.h"
#include "store/jsonl.h"

struct export_settings {
    unsigned format;
    struct pipeline_settings pipeline;
};

struct exporter {
    struct loop loop;
    struct pipeline *pipeline;
    struct source *source;
    struct jsonl *jsonl;
    bool reader_left;
};

static bool set_format(void *field, const char *value, struct error *error)
{
    static const char *const formats[] = {"jsonl", NULL};
    return option_choose(formats, value, field, error);
}

static const struct option_spec export_options[] = {
    {"format", 0, "NAME", set_format, offsetof(struct export_settings, format),
     "jsonl: one JSON object a line (the default)"},
    {0},
};

static const struct command_spec export_command = {
    .name = "smbtrace export",
    .usage = "[OPTION]... INPUT...",
    .description = "Print one record for each operation, as it ends. An INPUT is a pcap or pcapng "
                   "file, plain, gzip or zstd, or - for standard input. Several are read as one "
                   "capture, in time order.",
    .examples = "smbtrace export office.pcap.gz > ops.jsonl\n"
                "smbtrace export --reveal clients,shares ring-*.pcap\n"
                "tcpdump -i eth1 -U -w - | smbtrace export -",
    .groups = {{export_options, 0}, {pipeline_options, offsetof(struct export_settings, pipeline)}},
};

static void write_op(void *context, const struct op *op)
{
    struct exporter *exporter = context;
    if (!jsonl_write(exporter->jsonl, op))
        exporter->loop.stopping = true;
}

static void flush_while_idle(void *context)
{
    struct exporter *exporter = context;
    struct error reported_at_the_end;
    if (exporter->jsonl && !jsonl_flush(exporter->jsonl, &reported_at_the_end))
        exporter->loop.stopping = true;
}

static void notice_reader_left(void *context)
{
    struct exporter *exporter = context;
    exporter->reader_left = exporter->loop.stopping = true;
}

static bool start(struct exporter *exporter, const struct export_settings *settings,
                  struct operands inputs, struct error *error)
{
    struct op_sink sink = {.context = exporter, .finished = write_op};
    exporter->pipeline = pipeline_create(&settings->pipeline, sink, NULL);
    if (!exporter->pipeline)
        return error_set(error, "out of memory");
    struct source_config config = pipeline_source_config(exporter->pipeline);
    config.waiter = loop_waiter(&exporter->loop);
    exporter->source = source_open_files(&config, inputs.values, inputs.count, error);
    if (!exporter->source || !pipeline_start(exporter->pipeline, error))
        return false;
    struct privacy *privacy = pipeline_privacy(exporter->pipeline);
    exporter->jsonl = jsonl_create(stdout, privacy_key_id(privacy), settings->pipeline.reveal,
                                   privacy_names(privacy));
    return exporter->jsonl || error_set(error, "out of memory");
}

static bool run_to_the_end(struct exporter *exporter, struct error *error)
{
    bool good = loop_run(&exporter->loop, exporter->source, error);
    pipeline_finish(exporter->pipeline);
    struct error write_error;
    if (!jsonl_flush(exporter->jsonl, &write_error)) {
        if (errno != EPIPE)
            return error_set(error, "%s", write_error.text);
        exporter->reader_left = true;
    }
    if (!exporter->reader_left) {
        summary_warn(pipeline_health(exporter->pipeline), 0);
        summary_print_losses(pipeline_health(exporter->pipeline));
    }
    return good;
}

static bool run_export(const struct export_settings *settings, struct operands inputs,
                       struct error *error)
{
    struct exporter exporter = {
        .loop = {.context = &exporter, .ready = notice_reader_left, .idle = flush_while_idle}};
    if (!loop_open(&exporter.loop, error))
        return false;
    /* With no events asked for, poll() reports only that the pipe has lost its reader. */
    exporter.loop.watched.fd = STDOUT_FILENO;
    bool good = start(&exporter, settings, inputs, error) && run_to_the_end(&exporter, error);
    if (exporter.source)
        exporter.source->destroy(exporter.source);
    pipeline_destroy(exporter.pipeline);
    if (exporter.jsonl)
        jsonl_destroy(exporter.jsonl);
    loop_close(&exporter.loop);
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
        return options_usage_error(&export_command, "an INPUT is missing: a capture file, or -");
    struct error error;
    if (run_export(&settings, inputs, &error))
        return EXIT_SUCCESS;
    log_error("%s", error.text);
    return EXIT_FAILURE;
}
