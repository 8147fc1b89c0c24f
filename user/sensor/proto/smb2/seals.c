#include "sensor/proto/smb2/seals.h"

#include <inttypes.h>
#include <sodium.h>

#include "base/clock.h"
#include "base/inlining.h"
#include "base/log.h"
#include "base/memory.h"
#include "sensor/proto/sessions.h"

/* Answers can still follow a log-off. */
#define AFTERLIFE_NS (120 * NS_PER_SECOND)
#define DERIVATION_STACK 2048

static struct table_key key_of(uint64_t session_id, uint64_t number)
{
    return (struct table_key){{session_id, number}};
}

static void remove_seal(struct decoder *decoder, struct seal *seal)
{
    struct sealing *sealing = decoder->sealing;
    keystream_forget(sealing->keystreams, &seal->keys[TO_SERVER]);
    keystream_forget(sealing->keystreams, &seal->keys[TO_CLIENT]);
    if (sealing->fresh == seal)
        sealing->fresh = NULL;
    table_remove(decoder->seals, seal);
}

static struct seal *find_own(const struct context *context, uint64_t session_id)
{
    const struct link *link = context->link;
    for (uint64_t number = 0; number < KEYS_PER_SESSION_ID; number++) {
        struct seal *seal = table_find(context->decoder->seals, key_of(session_id, number));
        if (seal && (seal->server == link->server || (link->scope && seal->scope == link->scope)))
            return seal;
    }
    return NULL;
}

static const struct session *session_of(const struct decoder *decoder, const struct seal *seal)
{
    const uint64_t scopes[] = {seal->scope, seal->server, seal->last_scope};
    uint64_t id = table_key_of(seal).word[0];
    const struct session *session = NULL;
    for (size_t i = 0; i < COUNT_OF(scopes) && !session; i++)
        session = table_find(decoder->sessions, (struct table_key){{scopes[i], id}});
    return session;
}

static struct table_key make_room(const struct context *context, uint64_t session_id)
{
    struct decoder *decoder = context->decoder;
    struct seal *victim = NULL;
    uint64_t number = 0;
    while (number < KEYS_PER_SESSION_ID && table_find(decoder->seals, key_of(session_id, number)))
        number++;
    if (number == KEYS_PER_SESSION_ID) {
        number = context->link->server % KEYS_PER_SESSION_ID;
        victim = table_find(decoder->seals, key_of(session_id, number));
    } else if (table_is_full(decoder->seals)) {
        victim = table_oldest(decoder->seals);
    }
    if (victim) {
        const struct session *session = session_of(decoder, victim);
        decoder->health->count[HEALTH_EVICTIONS] += session && !session->ended;
        remove_seal(decoder, victim);
    }
    return key_of(session_id, number);
}

struct seal *seals_add(const struct context *context, uint64_t session_id,
                       const struct handshake *handshake)
{
    struct decoder *decoder = context->decoder;
    struct seal *seal = find_own(context, session_id);
    if (seal)
        remove_seal(decoder, seal);
    seal = table_add(decoder->seals, make_room(context, session_id), context->frame->last_ns);
    *seal = (struct seal){
        .server = context->link->server,
        .scope = context->link->scope,
        .handshake = *handshake,
        .kept = decoder->sealing->keeps_keys,
    };
    return seal;
}

void seals_derive(struct sealing *sealing, struct seal *seal, struct reader session_key)
{
    for (enum direction direction = TO_SERVER; direction <= TO_CLIENT; direction++) {
        keystream_forget(sealing->keystreams, &seal->keys[direction]);
        seal->keys[direction] = derivation_key(&seal->handshake, session_key, direction);
    }
    sodium_stackzero(DERIVATION_STACK);
}

static bool try_key(const struct context *context, const struct trial *trial,
                    struct cipher_key *key)
{
    bool opens = trial->opens(trial->message, key);
    keystream_forget(context->decoder->sealing->keystreams, key);
    return opens;
}

static struct seal *own_or_new(const struct context *context, uint64_t session_id)
{
    struct seal *seal = find_own(context, session_id);
    return seal ? seal : seals_add(context, session_id, &(struct handshake){0});
}

static void set_key(const struct context *context, struct cipher_key *key,
                    const struct given_key *given, bool gcm)
{
    if (!given->size)
        return;
    keystream_forget(context->decoder->sealing->keystreams, key);
    *key = (struct cipher_key){.known = true, .wide = given->size == KEY_SIZE_MOST, .gcm = gcm};
    memcpy(key->words, given->bytes, given->size);
}

static struct seal *try_cipher_keys(const struct context *context, const struct trial *trial,
                                    const struct given_keys *given)
{
    enum direction direction = context->frame->direction;
    for (unsigned choice = 0; choice < 4; choice++) {
        unsigned which = choice / 2;
        bool gcm = choice % 2;
        struct cipher_key key = {0};
        set_key(context, &key, &given->ciphers[which], gcm);
        if (!key.known || !try_key(context, trial, &key))
            continue;
        struct seal *seal = own_or_new(context, trial->session_id);
        set_key(context, &seal->keys[direction], &given->ciphers[which], gcm);
        set_key(context, &seal->keys[!direction], &given->ciphers[!which], gcm);
        return seal;
    }
    return NULL;
}

