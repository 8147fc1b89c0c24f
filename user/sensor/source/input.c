#include "sensor/source/input.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdatomic.h>
#include <stdio_ext.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/memory.h"
#include "sensor/source/decompressor.h"

#define PACKED_BUFFER_SIZE (64 * 1024)
/* Enough to tell what a file is, which is all that many are opened for. */
#define FIRST_READ_SIZE 4096
#define READ_SIZE ((size_t)256 << 10)
/* A long file is read in larger steps, into a huge page. */
#define BULK_READ_SIZE (3 * MEGABYTE / 2)
#define REFILLS_BEFORE_BULK 16

_Static_assert(INPUT_BUFFER_SIZE + BULK_READ_SIZE <= HUGE_PAGE, "a read must fit");

struct input {
    const char *name;
    int fd;
    bool is_regular;
    bool is_stdin;
    bool at_end;
    enum input_state state;
    struct error failure;
    struct pipe_waiter waiter;
    struct decompressor *decompressor; /* NULL for plain bytes */
    struct reader unused;              /* read from the file, and not yet passed on */
    struct reader peeked;              /* not yet passed on to the stream */
    uint64_t refills;
    char *bulk;                   /* in place of `buffer` */
    uint8_t head[INPUT_PEEK_MAX]; /* from here on, nothing is cleared */
    uint8_t packed[PACKED_BUFFER_SIZE];
    _Alignas(CACHE_LINE) char buffer[2 * INPUT_BUFFER_SIZE];
};

static atomic_bool bulk_is_taken;

/* The last one closed, so that thousands of files in turn use the same pages. */
static struct input *_Atomic spare;

static bool wait_until_readable(const struct input *input)
{
    struct pollfd pipe = {.fd = input->fd, .events = POLLIN};
    while (poll(&pipe, 1, input->waiter.wait ? 0 : -1) <= 0)
        if (input->waiter.wait && !input->waiter.wait(input->waiter.context, input->fd))
            return false;
    return true;
}

/* One read, so that what a slow pipe has sent goes on at once. 0 at the end. */
static size_t read_file(struct input *input, void *out, size_t size)
{
    while (!input->at_end) {
        if (!input->is_regular && !wait_until_readable(input)) {
            input->state = INPUT_STOPPED;
            break;
        }
        ssize_t count = read(input->fd, out, size);
        if (count > 0)
            return (size_t)count;
        if (count == 0)
            break;
        if (errno != EINTR && errno != EAGAIN) {
            error_set(&input->failure, "reading failed (%s)", strerror(errno));
            input->state = INPUT_FAILED;
            break;
        }
    }
    input->at_end = true;
    return 0;
}

static size_t take(struct reader *from, void *out, size_t size)
{
    size_t count = reader_range(*from, 0, size).size;
    memcpy(out, from->bytes, count);
    *from = reader_from(*from, count);
    return count;
}

static size_t read_unpacked(struct input *input, void *out, size_t size)
{
    if (!input->decompressor)
        return input->unused.size ? take(&input->unused, out, size) : read_file(input, out, size);
    while (input->state == INPUT_GOOD) {
        size_t count = size;
        if (!decompressor_run(input->decompressor, &input->unused, out, &count, &input->failure))
            input->state = INPUT_FAILED;
        if (count)
            return count;
        if (input->unused.size || input->state != INPUT_GOOD)
            continue;
        count = read_file(input, input->packed, sizeof input->packed);
        input->unused = (struct reader){input->packed, count};
        if (!count)
            break;
    }
    if (input->state == INPUT_GOOD && decompressor_is_midway(input->decompressor))
        input->state = INPUT_CUT;
    return 0;
}

static bool detect_compression(struct input *input, struct error *error)
{
    size_t size = 0;
    while (size < COMPRESSION_MAGIC_SIZE && !input->at_end)
        size += read_file(input, input->packed + size, FIRST_READ_SIZE - size);
    input->unused = (struct reader){input->packed, size};
    const struct codec *codec = compression_of(input->unused);
    if (!codec)
        return true;
    struct error cause;
    input->decompressor = decompressor_create(codec, &cause);
    return input->decompressor || error_set(error, "%s: %s", input->name, cause.text);
}

