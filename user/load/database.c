#include "load/database.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/digest.h"

#define NAME_LENGTH_MOST 64
#define LOCAL_SUFFIX "_local"
#define CODE_NO_KEEPER 139
#define NO_KEEPER_IN_VERSION_18 "DDL background thread is not initialized"
/* An insert, and the removal of what then is there twice. */
#define REPAIRS_MOST 2

/* An insert is on its shard when it returns, and no count leaves a shard out. */
#define CLUSTER_OPTIONS "&insert_distributed_sync=1&skip_unavailable_shards=0"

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
};

bool database_is_plain_name(const char *name)
{
    size_t length =
        strspn(name, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-");
    return length && length <= NAME_LENGTH_MOST && !name[length];
}

__attribute__((format(printf, 3, 4))) static enum attempt
run(const struct database *database, struct statement statement, const char *format, ...)
{
    char *sql;
    va_list arguments;
    va_start(arguments, format);
    int length = vasprintf(&sql, format, arguments);
    va_end(arguments);
    if (length < 0)
        return server_fail(database->server, ATTEMPT_FAILED, "out of memory");
    statement.sql = sql;
    statement.options = database->cluster ? CLUSTER_OPTIONS : NULL;
    enum attempt result = server_run(database->server, statement);
    free(sql);
    return result;
}

static bool lacks_keeper(const struct server *server)
{
    return server_error_code(server) == CODE_NO_KEEPER ||
           (server_error_code(server) && strstr(server_answer(server), NO_KEEPER_IN_VERSION_18));
}

/* On every shard: through the cluster's own queue, or else by each one's URL. */
static enum attempt run_everywhere(const struct database *database, const char *verb,
                                   const char *table, const char *suffix, const char *rest)
{
    bool queued = database->cluster && database->url_count == 1;
    enum attempt result = ATTEMPT_DONE;
    for (size_t url = 0; url < database->url_count && result == ATTEMPT_DONE; url++)
        result =
            run(database, (struct statement){.url = url}, "%s `%s`%s%s%s%s%s%s %s", verb,
                database->name, *table ? "." : "", table, suffix, queued ? " ON CLUSTER `" : "",
                queued ? database->cluster : "", queued ? "`" : "", rest);
    if (queued && result != ATTEMPT_DONE && lacks_keeper(database->server))
        return server_fail(database->server, ATTEMPT_FAILED,
                           "the cluster has no ZooKeeper or Keeper to reach its shards through; "
                           "give --clickhouse once for each shard");
    return result;
}

static enum attempt check_cluster(const struct database *database)
{
    struct server *server = database->server;
    enum attempt result =
        run(database, (struct statement){0},
            "SELECT count(), max(shard_num) FROM system.clusters WHERE cluster = '%s'",
            database->cluster);
    if (result != ATTEMPT_DONE)
        return result;
    char *rest;
    size_t servers = strtoul(server_answer(server), &rest, 10);
    size_t shards = strtoul(rest, NULL, 10);
    if (!servers)
        return server_fail(server, ATTEMPT_FAILED,
                           "the server knows no cluster '%s'; see system.clusters",
                           database->cluster);
    if (servers != shards)
        return server_fail(server, ATTEMPT_FAILED,
                           "the cluster '%s' has replicas; make replicated tables first, as "
                           "docs/scale.md says",
                           database->cluster);
    if (database->url_count > 1 && database->url_count != shards)
        return server_fail(
            server, ATTEMPT_FAILED,
            "the cluster '%s' has %zu shards; give --clickhouse once, or once for each",
            database->cluster, shards);
    return ATTEMPT_DONE;
}

static enum attempt create(const struct database *database, const struct database_table *table)
{
    char *columns = block_declaration(&table->block);
    char *local = NULL;
    char *front = NULL;
    enum attempt result = database->cluster ? check_cluster(database) : ATTEMPT_DONE;
    if (!columns ||
        asprintf(&local, "(%s) ENGINE = ReplacingMergeTree() %s%s ORDER BY (%s)", columns,
                 table->partition ? "PARTITION BY " : "", table->partition ? table->partition : "",
                 table->order) < 0 ||
        asprintf(&front, "(%s) ENGINE = Distributed('%s', '%s', '%s" LOCAL_SUFFIX "', %s)", columns,
                 database->cluster ? database->cluster : "", database->name, table->name,
                 table->sharding) < 0)
        result = server_fail(database->server, ATTEMPT_FAILED, "out of memory");
    if (result == ATTEMPT_DONE)
        result = run_everywhere(database, "CREATE DATABASE IF NOT EXISTS", "", "", "");
    if (result == ATTEMPT_DONE)
        result = run_everywhere(database, "CREATE TABLE IF NOT EXISTS", table->name,
                                database->cluster ? LOCAL_SUFFIX : "", local);
    if (result == ATTEMPT_DONE && database->cluster)
        result = run_everywhere(database, "CREATE TABLE IF NOT EXISTS", table->name, "", front);
    free(front);
    free(local);
    free(columns);
    return result;
}

/* A table that is there is left alone, so that a user who may only insert can load. */
static enum attempt prepare_at(const struct task *task, size_t url)
{
    const struct database *database = task->database;
    enum attempt result =
        run(database, (struct statement){.url = url},
            "SELECT engine FROM system.tables WHERE database = '%s' AND name = '%s'",
            database->name, task->table->name);
    if (result != ATTEMPT_DONE)
        return result;
    const char *engine = server_answer(database->server);
    if (!*engine)
        return create(database, task->table);
    bool distributed = strcmp(engine, "Distributed\n") == 0;
    if (!distributed && !strstr(engine, "ReplacingMergeTree\n"))
        return server_fail(database->server, ATTEMPT_FAILED,
                           "%s.%s is not a table of smbtrace, or this is not ClickHouse; give "
                           "another --database or URL",
                           database->name, task->table->name);
    if (distributed != (database->cluster != NULL))
        return server_fail(database->server, ATTEMPT_FAILED,
                           "%s.%s was made %s --cluster; do the same, or give another --database",
                           database->name, task->table->name, distributed ? "with" : "without");
    return ATTEMPT_DONE;
}

static enum attempt prepare(void *context)
{
    const struct task *task = context;
    enum attempt result = ATTEMPT_DONE;
    for (size_t url = 0; url < task->database->url_count && result == ATTEMPT_DONE; url++)
        result = prepare_at(task, url);
    return result;
}

bool database_prepare(struct database *database, const struct database_table *table)
{
    return server_persist(database->server, prepare,
                          &(struct task){.database = database, .table = table});
}

static enum attempt select_rows(void *context)
{
    const struct task *task = context;
    return run(task->database, (struct statement){.id = task->id[0] ? task->id : NULL},
               "SELECT %s FROM `%s`.%s WHERE %s", task->columns, task->database->name,
               task->table->name, task->delivery.condition);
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

bool database_count(struct database *database, const struct database_table *table,
                    const char *condition, uint64_t *count)
{
    struct task task = {database, table, .delivery.condition = condition};
    bool good = server_persist(database->server, count_rows, &task);
    *count = task.count;
    return good;
}

static enum attempt insert(struct task *task)
{
    if (!task->gzipped.size && !block_gzip(&task->table->block, &task->gzipped))
        return server_fail(task->database->server, ATTEMPT_FAILED, "out of memory");
    return run(task->database, (struct statement){.id = task->id, .gzipped_rows = &task->gzipped},
               "INSERT INTO `%s`.%s FORMAT Native", task->database->name, task->table->name);
}

static enum attempt drop_copies(const struct task *task)
{
    char rest[64];
    const char *partition = task->delivery.partition;
    snprintf(rest, sizeof rest, "%s%s FINAL", partition ? "PARTITION " : "",
             partition ? partition : "");
    return run_everywhere(task->database, "OPTIMIZE TABLE", task->table->name,
                          task->database->cluster ? LOCAL_SUFFIX : "", rest);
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
    for (int repairs = 0; result == ATTEMPT_DONE && task->count != rows; repairs++) {
        if (repairs == REPAIRS_MOST)
            return server_fail(task->database->server, ATTEMPT_AGAIN,
                               "%s.%s has %" PRIu64 " rows for a batch of %zu",
                               task->database->name, task->table->name, task->count, rows);
        result = task->count < rows ? insert(task) : drop_copies(task);
        if (result == ATTEMPT_DONE)
            result = count_rows(task);
    }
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
