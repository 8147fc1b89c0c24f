#include "archive/parquet/format.h"

#include <libdeflate.h>

/* Debian 12's zlib does not use the CPU's carry-less multiplication for this. */
uint32_t parquet_checksum(struct reader bytes)
{
    return libdeflate_crc32(0, bytes.bytes, bytes.size);
}

bool parquet_checksum_matches(struct reader bytes, uint32_t checksum)
{
    return parquet_checksum(bytes) == checksum;
}