static bool open_file(struct input *input, const char *path, struct error *error)
{
    /* Without O_NONBLOCK, a FIFO would block here until it has a writer. */
    input->fd = input->is_stdin ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0)
                                : open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
    struct stat status;
    if (input->fd < 0 || fstat(input->fd, &status) != 0)
        return error_set(error, "%s: %s; %s", input->name, strerror(errno),
                         errno == EACCES ? "run as a user who may read it" : "check the path");
    if (S_ISDIR(status.st_mode))
        return error_set(error, "%s: is a folder; name the capture files in it", input->name);
    if (S_ISCHR(status.st_mode) && isatty(input->fd))
        return error_set(error, "%s: is a terminal; pipe a capture in, or name a file",
                         input->name);
    input->is_regular = S_ISREG(status.st_mode);
    if (input->is_regular)
        posix_fadvise(input->fd, 0, 0, POSIX_FADV_SEQUENTIAL);
    return true;
}

struct input *input_open(const char *path, struct pipe_waiter waiter, struct error *error)
{
    struct input *input = atomic_exchange(&spare, NULL);
    if (!input)
        input = memory_reserve(sizeof *input);
    if (!input) {
        error_set(error, "%s: out of memory", path);
        return NULL;
    }
    memset(input, 0, offsetof(struct input, head));
    input->is_stdin = strcmp(path, "-") == 0;
    input->name = input->is_stdin ? "standard input" : path;
    input->waiter = waiter;
    input->peeked.bytes = input->head;
    if (open_file(input, path, error) && detect_compression(input, error))
        return input;
    input_close(input);
    return NULL;
}

void input_close(struct input *input)
{
    if (!input)
        return;
    if (input->fd >= 0)
        close(input->fd);
    decompressor_destroy(input->decompressor);
    memory_release(input->bulk, HUGE_PAGE);
    if (input->bulk)
        bulk_is_taken = false;
    memory_release(atomic_exchange(&spare, input), sizeof *input);
}

void input_set_waiter(struct input *input, struct pipe_waiter waiter)
{
    input->waiter = waiter;
}

const char *input_name(const struct input *input)
{
    return input->name;
}

bool input_can_reopen(const struct input *input)
{
    return input->is_regular && !input->is_stdin;
}

int input_plain_file(const struct input *input)
{
    return input_can_reopen(input) && !input->decompressor ? input->fd : -1;
}

struct reader input_peek(struct input *input, size_t count)
{
    size_t *size = &input->peeked.size;
    while (*size < count && *size < sizeof input->head) {
        size_t more = read_unpacked(input, input->head + *size, sizeof input->head - *size);
        if (!more)
            break;
        *size += more;
    }
    return reader_range(input->peeked, 0, count);
}

static ssize_t read_stream(void *cookie, char *out, size_t size)
{
    struct input *input = cookie;
    return (ssize_t)(input->peeked.size ? take(&input->peeked, out, size)
                                        : read_unpacked(input, out, size));
}

FILE *input_stream(struct input *input)
{
    FILE *stream = fopencookie(input, "r", (cookie_io_functions_t){.read = read_stream});
    if (stream) {
        setvbuf(stream, input->buffer, _IOFBF, READ_SIZE);
        __fsetlocking(stream, FSETLOCKING_BYCALLER);
    }
    return stream;
}

/* Many files may be open at once, so only one of them gets this memory. */
static void try_for_bulk(struct input *input)
{
    if (atomic_exchange(&bulk_is_taken, true))
        return;
    input->bulk = memory_reserve(HUGE_PAGE);
    if (input->bulk)
        memory_prefer_huge_pages(input->bulk, HUGE_PAGE);
    else
        bulk_is_taken = false;
}

/* The kernel copies faster to the start of a cache line, so what is unread goes in front of one. */
struct reader input_refill(struct input *input, struct reader unread, size_t count)
{
    if (++input->refills % REFILLS_BEFORE_BULK == 0 && input->is_regular && !input->decompressor)
        try_for_bulk(input);
    char *fresh = (input->bulk ? input->bulk : input->buffer) + INPUT_BUFFER_SIZE;
    size_t room = input->bulk ? BULK_READ_SIZE : MAX(READ_SIZE, count);
    if (unread.size)
        memmove(fresh - unread.size, unread.bytes, unread.size);
    size_t size = 0;
    for (size_t more = 1; more && unread.size + size < count; size += more)
        more = (size_t)read_stream(input, fresh + size, room - size);
    return (struct reader){(const uint8_t *)fresh - unread.size, unread.size + size};
}

enum input_state input_state(const struct input *input)
{
    return input->state;
}

const char *input_failure(const struct input *input)
{
    return input->failure.text;
}
