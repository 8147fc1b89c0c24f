#pragma once

#include <stddef.h>
#include <stdint.h>
#include <time.h>

#define NS_PER_US UINT64_C(1000)
#define NS_PER_MS UINT64_C(1000000)
#define NS_PER_SECOND UINT64_C(1000000000)

#define CLOCK_TEXT_SIZE sizeof "2026-12-18T22:34:01.123456789Z"

uint64_t clock_ns(clockid_t clock);

/* RFC 3339 in UTC with nanoseconds. Returns the length. */
size_t clock_format(uint64_t time_ns, char text[CLOCK_TEXT_SIZE]);
