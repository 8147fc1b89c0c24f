/* Follows opens and files through the ops, and tells of them in request order.
 *
 * An access is an open of a file, its I/O and its close. A file is a path or an NFS file handle on
 * a server. It stays the same through renames, and ends with the last close after its deletion.
 * Where NFS shows no open, one is inferred. */
#pragma once

#include "studies/tracking/access.h"
#include "studies/tracking/inference_settings.h"

#define ACCESS_FIELD(name) (UINT64_C(1) << OP_##name)
#define ACCESS_FIELDS \
    (ACCESS_FIELD(TIME) | ACCESS_FIELD(CMD) | ACCESS_FIELD(MSG_ID) | ACCESS_FIELD(CLASS) | \
     ACCESS_FIELD(STATUS) | ACCESS_FIELD(OUTCOME) | ACCESS_FIELD(RT_NS) | ACCESS_FIELD(OFFSET) | \
     ACCESS_FIELD(LENGTH) | ACCESS_FIELD(BYTES) | ACCESS_FIELD(CLIENT) | ACCESS_FIELD(SERVER) | \
     ACCESS_FIELD(USER) | ACCESS_FIELD(SESSION) | ACCESS_FIELD(TREE) | ACCESS_FIELD(HANDLE) | \
     ACCESS_FIELD(FILE) | ACCESS_FIELD(EXT) | ACCESS_FIELD(ERROR) | ACCESS_FIELD(SHARE_TYPE) | \
     ACCESS_FIELD(FILE_SIZE) | ACCESS_FIELD(CREATE_ACTION) | ACCESS_FIELD(IS_DIR) | \
     ACCESS_FIELD(DELETE) | ACCESS_FIELD(NEW_SIZE) | ACCESS_FIELD(RENAME_TO) | \
     ACCESS_FIELD(RECONNECT) | ACCESS_FIELD(PROTO) | ACCESS_FIELD(FILE_WAS) | \
     ACCESS_FIELD(COPIED) | ACCESS_FIELD(NAME) | ACCESS_FIELD(NAME_CUT))

struct accesses;

/* Takes at most about 3/4 of `max_memory`. NULL when memory is refused. */
struct accesses *accesses_create(size_t max_memory, struct inference_settings settings,
                                 struct access_sink sink);
void accesses_destroy(struct accesses *accesses);

/* Ops with ACCESS_FIELDS, as they ended. Their events follow STEPS_HELD steps later, and then
 * wait for their relay's batch. */
void accesses_take(struct accesses *accesses, const struct op *ops, size_t count);

/* Once, at the end: closes the inferred opens, cuts the others, and tells of the living files. */
struct access_gaps accesses_finish(struct accesses *accesses);
