#include "query/seekable.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#define COPY_BYTES 65536

static bool measure(int fd, size_t *size, struct error *error)
{
    struct stat status;
    if (fstat(fd, &status) != 0)
        return error_set(error, "cannot be read: %s", strerror(errno));
    *size = (size_t)status.st_size;
    return *size || error_set(error, "is empty; copy it again");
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

bool seekable_open(struct seekable *file, struct input *input, struct error *error)
{
    int plain = input_plain_file(input);
    int fd = plain >= 0 ? fcntl(plain, F_DUPFD_CLOEXEC, 0) : memfd_create("trace", MFD_CLOEXEC);
    if (fd < 0)
        return error_set(error, "cannot be %s: %s", plain >= 0 ? "read" : "held in memory",
                         strerror(errno));
    *file = (struct seekable){.fd = fd};
    if ((plain >= 0 || copy_input(input, fd, error)) && measure(fd, &file->size, error))
        return true;
    close(fd);
    return false;
}

void seekable_close(struct seekable *file)
{
    if (file->size)
        close(file->fd);
    *file = (struct seekable){0};
}
