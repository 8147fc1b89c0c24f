/* Watches the captured interfaces: says when a link goes down or up, and counts their drops. */
#pragma once

#include "source/interface.h"
#include "source/source.h"

struct link_watch {
    struct interface interfaces[SOURCE_MAX_INTERFACES];
    size_t count;
    struct health *health; /* NULL where the drops are counted elsewhere */
    uint64_t next_look_ns;
};

void link_watch_add(struct link_watch *watch, const struct interface *interface);

/* Looks once a second, or at once if `now`. False when an interface has disappeared. */
bool link_watch_look(struct link_watch *watch, bool now, struct error *error);
