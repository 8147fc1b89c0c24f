/* What the fuzz targets share. */
#pragma once

#include "base/reader.h"

#define FUZZ_START_NS UINT64_C(1700000000000000000)

#define REQUIRE(condition) ((condition) ? (void)0 : fuzz_fail(__FILE__, __LINE__, #condition))

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

_Noreturn void fuzz_fail(const char *file, int line, const char *condition);

/* Takes the next step off a script. Steps are parted by a mark and carry no length, so that a
 * mutation which moves bytes spoils only one of them. False at the end. */
bool fuzz_next_step(struct reader *script, struct reader *step);

/* The time after a step: mostly a little later, but it can pass any timeout or go back. */
uint64_t fuzz_step_time(uint64_t now_ns, uint8_t choice);

/* An allocation of exactly that size, so that ASan sees any read beyond it. */
uint8_t *fuzz_copy(struct reader bytes);

static inline void fuzz_put_be(uint8_t *at, size_t width, uint32_t value)
{
    for (; width--; value >>= 8)
        at[width] = (uint8_t)value;
}
