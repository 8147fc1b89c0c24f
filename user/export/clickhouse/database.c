#include "export/clickhouse/database.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/digest.h"
#include "base/log.h"

#define NAME_LENGTH_MOST 64
#define CODE_UNKNOWN_SETTING 115
#define CODE_NO_KEEPER 139
#define CODE_THROWN 395
#define CODE_ACCESS_DENIED 497
#define NO_KEEPER_IN_VERSION_18 "DDL background thread is not initialized"
#define LAG_FIRST_PAUSE_NS (10 * NS_PER_MS)
#define LAG_LONGEST_PAUSE_NS NS_PER_SECOND
#define RECOUNTS 3
#define RECOUNT_PAUSE_NS (100 * NS_PER_MS)

/* An insert is on its shard when it returns, and no count leaves a shard out. */
#define CLUSTER_OPTIONS "&insert_distributed_sync=1&skip_unavailable_shards=0"
/* In current versions the second setting overrides the first. Older ones refuse it. */
#define OLD_FORCING_OPTIONS "&insert_deduplicate=0"
#define FORCING_OPTIONS OLD_FORCING_OPTIONS "&deduplicate_insert=disable"

/* Fails on a replica that has yet to fetch an insert, or cannot know. It is part of the statement
 * that it guards, so neither a balancer nor a Distributed table can send it to another replica. */
#define UNLESS_BEHIND \
    " AND 1 NOT IN (SELECT throwIf(is_readonly OR is_session_expired OR inserts_in_queue > 0 " \
    "OR (%s AND log_pointer <= log_max_index)) FROM system.replicas " \
    "WHERE database = '%s' AND table = '%s%s')"
/* A replica that has yet to read the first entry of its log looks as if the log were empty. */
#define LOG_SEEMS_USED "log_max_index > 0"
#define LOG_MUST_BE_USED "engine LIKE 'Replicated%'"

struct task {
    struct database *database;
    const struct database_table *table;
    const char *columns;
    struct delivery delivery;
    char id[sizeof "smbtrace-0123456789abcdef"];
    struct buffer gzipped;
    uint64_t count;
    uint64_t first_count;
    bool counted;
    bool log_is_used; /* on every replica that a count can reach */
};

