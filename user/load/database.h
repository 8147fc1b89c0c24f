/* The tables on one server or on a cluster: making them, and getting rows in exactly once. */
#pragma once

#include "load/block.h"
#include "load/server.h"

struct database {
    struct server *server;
    size_t url_count;
    const char *name;
    const char *cluster; /* NULL for one server */
};

/* Its engine is a ReplacingMergeTree, whose merges drop a row that came twice. */
struct database_table {
    const char *name;
    const char *partition; /* optional */
    const char *order;     /* which tells its rows apart */
    const char *sharding;  /* the same for the copies of a row */
    struct block block;
};

/* The rows of a table's block. They must lie in one partition. */
struct delivery {
    const char *condition; /* picks them, and no others, out of the table */
    const char *partition; /* its value, where the table has partitions */
};

/* For the name of a database or a cluster, which then needs no escaping. */
bool database_is_plain_name(const char *name);

/* These try as long as server_persist() does, and print their errors. */

bool database_prepare(struct database *database, const struct database_table *table);

/* The answer has a line for each row, and is valid until the next request. */
bool database_select(struct database *database, const struct database_table *table,
                     const char *columns, const char *condition, const char **answer);
bool database_count(struct database *database, const struct database_table *table,
                    const char *condition, uint64_t *count);

/* Afterwards the table has each row of its block once. Adds to `added` those that it lacked. */
bool database_deliver(struct database *database, const struct database_table *table,
                      struct delivery delivery, uint64_t *added);
