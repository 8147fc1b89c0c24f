#include "studies/tracking/file_table.h"

#include <string.h>

/* The most that a name takes in its map. */
#define NAME_BYTES (4 * sizeof(struct token_entry))

bool file_table_init(struct file_table *table, size_t bytes, const struct access_sink *sink)
{
    size_t words = (sink->note_size + sizeof(uint64_t) - 1) / sizeof(uint64_t);
    size_t size = sizeof(struct tracked_file) + words * sizeof(uint64_t);
    size_t limit = bytes / (size + NAME_BYTES);
    table->sink = sink;
    if (!token_map_init(&table->names, limit) || !pool_init(&table->pool, limit * size, size))
        return false;
    memory_prefer_huge_pages(table->pool.memory, table->pool.size);
    return true;
}

void file_table_free(struct file_table *table)
{
    token_map_free(&table->names);
    pool_release(&table->pool);
}

static struct tracked_file *file_at(const struct file_table *table, uint64_t offset)
{
    return (struct tracked_file *)(table->pool.memory + offset);
}

struct tracked_file *file_table_find(const struct file_table *table, uint64_t server, uint64_t path)
{
    const struct token_entry *entry =
        path ? token_map_find(&table->names, token_pair(server, path)) : NULL;
    return entry ? file_at(table, entry->value) : NULL;
}

static void tell(const struct file_table *table, const struct tracked_file *file, enum life_end end,
                 uint64_t time_ns)
{
    if (table->sink->life && !file->folder)
        table->sink->life(table->sink->context, file, end, time_ns);
}

static void drop_name(struct file_table *table, struct tracked_file *file)
{
    if (file->name)
        token_map_remove(&table->names, token_map_slot(&table->names, file->name));
    file->name = 0;
}

static void give_name(struct file_table *table, struct tracked_file *file, uint64_t name)
{
    struct token_entry *entry = token_map_add(&table->names, name);
    if (!entry)
        return;
    entry->value = (uint64_t)((uint8_t *)file - table->pool.memory);
    file->name = name;
}

void file_table_settle(struct file_table *table, struct tracked_file *file, uint64_t time_ns)
{
    if (!file->doomed || file->open_now || file->inferred_now)
        return;
    tell(table, file, file->lost ? LIFE_LOST : LIFE_DELETED, time_ns);
    drop_name(table, file);
    file->serial = 0;
    pool_give(&table->pool, file);
}

static void displace(struct file_table *table, struct tracked_file *file, uint64_t time_ns)
{
    drop_name(table, file);
    file->doomed = true;
    file_table_settle(table, file, time_ns);
}

static void begin_life(struct tracked_file *file, uint64_t time_ns)
{
    file->born = true;
    file->born_ns = time_ns;
    file->empty = true;
}

struct tracked_file *file_table_open(struct file_table *table, const struct file_step *step)
{
    struct tracked_file *file = file_table_find(table, step->server, step->path);
    if (file && step->deeds & DEED_CREATE) {
        file->lost = true;
        displace(table, file, step->time_ns);
        file = NULL;
    }
    if (!file) {
        file = pool_take(&table->pool);
        if (!file)
            return NULL;
        memset(file, 0, table->pool.block_size);
        table->serial += table->serial == UINT32_MAX ? 2 : 1;
        file->serial = table->serial;
        file->folder = step->deeds & DEED_FOLDER;
        give_name(table, file, token_pair(step->server, step->path));
    }
    if (step->deeds & DEED_OVERWRITE)
        tell(table, file, LIFE_TRUNCATED, step->time_ns);
    if (step->deeds & (DEED_CREATE | DEED_OVERWRITE))
        begin_life(file, step->time_ns);
    else if (step->size)
        file->empty = false;
    return file;
}

void file_table_resize(struct file_table *table, struct tracked_file *file, uint64_t size,
                       uint64_t time_ns)
{
    if (size) {
        file->empty = false;
    } else if (!file->empty) {
        tell(table, file, LIFE_TRUNCATED, time_ns);
        begin_life(file, time_ns);
    }
}

void file_table_rename(struct file_table *table, struct tracked_file *file, uint64_t server,
                       uint64_t path, uint64_t time_ns)
{
    struct tracked_file *replaced = file_table_find(table, server, path);
    if (replaced == file)
        return;
    if (replaced)
        displace(table, replaced, time_ns);
    if (file) {
        drop_name(table, file);
        give_name(table, file, token_pair(server, path));
    }
}

void file_table_finish(struct file_table *table)
{
    for (size_t offset = 0; offset < table->pool.used; offset += table->pool.block_size) {
        if (file_at(table, offset)->serial)
            tell(table, file_at(table, offset), LIFE_ALIVE, 0);
    }
}
