/* For the few functions that every packet or op passes. */
#pragma once

/* All that it calls is inlined, across files too, except what is APART. */
#define FLATTENED __attribute__((flatten))

/* Stays a call, so that its registers and its size burden no short path. */
#define APART __attribute__((noinline))
