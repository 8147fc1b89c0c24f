/* Numbers as people write and read them. A parser returns false for anything but the whole text. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define UNITS_TEXT_SIZE sizeof "18,446,744,073,709,551,615"

/* Decimal digits only. */
bool units_parse_count(const char *text, uint64_t *count);

/* 250ms, 90s, 1.5h, 1h30m, 30d, 2w, in any case. A bare number is seconds. */
bool units_parse_duration(const char *text, uint64_t *duration_ns);

/* 4096, 64K, 512MB, 1.5GiB, in any case. Every step is 1024. */
bool units_parse_size(const char *text, uint64_t *bytes);

/* Each returns `text`. */

/* 1,234,567 */
const char *units_format_count(uint64_t count, char text[UNITS_TEXT_SIZE]);

/* 999, 1.23k, 45.6M: at most 5 columns */
const char *units_format_short(uint64_t count, char text[UNITS_TEXT_SIZE]);

/* 850 ns, 1.25 ms, 15.0 min: at most 8 columns */
const char *units_format_duration(uint64_t duration_ns, char text[UNITS_TEXT_SIZE]);

/* 512 B, 1.50 MiB: at most 8 columns */
const char *units_format_size(uint64_t bytes, char text[UNITS_TEXT_SIZE]);
