#include "fuzz/support/fuzz.h"

#include <stdio.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/memory.h"

#define STEP_MARK "STEP"
#define STEP_MARK_SIZE (sizeof STEP_MARK - 1)

#define MILLISECONDS(count) ((count)*INT64_C(1000000))
#define SECONDS(count) MILLISECONDS((count)*INT64_C(1000))

void fuzz_fail(const char *file, int line, const char *condition)
{
    fprintf(stderr, "%s:%d: broken invariant: %s\n", file, line, condition);
    abort();
}

bool fuzz_next_step(struct reader *script, struct reader *step)
{
    if (!script->size)
        return false;
    const uint8_t *mark = memmem(script->bytes, script->size, STEP_MARK, STEP_MARK_SIZE);
    *step = reader_range(*script, 0, mark ? (size_t)(mark - script->bytes) : script->size);
    *script = reader_from(*script, step->size + STEP_MARK_SIZE);
    return true;
}

uint64_t fuzz_step_time(uint64_t now_ns, uint8_t choice)
{
    static const int64_t steps_ns[] = {
        1000,           0,          MILLISECONDS(1), MILLISECONDS(110), MILLISECONDS(310),
        SECONDS(1),     SECONDS(3), SECONDS(11),     SECONDS(130),      SECONDS(4000),
        SECONDS(90000), -1000,      -SECONDS(1),     -SECONDS(100),
    };
    /* A capture file can hold any time at all. */
    static const uint64_t times_ns[] = {0, FUZZ_START_NS, INT64_MAX, UINT64_MAX};
    if (choice < COUNT_OF(steps_ns))
        return now_ns + (uint64_t)steps_ns[choice];
    choice -= COUNT_OF(steps_ns);
    return choice < COUNT_OF(times_ns) ? times_ns[choice] : now_ns + choice;
}

uint8_t *fuzz_copy(struct reader bytes)
{
    uint8_t *copy = malloc(bytes.size);
    REQUIRE(copy);
    return memcpy(copy, bytes.bytes, bytes.size);
}
