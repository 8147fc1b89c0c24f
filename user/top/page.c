#include "top/page.h"

#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "base/clock.h"
#include "base/memory.h"
#include "base/text.h"
#include "base/units.h"

#define LABEL_COLUMNS 8
#define TABLE_HEAD_LINES 2
#define ROW_LIMIT 512
#define COMMAND_ROW "%-5.5s %-24.24s %8s %9s %10s %9s %9s"
#define CLIENT_ROW "%-50.50s %8s %9s %10s"

static const char *const groups[] = {"read", "write", "create", "general", "pipes"};

struct layout {
    struct page *page;
    const json_t *snapshot;
    size_t height;
};

/* Returned by value, so that several can stand in one call. */
struct cell {
    char text[UNITS_TEXT_SIZE];
};

static void add_line(struct layout *layout, enum page_style style, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

static void add_line(struct layout *layout, enum page_style style, const char *format, ...)
{
    if (layout->page->count == layout->height)
        return;
    struct page_line *line = &layout->page->lines[layout->page->count++];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line->text, sizeof line->text, format, arguments);
    va_end(arguments);
    text_make_printable(line->text);
    line->style = style;
}

static const char *text_at(const json_t *object, const char *key)
{
    const char *text = json_string_value(json_object_get(object, key));
    return text ? text : "?";
}

static uint64_t per_second(const struct layout *layout, uint64_t count)
{
    uint64_t span_ns = json_count_at(layout->snapshot, "span_ns");
    if (!span_ns)
        return 0;
    __uint128_t rate = ((__uint128_t)count * NS_PER_SECOND + span_ns / 2) / span_ns;
    return rate < UINT64_MAX ? (uint64_t)rate : UINT64_MAX;
}

static struct cell rate(const struct layout *layout, uint64_t count)
{
    struct cell cell;
    units_format_short(per_second(layout, count), cell.text);
    return cell;
}

static struct cell byte_rate(const struct layout *layout, const json_t *object, const char *key)
{
    struct cell cell;
    units_format_size(per_second(layout, json_count_at(object, key)), cell.text);
    return cell;
}

static struct cell duration(const json_t *object, const char *key)
{
    struct cell cell = {"-"};
    if (json_object_get(object, key))
        units_format_duration(json_count_at(object, key), cell.text);
    return cell;
}

static const json_t *group_at(const struct layout *layout, const char *name)
{
    return json_object_get(json_object_get(layout->snapshot, "groups"), name);
}

static uint64_t sum_of_groups(const struct layout *layout, const char *key)
{
    uint64_t sum = 0;
    for (size_t i = 0; i < COUNT_OF(groups); i++)
        sum += json_count_at(group_at(layout, groups[i]), key);
    return sum;
}

static void add_rates(struct layout *layout)
{
    const json_t *health = json_object_get(layout->snapshot, "health");
    char time[CLOCK_TEXT_SIZE];
    clock_format(json_count_at(layout->snapshot, "time_ns"), time);
    add_line(layout, PAGE_HEADING, "smbtop  %.10s %.8s UTC  %s", time, strchr(time, 'T') + 1,
             text_at(layout->snapshot, "sensor"));
    add_line(layout, PAGE_PLAIN, "Rates   %s ops/s   %s errors/s   read %s/s   write %s/s",
             rate(layout, sum_of_groups(layout, "count")).text,
             rate(layout, sum_of_groups(layout, "errors")).text,
             byte_rate(layout, group_at(layout, "read"), "bytes").text,
             byte_rate(layout, group_at(layout, "write"), "bytes").text);
    add_line(layout, PAGE_PLAIN, "Wire    %s packets/s   %s/s   encrypted %s/s",
             rate(layout, json_count_at(health, "packets")).text,
             byte_rate(layout, health, "wire_bytes").text,
             byte_rate(layout, health, "encrypted_bytes").text);
}

static void add_mix(struct layout *layout)
{
    uint64_t total = sum_of_groups(layout, "count");
    char text[PAGE_COLUMNS + 1] = "   no operations";
    for (size_t i = 0, used = 0; total && i < COUNT_OF(groups); i++, used = strlen(text))
        snprintf(text + used, sizeof text - used, "   %s %.0f%%", groups[i],
                 100 * (double)json_count_at(group_at(layout, groups[i]), "count") / (double)total);
    add_line(layout, PAGE_PLAIN, "Mix  %s", text);
}

