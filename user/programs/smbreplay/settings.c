#include "programs/smbreplay/settings.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "base/units.h"
#include "programs/common/filter_options.h"
#include "programs/common/pipeline_options.h"
#include "replay/run/player.h"
#include "replay/targets/folder.h"
#include "replay/targets/servers.h"

#define SPEED_LEAST 0.001
#define SPEED_MOST 1e9

static int compare_speeds(const void *one, const void *other)
{
    double first = *(const double *)one > 0 ? *(const double *)one : INFINITY;
    double second = *(const double *)other > 0 ? *(const double *)other : INFINITY;
    return (first > second) - (first < second);
}

static bool set_speeds(void *field, const char *value, struct error *error)
{
    struct speeds *speeds = field;
    speeds->count = 0;
    for (const char *at = value;; at++) {
        size_t length = strcspn(at, ",");
        char *end;
        double speed = strtod(at, &end);
        if (length == strlen("max") && strncasecmp(at, "max", length) == 0)
            speed = SPEED_MAX;
        else if (end != at + length || !(speed >= SPEED_LEAST && speed <= SPEED_MOST))
            return error_set(error, "expected max, a factor of at least 0.001, or a list such as "
                                    "1,2,4,8");
        if (speeds->count == SPEEDS_MAX)
            return error_set(error, "expected at most %d speeds", SPEEDS_MAX);
        speeds->values[speeds->count++] = speed;
        at += length;
        if (!*at)
            break;
    }
    qsort(speeds->values, speeds->count, sizeof(double), compare_speeds);
    return true;
}

static bool set_count(uint32_t *field, const char *value, uint32_t most, struct error *error)
{
    uint64_t count;
    if (!units_parse_count(value, &count) || !count || count > most)
        return error_set(error, "expected a number from 1 to %u", most);
    *field = (uint32_t)count;
    return true;
}

static bool set_copies(void *field, const char *value, struct error *error)
{
    return set_count(field, value, PLAN_LANES_MAX, error);
}

static bool set_clients(void *field, const char *value, struct error *error)
{
    return set_count(field, value, MODEL_MAX_CLIENTS, error);
}

static bool set_seed(void *field, const char *value, struct error *error)
{
    struct seed *seed = field;
    seed->given = true;
    return units_parse_count(value, &seed->value) || error_set(error, "expected a whole number");
}

static bool set_format(void *field, const char *value, struct error *error)
{
    unsigned index;
    if (!option_choose((const char *const[]){"text", "json", NULL}, value, &index, error))
        return false;
    *(bool *)field = index;
    return true;
}

#define FIELD(name) offsetof(struct replay_settings, name)

static const struct option_spec replay_options[] = {
    {"to", 0, "TARGET", option_text, FIELD(address.location),
     "A folder, smb://HOST/SHARE or nfs://HOST/EXPORT. One new folder is made in it"},
    {"credentials", 0, "FILE", option_text, FIELD(address.credentials),
     "For smb://: lines of username =, password = and domain =, as for smbclient -A"},
    {"from", 0, "ADDRESSES", option_text, FIELD(address.from),
     "For smb:// and nfs://: give each client one of these local addresses. A list with commas, in "
     "which a prefix such as 192.0.2.64/26 stands for all that this host has in it"},
    {"speed", 0, "N", set_speeds, FIELD(speeds),
     "N times the trace's speed (1), or max for no pauses. A list such as 1,2,4,8 gives the curve "
     "of response time against load"},
    {"copies", 0, "N", set_copies, FIELD(copies),
     "Run N copies at once, each with its own files and connections (1)"},
    {"dry-run", 0, NULL, option_switch, FIELD(dry_run),
     "Only say what would be done, and how much space it needs"},
    {"keep", 0, NULL, option_switch, FIELD(keep), "Leave the files on the target"},
    {"format", 0, "NAME", set_format, FIELD(json), "text (the default) or json"},
    {"clients", 0, "N", set_clients, FIELD(model.clients),
     "For a model: so many clients (as many as its trace had)"},
    {"duration", 0, "TIME", option_duration, FIELD(model.duration_ns),
     "For a model: so long a load, at speed 1 (as long as its trace)"},
    {"seed", 0, "N", set_seed, FIELD(seed), "For a model: the same seed gives the same ops (1)"},
    {"version", 'V', NULL, option_switch, FIELD(version), "Print the version"},
    {0},
};

