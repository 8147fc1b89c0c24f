#include "archive/parquet/file.h"

#include <errno.h>
#include <sys/param.h>
#include <unistd.h>

#include "base/digest.h"

/* Worth a system call, and still in the CPU's cache when it is used. */
#define READ_BYTES ((size_t)128 << 10)

void parquet_file_free(struct parquet_file *file)
{
    buffer_free(&file->held);
}

/* What is held of that range already, which is not all of it, is not read again. */
static bool hold(struct parquet_file *file, size_t offset, size_t size, struct error *error)
{
    struct reader kept = reader_from(buffer_contents(&file->held), offset - file->held_from);
    if (kept.size)
        memmove(file->held.bytes, kept.bytes, kept.size);
    buffer_clear(&file->held);
    file->held.size = kept.size;
    file->held_from = offset;
    if (!buffer_room(&file->held, size - kept.size))
        return error_set(error, "out of memory");
    uint8_t *room = file->held.bytes;
    for (size_t done = kept.size; done < size;) {
        ssize_t got = pread(file->fd, room + done, size - done, (off_t)(offset + done));
        if (got > 0) {
            done += (size_t)got;
        } else if (!got || errno != EINTR) {
            file->lost = true;
            return error_set(error, "shrank, or its disk failed, while it was read");
        }
    }
    file->held.size = size;
    return true;
}

bool parquet_file_get(struct parquet_file *file, size_t offset, size_t size, size_t wanted_until,
                      struct reader *bytes, struct error *error)
{
    if (file->bytes) {
        *bytes = reader_range((struct reader){file->bytes, file->size}, offset, size);
        return true;
    }
    size_t ahead = wanted_until > offset ? MIN(wanted_until - offset, READ_BYTES) : 0;
    bool is_held = offset >= file->held_from &&
                   reader_has(buffer_contents(&file->held), offset - file->held_from, size);
    if (!is_held && !hold(file, offset, MAX(size, ahead), error))
        return false;
    *bytes = reader_range(buffer_contents(&file->held), offset - file->held_from, size);
    return true;
}

bool parquet_file_digest(struct parquet_file *file, uint64_t *digest, struct error *error)
{
    struct digest state;
    digest_begin(&state);
    struct reader bytes;
    for (size_t at = 0; at < file->size; at += bytes.size) {
        if (!parquet_file_get(file, at, MIN(file->size - at, READ_BYTES), 0, &bytes, error))
            return false;
        digest_add(&state, bytes.bytes, bytes.size);
    }
    *digest = digest_end(&state);
    return true;
}
