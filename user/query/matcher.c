#include "query/matcher.h"

#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>

#include "op/fields.h"
#include "privacy/lookup.h"

#define VERDICT_SLOTS 1024

struct verdict {
    uint64_t token;
    bool wanted;
};

struct party {
    const struct filter_names *typed;
    enum op_field field;
    const char *plain;                  /* the first name that is no token, or NULL */
    uint64_t hashed[FILTER_NAMES_MAX];  /* the plain names under matcher.privacy */
    uint64_t exports[FILTER_NAMES_MAX]; /* /a/b can be an NFS export, or the share b */
    bool by_stored_name;
    struct verdict verdicts[VERDICT_SLOTS];
};

struct matcher {
    const struct filter *filter;
    uint64_t tested_fields;
    /* Without the key it has one of zeros: equal tokens still mean equal names, however they
     * are spelled. */
    struct privacy *privacy;
    bool has_key;
    char verdicts_key_id[TOKEN_TEXT_SIZE]; /* of the tokens that the verdicts are about */
    struct error key_failure;
    struct health health;
    struct names *names;
    size_t party_count;
    struct party parties[FILTER_PARTY_COUNT];
};

static bool open_privacy(struct matcher *matcher, const char *key_path, struct error *error)
{
    struct privacy_key key;
    matcher->has_key = privacy_key_read(&key, key_path, &matcher->key_failure);
    if (!matcher->has_key)
        sodium_memzero(&key, sizeof key);
    matcher->privacy = privacy_create(&key, 0, 0, &matcher->health);
    sodium_memzero(&key, sizeof key);
    return matcher->privacy || error_set(error, "out of memory");
}

static bool hash_names(struct matcher *matcher, struct party *party, const char *key_path,
                       struct error *error)
{
    for (size_t i = 0; i < party->typed->count; i++) {
        const struct filter_name *name = &party->typed->names[i];
        if (name->token)
            continue;
        if (!party->plain)
            party->plain = name->text;
        if (!matcher->privacy && !open_privacy(matcher, key_path, error))
            return false;
        if (party->field == OP_SHARE)
            party->exports[i] = privacy_export_of_text(matcher->privacy, name->text);
        if (!privacy_token_of_text(matcher->privacy, field_info[party->field].token_kind,
                                   name->text, &party->hashed[i], error) &&
            !party->exports[i])
            return false;
    }
    return true;
}

struct matcher *matcher_create(const struct filter *filter, const struct privacy *loaded,
                               const char *key_path, struct error *error)
{
    struct matcher *matcher = calloc(1, sizeof *matcher);
    if (!matcher) {
        error_set(error, "out of memory");
        return NULL;
    }
    matcher->filter = filter;
    /* A command's index tells its protocol. */
    matcher->tested_fields =
        filter_fields(filter) & ~(UINT64_C(1) << OP_TIME | UINT64_C(1) << OP_PROTO);
    matcher->privacy = loaded ? privacy_copy(loaded) : NULL;
    matcher->has_key = matcher->privacy;
    for (int kind = 0; kind < FILTER_PARTY_COUNT; kind++) {
        if (!filter->parties[kind].count)
            continue;
        struct party *party = &matcher->parties[matcher->party_count++];
        party->typed = &filter->parties[kind];
        party->field = filter_party_fields[kind];
        if (!hash_names(matcher, party, key_path, error)) {
            matcher_destroy(matcher);
            return NULL;
        }
    }
    return matcher;
}

void matcher_destroy(struct matcher *matcher)
{
    if (matcher)
        privacy_destroy(matcher->privacy);
    free(matcher);
}

static bool refuse_name(const struct matcher *matcher, const struct party *party,
                        const char *key_id, struct error *error)
{
    struct error cause = matcher->key_failure;
    if (matcher->has_key)
        error_set(&cause, "the key at hand is %s", privacy_key_id(matcher->privacy));
    return error_set(error,
                     "--%s '%s' needs the key %s that this was made with, but %s; give that key "
                     "with --key, or the name's token",
                     field_info[party->field].name, party->plain, key_id, cause.text);
}

bool matcher_bind(struct matcher *matcher, const struct origin *origin, struct error *error)
{
    matcher->names = origin->names;
    if (!matcher->party_count)
        return true;
    bool same_key = matcher->has_key && !strcmp(privacy_key_id(matcher->privacy), origin->key_id);
    bool keeps_verdicts = !strcmp(matcher->verdicts_key_id, origin->key_id);
    if (!keeps_verdicts)
        snprintf(matcher->verdicts_key_id, sizeof matcher->verdicts_key_id, "%s", origin->key_id);
    for (size_t i = 0; i < matcher->party_count && !keeps_verdicts; i++)
        memset(matcher->parties[i].verdicts, 0, sizeof matcher->parties[i].verdicts);
    for (size_t i = 0; i < matcher->party_count; i++) {
        struct party *party = &matcher->parties[i];
        party->by_stored_name = party->plain && !same_key;
        if (party->by_stored_name && !field_is_revealed(party->field, origin->reveal))
            return refuse_name(matcher, party, origin->key_id, error);
    }
    return true;
}

