#include "base/relay.h"

#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdint.h>

#include "base/memory.h"

#define BATCHES 2

struct station {
    struct relay relay;
    struct relay_settings settings;
    bool has_thread;
    pthread_t thread;

    pthread_mutex_t lock; /* for these */
    pthread_cond_t changed;
    uint64_t filled, taken; /* in batches */
    bool ended;

    _Alignas(CACHE_LINE) char batches[];
};

/* Of all relays. More threads than cores would cut each other's turns short. */
static atomic_int threads;

static size_t batch_bytes(const struct relay_settings *settings)
{
    return settings->batch_records * settings->record_size;
}

static size_t station_bytes(const struct relay_settings *settings)
{
    return sizeof(struct station) + BATCHES * batch_bytes(settings);
}

static char *batch_at(struct station *station, uint64_t number)
{
    return station->batches + number % BATCHES * batch_bytes(&station->settings);
}

static void begin_batch(struct station *station)
{
    station->relay.next = batch_at(station, station->filled);
    station->relay.end = station->relay.next + batch_bytes(&station->settings);
}

struct relay *relay_create(struct relay_settings settings)
{
    struct station *station = memory_reserve_dense(station_bytes(&settings));
    if (!station)
        return NULL;
    station->settings = settings;
    station->relay.record_size = settings.record_size;
    pthread_mutex_init(&station->lock, NULL);
    pthread_cond_init(&station->changed, NULL);
    begin_batch(station);
    return &station->relay;
}

static void *work(void *self)
{
    struct station *station = self;
    const struct relay_settings *settings = &station->settings;
    pthread_mutex_lock(&station->lock);
    while (station->taken < station->filled || !station->ended) {
        if (station->taken == station->filled) {
            pthread_cond_wait(&station->changed, &station->lock);
            continue;
        }
        pthread_mutex_unlock(&station->lock);
        settings->take(settings->context, batch_at(station, station->taken),
                       settings->batch_records);
        pthread_mutex_lock(&station->lock);
        station->taken++;
        pthread_cond_signal(&station->changed);
    }
    pthread_mutex_unlock(&station->lock);
    return NULL;
}

/* Signals stay with the giver. */
static bool start_thread(struct station *station)
{
    cpu_set_t cores;
    bool has_core = atomic_fetch_add(&threads, 1) + 1 <
                    (sched_getaffinity(0, sizeof cores, &cores) ? 0 : CPU_COUNT(&cores));
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    bool started = has_core && pthread_create(&station->thread, NULL, work, station) == 0;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    threads -= !started;
    return started;
}

static void end_thread(struct station *station)
{
    if (!station->has_thread)
        return;
    pthread_mutex_lock(&station->lock);
    station->ended = true;
    pthread_cond_signal(&station->changed);
    pthread_mutex_unlock(&station->lock);
    pthread_join(station->thread, NULL);
    station->has_thread = false;
    threads--;
}

static void take_here(struct station *station)
{
    const struct relay_settings *settings = &station->settings;
    char *batch = batch_at(station, station->filled);
    settings->take(settings->context, batch,
                   (size_t)(station->relay.next - batch) / settings->record_size);
}

void relay_pass_batch(struct relay *relay)
{
    struct station *station = (struct station *)relay;
    if (station->settings.in_thread && !station->has_thread)
        station->has_thread = station->settings.in_thread = start_thread(station);
    if (station->has_thread) {
        pthread_mutex_lock(&station->lock);
        station->filled++;
        pthread_cond_signal(&station->changed);
        while (station->filled - station->taken == BATCHES)
            pthread_cond_wait(&station->changed, &station->lock);
        pthread_mutex_unlock(&station->lock);
    } else {
        take_here(station);
    }
    begin_batch(station);
}

void relay_finish(struct relay *relay)
{
    struct station *station = (struct station *)relay;
    end_thread(station);
    take_here(station);
}

void relay_destroy(struct relay *relay)
{
    struct station *station = (struct station *)relay;
    if (!station)
        return;
    end_thread(station);
    pthread_cond_destroy(&station->changed);
    pthread_mutex_destroy(&station->lock);
    memory_release(station, station_bytes(&station->settings));
}
