#pragma once

#include <stddef.h>
#include <stdint.h>

/* 64 bits that stand for these bytes, the same in every run and release. */
uint64_t digest_of(const void *bytes, size_t size);