bool database_is_plain_name(const char *name)
{
    size_t length =
        strspn(name, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-");
    return length && length <= NAME_LENGTH_MOST && !name[length];
}

enum attempt database_run(const struct database *database, struct statement statement,
                          const char *format, ...)
{
    char *sql;
    va_list arguments;
    va_start(arguments, format);
    int length = vasprintf(&sql, format, arguments);
    va_end(arguments);
    if (length < 0)
        return server_fail(database->server, ATTEMPT_FAILED, "out of memory");
    statement.sql = sql;
    char options[sizeof CLUSTER_OPTIONS FORCING_OPTIONS];
    snprintf(options, sizeof options, "%s%s", database->cluster ? CLUSTER_OPTIONS : "",
             statement.options ? statement.options : "");
    statement.options = options;
    enum attempt result = server_run(database->server, statement);
    free(sql);
    return result;
}

static bool lacks_keeper(const struct server *server)
{
    return server_error_code(server) == CODE_NO_KEEPER ||
           (server_error_code(server) && strstr(server_answer(server), NO_KEEPER_IN_VERSION_18));
}

enum attempt database_run_on_shard(const struct database *database, size_t url, const char *verb,
                                   const char *table, const char *suffix, const char *rest)
{
    bool queued = database->cluster && database->url_count == 1;
    enum attempt result = database_run(
        database, (struct statement){.url = url}, "%s `%s`%s%s%s%s%s%s %s", verb, database->name,
        *table ? "." : "", table, suffix, queued ? " ON CLUSTER `" : "",
        queued ? database->cluster : "", queued ? "`" : "", rest);
    if (queued && result != ATTEMPT_DONE && lacks_keeper(database->server))
        return server_fail(database->server, ATTEMPT_FAILED,
                           "the cluster has no ZooKeeper or Keeper to reach its shards through; "
                           "give --clickhouse once for each shard");
    return result;
}

enum attempt database_run_everywhere(const struct database *database, const char *verb,
                                     const char *table, const char *suffix, const char *rest)
{
    enum attempt result = ATTEMPT_DONE;
    for (size_t url = 0; url < database->url_count && result == ATTEMPT_DONE; url++)
        result = database_run_on_shard(database, url, verb, table, suffix, rest);
    return result;
}

static enum attempt select_anywhere(const struct task *task, const char *guard)
{
    return database_run(task->database, (struct statement){.id = task->id[0] ? task->id : NULL},
                        "SELECT %s FROM `%s`.%s WHERE %s%s", task->columns, task->database->name,
                        task->table->name, task->delivery.condition, guard);
}

/* A replica is behind for a moment after each insert, which is not worth a warning. */
static enum attempt select_when_caught_up(const struct task *task)
{
    const struct database *database = task->database;
    char guard[sizeof UNLESS_BEHIND LOG_MUST_BE_USED + (size_t)2 * NAME_LENGTH_MOST];
    snprintf(guard, sizeof guard, UNLESS_BEHIND,
             task->log_is_used ? LOG_MUST_BE_USED : LOG_SEEMS_USED, database->name,
             task->table->name, database->cluster ? DATABASE_LOCAL_SUFFIX : "");
    for (uint64_t pause_ns = LAG_FIRST_PAUSE_NS;; pause_ns *= 2) {
        enum attempt result = select_anywhere(task, guard);
        if (server_error_code(database->server) != CODE_THROWN)
            return result;
        if (pause_ns > LAG_LONGEST_PAUSE_NS || !server_pause(database->server, pause_ns))
            return server_fail(database->server, ATTEMPT_AGAIN,
                               "a replica of %s.%s is behind, or has no ZooKeeper session",
                               database->name, task->table->name);
    }
}

static enum attempt select_rows(void *context)
{
    const struct task *task = context;
    struct database *database = task->database;
    if (!task->table->may_lag || database->hides_replicas)
        return select_anywhere(task, "");
    enum attempt result = select_when_caught_up(task);
    if (server_error_code(database->server) != CODE_ACCESS_DENIED)
        return result;
    result = select_anywhere(task, "");
    database->hides_replicas = result == ATTEMPT_DONE;
    if (database->hides_replicas)
        log_warning("a replica that is behind cannot be told, so rows may be there twice until "
                    "they are merged; grant the user SELECT ON system.replicas");
    return result;
}

bool database_select(struct database *database, const struct database_table *table,
                     const char *columns, const char *condition, const char **answer)
{
    struct task task = {database, table, columns, .delivery.condition = condition};
    bool good = server_persist(database->server, select_rows, &task);
    *answer = server_answer(database->server);
    return good;
}

static enum attempt count_rows(void *context)
{
    struct task *task = context;
    task->columns = "count()";
    enum attempt result = select_rows(task);
    if (result != ATTEMPT_DONE)
        return result;
    char *end;
    const char *answer = server_answer(task->database->server);
    task->count = strtoull(answer, &end, 10);
    /* A server can be set to give no line for no rows. */
    if (strcmp(end, end == answer ? "" : "\n") != 0)
        return server_fail(task->database->server, ATTEMPT_FAILED,
                           "the answer to a count is no number; is this ClickHouse?");
    return ATTEMPT_DONE;
}

static enum attempt count_after(struct task *task, enum attempt change)
{
    return change == ATTEMPT_DONE ? count_rows(task) : change;
}

bool database_count(struct database *database, const struct database_table *table,
                    const char *condition, uint64_t *count)
{
    struct task task = {database, table, .delivery.condition = condition};
    bool good = server_persist(database->server, count_rows, &task);
    *count = task.count;
    return good;
}

static enum attempt insert(struct task *task, const char *options)
{
    if (!task->gzipped.size && !block_gzip(&task->table->block, &task->gzipped))
        return server_fail(task->database->server, ATTEMPT_FAILED, "out of memory");
    return database_run(
        task->database,
        (struct statement){.options = options, .id = task->id, .gzipped_rows = &task->gzipped},
        "INSERT INTO `%s`.%s FORMAT Native", task->database->name, task->table->name);
}

/* A replicated table drops a block that equals an earlier one, even if those rows have been deleted
 * since. That also makes a repeated insert harmless, so it is turned off only for rows that stay
 * missing: one count can miss a part that its replica fetches just then. */
static enum attempt restore_deleted(struct task *task)
{
    struct server *server = task->database->server;
    /* The insert, or the block that it equals, is in the log. Another shard's may be empty. */
    task->log_is_used = !task->database->cluster;
    for (int recounts = 0; recounts < RECOUNTS; recounts++) {
        enum attempt result =
            server_pause(server, RECOUNT_PAUSE_NS) ? count_rows(task) : ATTEMPT_AGAIN;
        if (result != ATTEMPT_DONE || task->count >= task->table->block.rows)
            return result;
    }
    enum attempt result = insert(task, FORCING_OPTIONS);
    if (server_error_code(server) == CODE_UNKNOWN_SETTING)
        result = insert(task, OLD_FORCING_OPTIONS);
    return count_after(task, result);
}

static enum attempt drop_copies(const struct task *task)
{
    char rest[64];
    const char *partition = task->delivery.partition;
    snprintf(rest, sizeof rest, "%s%s FINAL", partition ? "PARTITION " : "",
             partition ? partition : "");
    return database_run_everywhere(task->database, "OPTIMIZE TABLE", task->table->name,
                                   task->database->cluster ? DATABASE_LOCAL_SUFFIX : "", rest);
}

/* The table itself says what is loaded, so no state can disagree with it. The count is in the
 * insert's session: while an earlier try is still arriving or running, the server refuses it. */
static enum attempt deliver(void *context)
{
    struct task *task = context;
    size_t rows = task->table->block.rows;
    enum attempt result = count_rows(task);
    if (result == ATTEMPT_DONE && !task->counted) {
        task->first_count = task->count;
        task->counted = true;
    }
    if (result == ATTEMPT_DONE && task->count < rows)
        result = count_after(task, insert(task, NULL));
    if (result == ATTEMPT_DONE && task->count < rows)
        result = restore_deleted(task);
    if (result == ATTEMPT_DONE && task->count > rows)
        result = count_after(task, drop_copies(task));
    if (result == ATTEMPT_DONE && task->count != rows)
        return server_fail(task->database->server, ATTEMPT_AGAIN,
                           "%s.%s has %" PRIu64 " rows for a batch of %zu", task->database->name,
                           task->table->name, task->count, rows);
    return result;
}

bool database_deliver(struct database *database, const struct database_table *table,
                      struct delivery delivery, uint64_t *added)
{
    struct task task = {database, table, .delivery = delivery};
    snprintf(task.id, sizeof task.id, "smbtrace-%016" PRIx64,
             digest_of(delivery.condition, strlen(delivery.condition)) ^
                 digest_of(database->name, strlen(database->name)));
    bool good = server_persist(database->server, deliver, &task);
    if (good && task.first_count < table->block.rows)
        *added += table->block.rows - task.first_count;
    buffer_free(&task.gzipped);
    return good;
}
