#include "source/link_watch.h"

#include <errno.h>

#include "base/clock.h"
#include "base/log.h"

void link_watch_add(struct link_watch *watch, const struct interface *interface)
{
    watch->interfaces[watch->count++] = *interface;
}

/* The counters wrap at 32 bits, and a driver's reset sets them back. */
static uint32_t growth(uint32_t now, uint32_t before)
{
    return now - before <= INT32_MAX ? now - before : 0;
}

static void compare(struct health *health, const struct interface *before,
                    const struct interface *now)
{
    if (before->carrier && !now->carrier)
        log_warning("the link of %s is down; the capture goes on when it is back", now->name);
    else if (!before->carrier && now->carrier)
        log_note("the link of %s is up", now->name);
    if (health) {
        health->count[HEALTH_INTERFACE_DROPS] += growth(now->lost, before->lost);
        health->count[HEALTH_INTERFACE_DISCARDS] += growth(now->discarded, before->discarded);
    }
}

bool link_watch_look(struct link_watch *watch, bool now, struct error *error)
{
    uint64_t now_ns = clock_ns(CLOCK_MONOTONIC);
    if (!now && now_ns < watch->next_look_ns)
        return true;
    watch->next_look_ns = now_ns + NS_PER_SECOND;
    for (struct interface *known = watch->interfaces; known < watch->interfaces + watch->count;
         known++) {
        /* By its index: it may have been renamed, or its name given to another. */
        char name[IF_NAMESIZE];
        struct interface current;
        struct error passing;
        if (if_indextoname(known->index, name)) {
            if (interface_query(name, &current, &passing)) {
                compare(watch->health, known, &current);
                *known = current;
            }
        } else if (errno == ENXIO) {
            return error_set(error,
                             "%s has disappeared; all up to then is saved, so start the "
                             "capture again when it is back",
                             known->name);
        }
    }
    return true;
}
