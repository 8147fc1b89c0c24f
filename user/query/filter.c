#include "query/filter.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <strings.h>
#include <sys/param.h>

#include "base/clock.h"
#include "op/fields.h"
#include "privacy/lookup.h"

#define NEAR_EDITS 2
#define NEAR_SHOWN_MAX 8

const enum op_field filter_party_fields[FILTER_PARTY_COUNT] = {OP_CLIENT, OP_SERVER, OP_USER,
                                                               OP_SHARE};

typedef bool item_adder(void *target, const char *item, struct error *error);

static bool add_each(item_adder *add, void *target, const char *list, struct error *error)
{
    do {
        list += strspn(list, " ");
        size_t span = strcspn(list, ",");
        size_t length = span;
        while (length && list[length - 1] == ' ')
            length--;
        if (!length || length >= FILTER_NAME_SIZE)
            return error_set(error, "expected values of 1 to %d bytes, with commas between them",
                             FILTER_NAME_SIZE - 1);
        char item[FILTER_NAME_SIZE];
        snprintf(item, sizeof item, "%.*s", (int)length, list);
        if (!add(target, item, error))
            return false;
        list += span;
    } while (*list++);
    return true;
}

static size_t edit_distance(const char *typed, const char *name)
{
    size_t length = strlen(typed);
    size_t row[FILTER_NAME_SIZE];
    for (size_t i = 0; i <= length; i++)
        row[i] = i;
    for (; *name; name++) {
        size_t diagonal = row[0]++;
        for (size_t i = 1; i <= length; i++) {
            size_t replaced = diagonal + (toupper((unsigned char)typed[i - 1]) != *name);
            diagonal = row[i];
            row[i] = MIN(replaced, MIN(row[i], row[i - 1]) + 1);
        }
    }
    return row[length];
}

static bool refuse_command(const char *typed, struct error *error)
{
    char near[sizeof error->text] = "";
    size_t shown = 0;
    /* Backwards, so that the newest protocol's names come first. */
    for (unsigned index = COMMAND_LIMIT; index-- && shown < NEAR_SHOWN_MAX;) {
        const char *name = field_label(OP_CMD, index);
        if (!name || !(strcasestr(name, typed) || strcasestr(typed, name) ||
                       edit_distance(typed, name) <= NEAR_EDITS))
            continue;
        char entry[FILTER_NAME_SIZE];
        snprintf(entry, sizeof entry, " %s,", name);
        if (!strstr(near, entry)) {
            snprintf(near + strlen(near), sizeof near - strlen(near), "%s", entry);
            shown++;
        }
    }
    if (!shown)
        return error_set(error,
                         "no command is named %s; expected one such as CREATE, READ, WRITE "
                         "or QUERY_INFO",
                         typed);
    return error_set(error, "no command is named %s; near it:%.*s", typed, (int)strlen(near) - 1,
                     near);
}

static bool add_command(void *target, const char *typed, struct error *error)
{
    struct filter_commands *commands = target;
    bool found = false;
    for (unsigned index = 0; index < COMMAND_LIMIT; index++) {
        const char *name = field_label(OP_CMD, index);
        if (name && strcasecmp(name, typed) == 0)
            found = commands->given = commands->wanted[index] = true;
    }
    return found || refuse_command(typed, error);
}

bool filter_add_commands(struct filter_commands *commands, const char *list, struct error *error)
{
    return add_each(add_command, commands, list, error);
}

static uint64_t token_written_as(const char *text)
{
    size_t digits = strspn(text, "0123456789abcdefABCDEF");
    return digits == TOKEN_TEXT_SIZE - 1 && !text[digits] ? strtoull(text, NULL, 16) : 0;
}

static bool add_name(void *target, const char *text, struct error *error)
{
    struct filter_names *names = target;
    if (names->count == FILTER_NAMES_MAX)
        return error_set(error, "at most %d can be given", FILTER_NAMES_MAX);
    struct filter_name *name = &names->names[names->count++];
    snprintf(name->text, sizeof name->text, "%s", text);
    name->token = token_written_as(text);
    return true;
}

static bool add_address(void *target, const char *text, struct error *error)
{
    uint32_t address[4];
    if (!token_written_as(text) && !privacy_parse_address(text, address))
        return error_set(error, "expected an IPv4 or IPv6 address, or a token of 16 hex digits");
    return add_name(target, text, error);
}

bool filter_add_addresses(struct filter_names *names, const char *list, struct error *error)
{
    return add_each(add_address, names, list, error);
}

bool filter_add_names(struct filter_names *names, const char *list, struct error *error)
{
    size_t first = names->count;
    if (!add_each(add_name, names, list, error))
        return false;
    bool all_tokens = true;
    for (size_t i = first; i < names->count; i++)
        all_tokens &= names->names[i].token != 0;
    if (all_tokens || !strchr(list, ',') || strlen(list) >= FILTER_NAME_SIZE)
        return true;
    return add_name(names, list, error);
}

bool filter_check(const struct filter *filter, struct error *error)
{
    if (!filter->since.given || !filter->until.given || filter->since.ns < filter->until.ns)
        return true;
    char since[CLOCK_TEXT_SIZE];
    char until[CLOCK_TEXT_SIZE];
    clock_format(filter->since.ns, since);
    clock_format(filter->until.ns, until);
    return error_set(error,
                     "--since (%.19sZ) is not before --until (%.19sZ); a date alone is the start "
                     "of its day",
                     since, until);
}

static uint64_t bit_if(bool used, enum op_field field)
{
    return (uint64_t)used << field;
}

uint64_t filter_fields(const struct filter *filter)
{
    uint64_t fields = bit_if(filter->since.given || filter->until.given, OP_TIME) |
                      bit_if(filter->slower_than.given, OP_RT_NS) |
                      bit_if(filter->errors, OP_ERROR) | bit_if(filter->commands.given, OP_CMD) |
                      bit_if(filter->commands.given, OP_PROTO);
    for (int party = 0; party < FILTER_PARTY_COUNT; party++)
        fields |= bit_if(filter->parties[party].count, filter_party_fields[party]);
    return fields;
}