static struct seal *try_session_key(const struct context *context, const struct trial *trial,
                                    const struct given_keys *given)
{
    static const struct handshake smb30;
    const struct reader secret = {given->session.bytes, given->session.size};
    /* The last round is for a session whose start was not seen: SMB 3.0 needs nothing of it. */
    for (uint64_t number = 0; secret.size && number <= KEYS_PER_SESSION_ID; number++) {
        struct seal *seal = table_find(context->decoder->seals, key_of(trial->session_id, number));
        if (!seal && number < KEYS_PER_SESSION_ID)
            continue;
        struct cipher_key key =
            derivation_key(seal ? &seal->handshake : &smb30, secret, context->frame->direction);
        if (!try_key(context, trial, &key))
            continue;
        if (!seal)
            seal = seals_add(context, trial->session_id, &smb30);
        seals_derive(context->decoder->sealing, seal, secret);
        return seal;
    }
    return NULL;
}

static void warn(const struct context *context, uint64_t session_id, const struct seal *own,
                 enum health_counter reason)
{
    struct sealing *sealing = context->decoder->sealing;
    bool *warned =
        reason == HEALTH_CLOSED_WRONG_KEY ? &sealing->warned_of_key : &sealing->warned_of_handshake;
    if (*warned || context->frame->guessed ||
        (own && own->proven && own->keys[0].known && own->keys[1].known))
        return;
    *warned = true;
    if (reason == HEALTH_CLOSED_WRONG_KEY)
        log_warning("the key of session 0x%016" PRIx64 " does not open its messages (%s): it is "
                    "wrong, or an earlier session's; closed_wrong_key counts all such messages",
                    session_id,
                    own && own->handshake.whole ? derivation_cipher_name(&own->handshake)
                                                : "any cipher");
    else
        log_warning("the session key of session 0x%016" PRIx64 " does not open its messages: SMB "
                    "3.1.1 also needs the whole negotiation and log-on, which were not seen; give "
                    "its two cipher keys with --session-keys",
                    session_id);
}

static APART struct seal *try_given_keys(const struct context *context, const struct trial *trial,
                                         enum health_counter *reason)
{
    const struct session_keys *file = context->decoder->sealing->given;
    const struct given_keys *given[KEYS_PER_SESSION_ID];
    size_t count = file ? session_keys_find(file, trial->session_id, given) : 0;
    bool has_cipher_keys = false;
    bool has_session_key = false;
    for (size_t i = 0; i < count; i++) {
        struct seal *seal = try_cipher_keys(context, trial, given[i]);
        if (!seal)
            seal = try_session_key(context, trial, given[i]);
        if (seal)
            return seal;
        has_cipher_keys |= given[i]->ciphers[0].size && given[i]->ciphers[1].size;
        has_session_key |= given[i]->session.size != 0;
    }
    const struct seal *own = find_own(context, trial->session_id);
    has_session_key |= own && own->keys[context->frame->direction].known;
    *reason = HEALTH_CLOSED_NO_KEY;
    if (has_cipher_keys || has_session_key) {
        bool had_all = has_cipher_keys || (own && (own->handshake.whole || own->proven));
        *reason = had_all ? HEALTH_CLOSED_WRONG_KEY : HEALTH_CLOSED_NO_HANDSHAKE;
        warn(context, trial->session_id, own, *reason);
    }
    return NULL;
}

static struct seal *try_known_keys(const struct context *context, const struct trial *trial)
{
    enum direction direction = context->frame->direction;
    for (uint64_t number = 0; number < KEYS_PER_SESSION_ID; number++) {
        struct seal *seal = table_find(context->decoder->seals, key_of(trial->session_id, number));
        if (seal && seal->keys[direction].known &&
            trial->opens(trial->message, &seal->keys[direction]))
            return seal;
    }
    return NULL;
}

struct cipher_key *seals_find_key(const struct context *context, const struct trial *trial,
                                  enum health_counter *reason)
{
    const struct link *link = context->link;
    struct seal *seal = try_known_keys(context, trial);
    if (!seal)
        seal = try_given_keys(context, trial, reason);
    if (!seal)
        return NULL;
    seal->proven = true;
    seal->last_scope = link->scope ? link->scope : link->server;
    table_touch(context->decoder->seals, seal, context->frame->last_ns);
    return &seal->keys[context->frame->direction];
}

void seals_expire(struct decoder *decoder, uint64_t now_ns)
{
    struct seal *seal;
    while ((seal = table_expired(decoder->seals, now_ns, AFTERLIFE_NS))) {
        if (session_of(decoder, seal))
            table_touch(decoder->seals, seal, now_ns);
        else
            remove_seal(decoder, seal);
    }
}

void seals_remove_all(struct decoder *decoder)
{
    while (table_count(decoder->seals))
        remove_seal(decoder, table_oldest(decoder->seals));
}

#define SAVED_KEY(way) \
    SAVED(seal, keys[way].words[0]), SAVED(seal, keys[way].words[1]), \
        SAVED(seal, keys[way].words[2]), SAVED(seal, keys[way].words[3]), \
        SAVED(seal, keys[way].known), SAVED(seal, keys[way].wide), SAVED(seal, keys[way].gcm)

static const struct saved_member seal_members[] = {
    SAVED_KEY(TO_SERVER),
    SAVED_KEY(TO_CLIENT),
    SAVED(seal, server),
    SAVED(seal, scope),
    SAVED(seal, last_scope),
    SAVED(seal, proven),
    {0},
};

static bool save_seal(const void *value, uint64_t *extras)
{
    (void)extras;
    const struct seal *seal = value;
    return seal->kept && (seal->keys[TO_SERVER].known || seal->keys[TO_CLIENT].known);
}

static bool restore_seal(struct decoder *decoder, void *value, const uint64_t *extras)
{
    (void)extras;
    struct seal *seal = value;
    seal->kept = decoder->sealing && decoder->sealing->keeps_keys;
    return seal->kept;
}

const struct layout seals_layout = {LAYOUT_OF(seals, seal, seal_members), .save = save_seal,
                                    .restore = restore_seal};
