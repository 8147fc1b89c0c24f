#include "query/mapping.h"

#include <errno.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#define COPY_BYTES 65536

static volatile struct reader guarded;
static volatile sig_atomic_t lost_pages;

static bool map_file(struct reader *bytes, int fd, struct error *error)
{
    struct stat status;
    if (fstat(fd, &status) != 0)
        return error_set(error, "cannot be read: %s", strerror(errno));
    if (!status.st_size)
        return error_set(error, "is empty; copy it again");
    void *start = mmap(NULL, (size_t)status.st_size, PROT_READ, MAP_PRIVATE, fd, 0);
    if (start == MAP_FAILED)
        return error_set(error, "cannot be mapped into memory: %s", strerror(errno));
    *bytes = (struct reader){start, (size_t)status.st_size};
    return true;
}

static bool copy_input(struct input *input, int fd, struct error *error)
{
    FILE *stream = input_stream(input);
    if (!stream)
        return error_set(error, "out of memory");
    char buffer[COPY_BYTES];
    bool copied = true;
    for (size_t size; copied && (size = fread(buffer, 1, sizeof buffer, stream));)
        copied = write(fd, buffer, size) == (ssize_t)size;
    fclose(stream);
    if (!copied)
        return error_set(error, "does not fit into memory; save it as a plain file first");
    if (input_state(input) == INPUT_FAILED)
        return error_set(error, "%s", input_failure(input));
    return input_state(input) == INPUT_GOOD || error_set(error, "is cut short; copy it again");
}

bool mapping_open(struct reader *bytes, struct input *input, struct error *error)
{
    if (input_plain_file(input) >= 0)
        return map_file(bytes, input_plain_file(input), error);
    int fd = memfd_create("trace", MFD_CLOEXEC);
    if (fd < 0)
        return error_set(error, "cannot be held in memory: %s", strerror(errno));
    bool mapped = copy_input(input, fd, error) && map_file(bytes, fd, error);
    close(fd);
    return mapped;
}

void mapping_close(struct reader *bytes)
{
    if (guarded.bytes == bytes->bytes)
        guarded.size = 0;
    if (bytes->size)
        munmap((void *)bytes->bytes, bytes->size);
    *bytes = (struct reader){0};
}

/* The faulting read runs again on return: on zeros, or into the default action. */
static void replace_lost_pages(int number, siginfo_t *fault, void *context)
{
    (void)context;
    if ((uintptr_t)fault->si_addr - (uintptr_t)guarded.bytes < guarded.size &&
        mmap((void *)guarded.bytes, guarded.size, PROT_READ,
             MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0) != MAP_FAILED)
        lost_pages = true;
    else
        signal(number, SIG_DFL);
}

void mapping_guard(struct reader bytes)
{
    guarded.bytes = bytes.bytes;
    guarded.size = bytes.size;
    lost_pages = false;
    struct sigaction action = {.sa_sigaction = replace_lost_pages, .sa_flags = SA_SIGINFO};
    sigaction(SIGBUS, &action, NULL);
}

bool mapping_lost_pages(void)
{
    return lost_pages;
}