static const struct command_spec command = {
    .name = "smbreplay",
    .usage = "[OPTION]... INPUT... --to TARGET\n"
             "[OPTION]... MODEL --to TARGET [--clients N] [--duration TIME]",
    .description =
        "Repeat the file operations of a trace on a file server, and measure how it carries them. "
        "An INPUT is anything that smbtrace export reads, and a MODEL comes from smbtrace model. "
        "The files are made from the tokens, in one new folder that is removed at the end.",
    .examples = "smbreplay archive --since 2h --to /mnt/new --dry-run\n"
                "smbreplay archive --to smb://new/test --credentials test.auth --copies 2\n"
                "smbreplay office.pcap.gz --to nfs://new/srv/test --speed 1,2,4,8\n"
                "smbreplay office.json --to /mnt/new --clients 200 --duration 10m",
    .groups = {{replay_options, 0},
               {filter_options, FIELD(filter)},
               {port_options, FIELD(pipeline.ports)},
               {pipeline_options, FIELD(pipeline)}},
};

/* NULL for a scheme that is not known. */
static const struct target *target_at(const char *location)
{
    if (strncasecmp(location, "smb://", strlen("smb://")) == 0)
        return &target_smb;
    if (strncasecmp(location, "nfs://", strlen("nfs://")) == 0)
        return &target_nfs;
    const char *slash = strchr(location, '/');
    return slash && slash > location && slash[-1] == ':' && slash[1] == '/' ? NULL : &target_folder;
}

/* A pipe cannot be looked into, and a missing file should get the error of a missing file. */
static bool is_opaque(const char *input)
{
    struct stat status;
    return strcmp(input, "-") == 0 || stat(input, &status) != 0 ||
           !(S_ISREG(status.st_mode) || S_ISDIR(status.st_mode));
}

static bool check(struct replay_settings *settings, struct error *error)
{
    if (!settings->inputs.count)
        return error_set(error, "an INPUT is missing: an archive, a trace, a capture or a model");
    if (!settings->address.location)
        return error_set(error, "--to is missing: a folder, smb://HOST/SHARE or nfs://HOST/EXPORT");
    settings->target = target_at(settings->address.location);
    if (!settings->target)
        return error_set(error, "--to: expected a folder, smb://HOST/SHARE or nfs://HOST/EXPORT");
    if (settings->address.credentials && settings->target == &target_folder)
        return error_set(error, "--credentials is for a server; a folder is used as it is mounted");
    if (settings->address.from && settings->target == &target_folder)
        return error_set(error, "--from is for a server; a folder is used as it is mounted");
    bool wants_model =
        settings->model.clients || settings->model.duration_ns || settings->seed.given;
    for (size_t i = 0; i < settings->inputs.count; i++) {
        const char *input = settings->inputs.values[i];
        settings->is_model |= is_opaque(input) ? wants_model : model_is_file(input);
    }
    if (settings->is_model && settings->inputs.count > 1)
        return error_set(error, "a model must be the only INPUT");
    if (settings->is_model && filter_fields(&settings->filter))
        return error_set(error, "filters do not apply to a model; give them to smbtrace model");
    if (!settings->is_model && wants_model)
        return error_set(error, "--clients, --duration and --seed need a model, and %s is none",
                         settings->inputs.values[0]);
    settings->model.seed = settings->seed.value;
    settings->pipeline.makes_no_key = !settings->pipeline.key_path; /* no token is shown */
    return filter_check(&settings->filter, error);
}

bool settings_parse(struct replay_settings *settings, int argc, char **argv, int *status)
{
    *settings = (struct replay_settings){
        .speeds = {1, {1}}, .copies = 1, .seed.value = 1, .pipeline = pipeline_defaults};
    if (!options_parse(&command, argc, argv, settings, &settings->inputs, status))
        return false;
    struct error error;
    if (settings->version) {
        puts("smbreplay " SMBTRACE_VERSION);
        *status = EXIT_SUCCESS;
    } else if (!check(settings, &error)) {
        *status = options_usage_error(&command, "%s", error.text);
    } else {
        return true;
    }
    return false;
}
