#include "base/clock.h"

#include <string.h>

uint64_t clock_ns(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return (uint64_t)now.tv_sec * NS_PER_SECOND + (uint64_t)now.tv_nsec;
}

static void put_pair(char *at, uint32_t number)
{
    at[0] = (char)('0' + number / 10);
    at[1] = (char)('0' + number % 10);
}

size_t clock_format(uint64_t time_ns, char text[CLOCK_TEXT_SIZE])
{
    enum {
        SECOND_AT = 17,
        FRACTION_AT = 20
    };
    /* Exports format millions of times that share their minute. */
    static _Thread_local time_t cached_minute = -1;
    static _Thread_local char cached_text[CLOCK_TEXT_SIZE];
    time_t second = (time_t)(time_ns / NS_PER_SECOND);
    if (second / 60 != cached_minute) {
        struct tm parts;
        strftime(cached_text, sizeof cached_text, "%Y-%m-%dT%H:%M:00.000000000Z",
                 gmtime_r(&second, &parts));
        cached_minute = second / 60;
    }
    memcpy(text, cached_text, CLOCK_TEXT_SIZE);
    put_pair(text + SECOND_AT, (uint32_t)(second % 60));
    uint32_t fraction = (uint32_t)(time_ns % NS_PER_SECOND);
    text[FRACTION_AT] = (char)('0' + fraction / 100000000);
    put_pair(text + FRACTION_AT + 1, fraction / 1000000 % 100);
    put_pair(text + FRACTION_AT + 3, fraction / 10000 % 100);
    put_pair(text + FRACTION_AT + 5, fraction / 100 % 100);
    put_pair(text + FRACTION_AT + 7, fraction % 100);
    return CLOCK_TEXT_SIZE - 1;
}
