/* What the driver plays: frames in which some words count up with the client and the lap. */
#pragma once

#include "cut/common.h"

#define SCRIPT_STEPS 4
#define STEP_PATCHES 6
#define STEP_BYTES 1514

/* The word is base + ((client * per_client + lap * per_lap) & mask). */
struct patch {
    __u16 at;
    __u16 big_endian;
    __u32 base;
    __u32 per_client;
    __u32 per_lap;
    __u32 mask;
};

struct step {
    __u32 size;
    __u32 patch_count;
    struct patch patches[STEP_PATCHES];
    __u8 bytes[STEP_BYTES + 2];
};

/* A client plays `train` laps of all the steps, and then the next client has its turn. */
struct script {
    __u32 step_count;
    __u32 clients;
    __u32 train;
    /* Where the next frame stands. */
    __u32 step;
    __u32 client;
    __u32 lap_in_train;
    __u32 first_lap;
    struct step steps[SCRIPT_STEPS];
};

CUT_INLINE __u32 script_word(const struct script *script, const struct patch *patch)
{
    __u32 lap = script->first_lap + script->lap_in_train;
    __u32 word =
        patch->base + ((script->client * patch->per_client + lap * patch->per_lap) & patch->mask);
    return patch->big_endian ? __builtin_bswap32(word) : word;
}

CUT_INLINE void script_advance(struct script *script)
{
    if (++script->step < script->step_count)
        return;
    script->step = 0;
    if (++script->lap_in_train < script->train)
        return;
    script->lap_in_train = 0;
    if (++script->client < script->clients)
        return;
    script->client = 0;
    script->first_lap += script->train;
}