/* Each loss since the sensor's start, with what this second added. */
static void add_losses(struct layout *layout)
{
    json_t *losses = json_object_get(layout->snapshot, "losses_since_start");
    if (!json_object_size(losses)) {
        add_line(layout, PAGE_PLAIN, "Losses  none");
        return;
    }
    const char *label = "Losses";
    char text[PAGE_COLUMNS - LABEL_COLUMNS + 1] = "";
    for (void *at = json_object_iter(losses); at; at = json_object_iter_next(losses, at)) {
        const char *name = json_object_iter_key(at);
        uint64_t added = json_count_at(json_object_get(layout->snapshot, "health"), name);
        struct cell total;
        struct cell recent;
        char item[sizeof text];
        snprintf(item, sizeof item, added ? "%s %s (+%s)" : "%s %s", name,
                 units_format_short(json_count_at(losses, name), total.text),
                 units_format_short(added, recent.text));
        size_t used = strlen(text);
        if (used && used + strlen("   ") + strlen(item) >= sizeof text) {
            add_line(layout, PAGE_ALARM, "%-*s%s", LABEL_COLUMNS, label, text);
            label = "";
            used = 0;
        }
        snprintf(text + used, sizeof text - used, "%s%s", used ? "   " : "", item);
    }
    add_line(layout, PAGE_ALARM, "%-*s%s", LABEL_COLUMNS, label, text);
}

static void add_command(struct layout *layout, const json_t *row)
{
    add_line(layout, PAGE_PLAIN, COMMAND_ROW, text_at(row, "proto"), text_at(row, "cmd"),
             rate(layout, json_count_at(row, "count")).text,
             rate(layout, json_count_at(row, "errors")).text, byte_rate(layout, row, "bytes").text,
             duration(row, "p50").text, duration(row, "p99").text);
}

static void add_client(struct layout *layout, const json_t *row)
{
    add_line(layout, PAGE_PLAIN, CLIENT_ROW, text_at(row, "client"),
             rate(layout, json_count_at(row, "count")).text,
             rate(layout, json_count_at(row, "errors")).text, byte_rate(layout, row, "bytes").text);
}

static double share_of(const json_t *row, const char *key, uint64_t total)
{
    return total ? (double)json_count_at(row, key) / (double)total : 0;
}

struct row {
    const json_t *json;
    double weight;
};

static int heavier_first(const void *first, const void *second)
{
    const struct row *a = first;
    const struct row *b = second;
    return (a->weight < b->weight) - (a->weight > b->weight);
}

/* A row weighs its share of the operations plus its share of the bytes, so that a short table
 * keeps whatever is heavy in either. */
static void add_rows(struct layout *layout, const json_t *list, size_t room,
                     void (*add_row)(struct layout *, const json_t *))
{
    struct row rows[ROW_LIMIT];
    size_t count = json_array_size(list) < ROW_LIMIT ? json_array_size(list) : ROW_LIMIT;
    uint64_t ops = 0;
    uint64_t bytes = 0;
    for (size_t i = 0; i < count; i++) {
        rows[i].json = json_array_get(list, i);
        ops += json_count_at(rows[i].json, "count");
        bytes += json_count_at(rows[i].json, "bytes");
    }
    for (size_t i = 0; i < count; i++)
        rows[i].weight =
            share_of(rows[i].json, "count", ops) + share_of(rows[i].json, "bytes", bytes);
    qsort(rows, count, sizeof *rows, heavier_first);
    bool cut = count > room && room > 1;
    for (size_t i = 0; i < count && i < room - cut; i++)
        add_row(layout, rows[i].json);
    if (cut)
        add_line(layout, PAGE_PLAIN, "... more in a taller window");
}

static void add_tables(struct layout *layout)
{
    const json_t *commands = json_object_get(layout->snapshot, "commands");
    const json_t *clients = json_object_get(layout->snapshot, "clients");
    size_t taken = layout->page->count + 2 * TABLE_HEAD_LINES;
    size_t room = layout->height > taken ? layout->height - taken : 0;
    size_t for_clients = json_array_size(clients) < room / 3 ? json_array_size(clients) : room / 3;
    add_line(layout, PAGE_PLAIN, "%s", "");
    add_line(layout, PAGE_HEADING, COMMAND_ROW, "PROTO", "COMMAND", "OPS/S", "ERRORS/S", "BYTES/S",
             "P50", "P99");
    add_rows(layout, commands, room - for_clients, add_command);
    add_line(layout, PAGE_PLAIN, "%s", "");
    add_line(layout, PAGE_HEADING, CLIENT_ROW, "CLIENT", "OPS/S", "ERRORS/S", "BYTES/S");
    add_rows(layout, clients, layout->height - layout->page->count, add_client);
}

void page_lay_out(struct page *page, const json_t *snapshot, size_t height)
{
    struct layout layout = {page, snapshot, height < PAGE_LINE_LIMIT ? height : PAGE_LINE_LIMIT};
    page->count = 0;
    add_rates(&layout);
    add_mix(&layout);
    add_losses(&layout);
    add_tables(&layout);
}
