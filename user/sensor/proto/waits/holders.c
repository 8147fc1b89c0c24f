#include "sensor/proto/waits/holders.h"

#include "base/inlining.h"

static struct holder_set *holders_of(const struct decoder *decoder, uint64_t file)
{
    const struct waits *waits = decoder->waits;
    return &waits->holders[(uint64_t)(uint32_t)file * waits->holder_sets >> 32];
}

static uint32_t *newest_of(const struct decoder *decoder, uint64_t file)
{
    return &decoder->waits->newest_holders[file % NEWEST_HOLDERS];
}

static const struct handle *handle_at(const struct decoder *decoder, uint32_t place)
{
    return place ? table_in_slot(decoder->handles, place - 1) : NULL;
}

/* An open whose file stays known through a newer one gives way first. */
static APART uint32_t *make_room(const struct decoder *decoder, struct holder_set *set,
                                 const struct handle *newcomer, uint32_t place)
{
    uint32_t *spare = NULL;
    for (size_t way = 0; way < HOLDER_WAYS; way++) {
        const struct handle *handle = handle_at(decoder, set->places[way]);
        if (!handle || holders_of(decoder, handle->file) != set)
            return &set->places[way];
        if (handle->file == newcomer->file && (!spare || !handle->excludes))
            spare = &set->places[way];
    }
    if (spare)
        return spare;
    decoder->health->count[HEALTH_WAITS_FORGOTTEN]++;
    return &set->places[place % HOLDER_WAYS];
}

/* 0 for an open that is in nobody's way. */
static uint32_t place_of(const struct decoder *decoder, const struct handle *handle)
{
    return handle->file && !handle->glances ? (uint32_t)table_slot_of(decoder->handles, handle) + 1
                                            : 0;
}

static uint32_t *way_with(struct holder_set *set, uint32_t place)
{
    for (size_t way = 0; way < HOLDER_WAYS; way++)
        if (set->places[way] == place)
            return &set->places[way];
    return NULL;
}

static APART void move_to_set(const struct decoder *decoder, uint32_t place)
{
    const struct handle *handle = handle_at(decoder, place);
    if (!handle)
        return;
    struct holder_set *set = holders_of(decoder, handle->file);
    uint32_t *way = way_with(set, 0);
    *(way ? way : make_room(decoder, set, handle, place)) = place;
}

void holders_add(const struct decoder *decoder, const struct handle *handle)
{
    uint32_t place = place_of(decoder, handle);
    if (!place)
        return;
    uint32_t *newest = newest_of(decoder, handle->file);
    if (*newest)
        move_to_set(decoder, *newest);
    *newest = place;
}

void holders_remove(const struct decoder *decoder, const struct handle *handle)
{
    uint32_t place = place_of(decoder, handle);
    if (!place)
        return;
    uint32_t *way = newest_of(decoder, handle->file);
    if (*way != place)
        way = way_with(holders_of(decoder, handle->file), place);
    if (way)
        *way = 0;
}

uint64_t holders_find(const struct decoder *decoder, const struct op *op, bool by_share_mode)
{
    uint64_t file = op_get_or(op, OP_FILE, 0);
    const struct holder_set *set = holders_of(decoder, file);
    uint64_t holder = 0;
    unsigned best = 0;
    for (size_t way = 0; file && way <= HOLDER_WAYS; way++) {
        uint32_t place = way < HOLDER_WAYS ? set->places[way] : *newest_of(decoder, file);
        const struct handle *handle = handle_at(decoder, place);
        if (!handle || handle->file != file || op_is(op, OP_HANDLE, handle->token) ||
            !sessions_is_kept(handle->session))
            continue;
        const struct session *session = handle->session.session;
        /* Only a durable open outlives its connection. */
        if (session->server != op->value[OP_SERVER] || (session->ended && !handle->durable))
            continue;
        unsigned rank = 1 + (session->client != op->value[OP_CLIENT]) +
                        2 * (by_share_mode && handle->excludes) + 4 * !session->ended;
        if (rank > best) {
            best = rank;
            holder = session->client;
        }
    }
    return holder;
}
