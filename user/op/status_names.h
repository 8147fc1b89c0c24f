/* The names of the NTSTATUS values that file servers send, without "STATUS_", and of NFS's.
 * No failure of one protocol has the number of another's, so a status needs no protocol beside it.
 */
#pragma once

#include <stdint.h>

#define STATUS_TEXT_SIZE sizeof "0xC0000022"

/* Stands in lists of errors for a call that RPC refused, which has no status. */
#define STATUS_RPC_REFUSED 0xFFFF

/* NULL for a value that has none here. */
const char *status_name(uint32_t status);

/* The name, or else the number in `buffer`. */
const char *status_text(uint32_t status, char buffer[STATUS_TEXT_SIZE]);
