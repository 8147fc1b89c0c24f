#include "base/clock.h"

#include <string.h>

uint64_t clock_ns(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return (uint64_t)now.tv_sec * NS_PER_SECOND + (uint64_t)now.tv_nsec;
}

size_t clock_format(uint64_t time_ns, char text[CLOCK_TEXT_SIZE])
{
    enum {
        FRACTION_AT = 20,
        FRACTION_DIGITS = 9
    };
    /* Exports format millions of times that share their second. */
    static _Thread_local time_t cached_second = -1;
    static _Thread_local char cached_text[FRACTION_AT + 1];
    time_t second = (time_t)(time_ns / NS_PER_SECOND);
    if (second != cached_second) {
        struct tm parts;
        strftime(cached_text, sizeof cached_text, "%Y-%m-%dT%H:%M:%S.", gmtime_r(&second, &parts));
        cached_second = second;
    }
    memcpy(text, cached_text, FRACTION_AT);
    uint64_t fraction = time_ns % NS_PER_SECOND;
    for (int digit = FRACTION_DIGITS - 1; digit >= 0; digit--, fraction /= 10)
        text[FRACTION_AT + digit] = (char)('0' + fraction % 10);
    memcpy(text + FRACTION_AT + FRACTION_DIGITS, "Z", 2);
    return CLOCK_TEXT_SIZE - 1;
}
