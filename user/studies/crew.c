#include "studies/crew.h"

#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <string.h>
#include <sys/param.h>

#include "base/fetch.h"
#include "base/memory.h"

#define BATCH_OPS 4096
#define RING_BATCHES 8
/* Few enough to stay in the fastest cache, for a study that passes over them twice. */
#define CALL_OPS 64

struct batch {
    size_t count;
    struct op ops[BATCH_OPS];
};

struct job {
    const struct study *study;
    void *state;
};

struct crew {
    struct job jobs[CREW_STUDIES_MOST];
    size_t count;     /* of the first jobs, whose ops go through the ring */
    size_t job_count; /* the reader does the others itself, while the ops are in its cache */
    size_t thread_count;
    pthread_t threads[CREW_STUDIES_MOST];

    pthread_mutex_t lock; /* for all but the batches' contents */
    pthread_cond_t changed;
    uint64_t filled; /* in batches, like `taken` */
    uint64_t taken[CREW_STUDIES_MOST];
    bool busy[CREW_STUDIES_MOST];
    bool ended;

    struct batch ring[RING_BATCHES];
};

static void give(const struct job *job, const struct op *ops, size_t count)
{
    for (size_t at = 0; at < count; at += CALL_OPS)
        job->study->take(job->state, ops + at, MIN(count - at, CALL_OPS));
}

static void give_batch(const struct job *job, const struct batch *batch)
{
    for (size_t at = 0; at < batch->count; at += CALL_OPS) {
        size_t count = MIN(batch->count - at, CALL_OPS);
        fetch_all_soon(batch->ops + at, count * sizeof(struct op));
        give(job, batch->ops + at, count);
    }
}

/* Under the lock: brings up the free study that is furthest behind, or else waits for a change. */
static void work_or_wait(struct crew *crew)
{
    size_t study = crew->count;
    uint64_t from = crew->filled;
    for (size_t i = 0; i < crew->count; i++) {
        if (!crew->busy[i] && crew->taken[i] < from) {
            study = i;
            from = crew->taken[i];
        }
    }
    if (study == crew->count) {
        pthread_cond_wait(&crew->changed, &crew->lock);
        return;
    }
    /* A long turn keeps the study's tables in one core's cache, and leaves the reader room. */
    uint64_t to = MIN(crew->filled, from + RING_BATCHES / 2);
    crew->busy[study] = true;
    pthread_mutex_unlock(&crew->lock);
    for (; from < to; from++)
        give_batch(&crew->jobs[study], &crew->ring[from % RING_BATCHES]);
    pthread_mutex_lock(&crew->lock);
    crew->taken[study] = to;
    crew->busy[study] = false;
    pthread_cond_broadcast(&crew->changed);
}

static void *work(void *self)
{
    struct crew *crew = self;
    pthread_mutex_lock(&crew->lock);
    while (!crew->ended)
        work_or_wait(crew);
    pthread_mutex_unlock(&crew->lock);
    return NULL;
}

/* Signals stay with the reader. A thread that is refused only leaves more work to the others. */
static void start_threads(struct crew *crew)
{
    cpu_set_t cores;
    if (sched_getaffinity(0, sizeof cores, &cores) != 0)
        return;
    size_t wanted = MIN((size_t)CPU_COUNT(&cores) - 1, crew->count);
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    while (crew->thread_count < wanted &&
           pthread_create(&crew->threads[crew->thread_count], NULL, work, crew) == 0)
        crew->thread_count++;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
}

struct crew *crew_create(const struct study *const *studies, void *const *states, size_t count)
{
    struct crew *crew = memory_reserve(sizeof *crew);
    if (!crew)
        return NULL;
    memory_prefer_huge_pages(crew, sizeof *crew);
    crew->job_count = count;
    for (size_t i = 0, light = count; i < count; i++)
        crew->jobs[studies[i]->is_light ? --light : crew->count++] =
            (struct job){studies[i], states[i]};
    pthread_mutex_init(&crew->lock, NULL);
    pthread_cond_init(&crew->changed, NULL);
    start_threads(crew);
    return crew;
}

/* Hands the batch over, and works too until no study is more than `lag` batches behind. */
static void pass_batch(struct crew *crew, uint64_t lag)
{
    pthread_mutex_lock(&crew->lock);
    crew->filled++;
    pthread_cond_broadcast(&crew->changed);
    for (size_t study = 0; study < crew->count; study++) {
        while (crew->filled - crew->taken[study] > lag)
            work_or_wait(crew);
    }
    pthread_mutex_unlock(&crew->lock);
    crew->ring[crew->filled % RING_BATCHES].count = 0;
}

void crew_take(struct crew *crew, const struct op *ops, size_t count)
{
    for (size_t job = crew->thread_count ? crew->count : 0; job < crew->job_count; job++)
        give(&crew->jobs[job], ops, count);
    while (count && crew->thread_count) {
        struct batch *batch = &crew->ring[crew->filled % RING_BATCHES];
        size_t step = MIN(count, BATCH_OPS - batch->count);
        memcpy(batch->ops + batch->count, ops, step * sizeof *ops);
        batch->count += step;
        ops += step;
        count -= step;
        if (batch->count == BATCH_OPS)
            pass_batch(crew, RING_BATCHES - 1);
    }
}

void crew_finish(struct crew *crew)
{
    pass_batch(crew, 0);
    pthread_mutex_lock(&crew->lock);
    crew->ended = true;
    pthread_cond_broadcast(&crew->changed);
    pthread_mutex_unlock(&crew->lock);
    for (size_t i = 0; i < crew->thread_count; i++)
        pthread_join(crew->threads[i], NULL);
    pthread_cond_destroy(&crew->changed);
    pthread_mutex_destroy(&crew->lock);
    memory_release(crew, sizeof *crew);
}