static bool party_takes(struct matcher *matcher, struct party *party, uint64_t token)
{
    struct verdict *verdict = &party->verdicts[token % VERDICT_SLOTS];
    if (verdict->token == token)
        return verdict->wanted;
    uint64_t hashed = token;
    bool settled = true;
    if (party->by_stored_name) {
        const char *name = names_find(matcher->names, token);
        struct error ignored;
        hashed =
            name && party->field == OP_SHARE ? privacy_export_of_text(matcher->privacy, name) : 0;
        settled = hashed || (name && privacy_token_of_text(matcher->privacy,
                                                           field_info[party->field].token_kind,
                                                           name, &hashed, &ignored));
    }
    bool wanted = false;
    for (size_t i = 0; i < party->typed->count; i++)
        wanted |= token == party->typed->names[i].token ||
                  (settled && (hashed == party->hashed[i] || hashed == party->exports[i]));
    if (settled)
        *verdict = (struct verdict){token, wanted};
    return wanted;
}

uint64_t matcher_tested_fields(const struct matcher *matcher)
{
    return matcher->tested_fields;
}

bool matcher_takes_value(struct matcher *matcher, enum op_field field, uint64_t value)
{
    const struct filter *filter = matcher->filter;
    if (field == OP_ERROR)
        return value == 1;
    if (field == OP_RT_NS)
        return value > filter->slower_than.ns;
    if (field == OP_CMD)
        return value < COMMAND_LIMIT && filter->commands.wanted[value];
    for (size_t i = 0; i < matcher->party_count; i++)
        if (matcher->parties[i].field == field)
            return party_takes(matcher, &matcher->parties[i], value);
    return true;
}

bool matcher_takes(struct matcher *matcher, const struct op *op)
{
    uint64_t time_ns = op_get_or(op, OP_TIME, 0);
    if (!filter_overlaps(matcher->filter, time_ns, time_ns) || matcher->tested_fields & ~op->known)
        return false;
    for (uint64_t left = matcher->tested_fields; left; left &= left - 1) {
        enum op_field field = __builtin_ctzll(left);
        if (!matcher_takes_value(matcher, field, op->value[field]))
            return false;
    }
    return true;
}

bool matcher_takes_evidence(struct matcher *matcher, const struct evidence *evidence)
{
    if (!filter_overlaps(matcher->filter, evidence->from_ns, evidence->to_ns))
        return false;
    const uint64_t tokens[OP_FIELD_COUNT] = {[OP_CLIENT] = evidence->client,
                                             [OP_SERVER] = evidence->server,
                                             [OP_SHARE] = evidence->share};
    for (size_t i = 0; i < matcher->party_count; i++) {
        struct party *party = &matcher->parties[i];
        if (tokens[party->field] && !party_takes(matcher, party, tokens[party->field]))
            return false;
    }
    return true;
}

static bool may_exceed(struct trace_range range, uint64_t limit)
{
    return !range.all_null && (!range.known || range.greatest > limit);
}

static bool may_hold_command(const struct filter_commands *commands, struct trace_range codes)
{
    if (!codes.known)
        return true;
    for (unsigned index = 0; index < COMMAND_LIMIT; index++) {
        const struct command_info *command = command_info(index);
        if (!commands->wanted[index])
            continue;
        unsigned code = command_wire_code(command);
        if (!strcmp(command->name, "UNKNOWN") || (code >= codes.least && code <= codes.greatest))
            return true;
    }
    return false;
}

bool matcher_may_take(const struct matcher *matcher, const struct trace_reader *reader,
                      size_t group)
{
    const struct filter *filter = matcher->filter;
    struct trace_range times = trace_reader_range(reader, group, OP_TIME);
    if (times.known && !filter_overlaps(filter, times.least, times.greatest))
        return false;
    if (filter->errors && !may_exceed(trace_reader_range(reader, group, OP_ERROR), 0))
        return false;
    if (filter->slower_than.given &&
        !may_exceed(trace_reader_range(reader, group, OP_RT_NS), filter->slower_than.ns))
        return false;
    for (size_t i = 0; i < matcher->party_count; i++)
        if (trace_reader_range(reader, group, matcher->parties[i].field).all_null)
            return false;
    return !filter->commands.given ||
           may_hold_command(&filter->commands, trace_reader_range(reader, group, OP_CMD_CODE));
}
