#include <criterion/criterion.h>

#include "studies/miss_ratio/lru_stack.h"

#define STACKS_MOST 64
#define SLOTS ((size_t)64 * 992) /* what they all take to reach 1,024 */

/* Stacks that grow in step can reuse nothing that another has outgrown. */
Test(lru_stack, stacks_stay_within_their_room)
{
    for (size_t count = 1; count <= STACKS_MOST; count *= 4) {
        struct stack_room room;
        struct lru_stack stacks[STACKS_MOST] = {0};
        cr_assert(stack_room_init(&room, count, SLOTS, 0));
        for (uint64_t file = 0; file < 2 * SLOTS; file++) {
            stacks[file % count].slots_most = UINT32_MAX;
            lru_stack_use(&stacks[file % count], &room,
                          &(struct block_use){.run = {token_pair(file, 0), 0, 1}}, 1, 0);
        }
        cr_expect(stacks[0].reach);
        cr_expect_leq(room.used, room.size);
        cr_expect_gt(room.used, room.size / 3);
        stack_room_free(&room);
    }
}
