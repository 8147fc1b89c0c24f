/* What the driver plays: frames in which some words count up with the client and the lap. */
#pragma once

#include <linux/types.h>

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
    __u32 interface;
    /* Where the next frame stands. */
    __u32 step;
    __u32 client;
    __u32 lap_in_train;
    __u32 first_lap;
    struct step steps[SCRIPT_STEPS];
};
