#include "base/units.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "base/clock.h"

#define KIB UINT64_C(1024)
#define NS_PER_MINUTE (60 * NS_PER_SECOND)
#define NS_PER_HOUR (60 * NS_PER_MINUTE)
#define NS_PER_DAY (24 * NS_PER_HOUR)

/* Lists end with an empty entry. */
struct unit {
    const char *name;
    uint64_t scale;
};

static bool is_digit(char c)
{
    return c >= '0' && c <= '9';
}

static bool take_digits(const char **text, uint64_t *value)
{
    if (!is_digit(**text))
        return false;
    for (*value = 0; is_digit(**text); ++*text)
        if (__builtin_mul_overflow(*value, 10, value) ||
            __builtin_add_overflow(*value, **text - '0', value))
            return false;
    return true;
}

static const struct unit *take_unit(const char **text, const struct unit *units)
{
    *text += strspn(*text, " ");
    size_t length = strcspn(*text, " 0123456789");
    for (; units->name; units++) {
        if (strlen(units->name) == length && strncasecmp(*text, units->name, length) == 0) {
            *text += length;
            return units;
        }
    }
    return NULL;
}

/* A decimal number and its unit, in integers so that 0.1s is exact. */
static bool take_amount(const char **text, const struct unit *units, uint64_t *amount)
{
    uint64_t whole;
    uint64_t fraction = 0;
    unsigned __int128 divisor = 1;
    if (!take_digits(text, &whole))
        return false;
    if (**text == '.') {
        const char *digit = ++*text;
        if (!take_digits(text, &fraction) || *text - digit > 20)
            return false;
        for (; digit < *text; digit++)
            divisor *= 10;
    }
    const struct unit *unit = take_unit(text, units);
    if (!unit)
        return false;
    unsigned __int128 scale = unit->scale;
    unsigned __int128 total = whole * scale + fraction * scale / divisor;
    *amount = (uint64_t)total;
    return total <= UINT64_MAX;
}

bool units_parse_count(const char *text, uint64_t *count)
{
    return take_digits(&text, count) && !*text;
}

bool units_parse_duration(const char *text, uint64_t *duration_ns)
{
    static const struct unit bare[] = {{"", NS_PER_SECOND}, {0}};
    static const struct unit units[] = {{"ns", 1},
                                        {"us", NS_PER_US},
                                        {"µs", NS_PER_US},
                                        {"ms", NS_PER_MS},
                                        {"s", NS_PER_SECOND},
                                        {"m", NS_PER_MINUTE},
                                        {"min", NS_PER_MINUTE},
                                        {"h", NS_PER_HOUR},
                                        {"d", NS_PER_DAY},
                                        {"w", 7 * NS_PER_DAY},
                                        {0}};
    const char *rest = text;
    if (take_amount(&rest, bare, duration_ns) && !*rest)
        return true;
    *duration_ns = 0;
    do {
        uint64_t part;
        if (!take_amount(&text, units, &part) ||
            __builtin_add_overflow(*duration_ns, part, duration_ns))
            return false;
    } while (*text);
    return true;
}

bool units_parse_size(const char *text, uint64_t *bytes)
{
    static const struct unit units[] = {{"", 1},           {"B", 1},           {"K", KIB},
                                        {"KB", KIB},       {"KiB", KIB},       {"M", KIB << 10},
                                        {"MB", KIB << 10}, {"MiB", KIB << 10}, {"G", KIB << 20},
                                        {"GB", KIB << 20}, {"GiB", KIB << 20}, {"T", KIB << 30},
                                        {"TB", KIB << 30}, {"TiB", KIB << 30}, {0}};
    return take_amount(&text, units, bytes) && !*text;
}

const char *units_format_count(uint64_t count, char text[UNITS_TEXT_SIZE])
{
    char digits[UNITS_TEXT_SIZE];
    int length = snprintf(digits, sizeof digits, "%" PRIu64, count);
    char *end = text;
    for (int i = 0; i < length; i++) {
        if (i && (length - i) % 3 == 0)
            *end++ = ',';
        *end++ = digits[i];
    }
    *end = '\0';
    return text;
}

/* Three significant digits, in the first unit that rounds to less than 1000 and to less than the
 * next unit. */
static const char *format_scaled(uint64_t amount, const struct unit *unit,
                                 char text[UNITS_TEXT_SIZE])
{
    double value = (double)amount;
    while (unit[1].name && (value >= 999.5 || amount >= unit[1].scale)) {
        unit++;
        value = (double)amount / (double)unit->scale;
    }
    int decimals = unit->scale == 1 ? 0 : (value < 99.95) + (value < 9.995);
    snprintf(text, UNITS_TEXT_SIZE, "%.*f%s", decimals, value, unit->name);
    return text;
}

const char *units_format_short(uint64_t count, char text[UNITS_TEXT_SIZE])
{
    static const struct unit units[] = {{"", 1},
                                        {"k", 1000},
                                        {"M", 1000000},
                                        {"G", 1000000000},
                                        {"T", 1000000000000},
                                        {"P", 1000000000000000},
                                        {"E", 1000000000000000000},
                                        {0}};
    return format_scaled(count, units, text);
}

const char *units_format_duration(uint64_t duration_ns, char text[UNITS_TEXT_SIZE])
{
    static const struct unit units[] = {{" ns", 1},
                                        {" us", NS_PER_US},
                                        {" ms", NS_PER_MS},
                                        {" s", NS_PER_SECOND},
                                        {" min", NS_PER_MINUTE},
                                        {" h", NS_PER_HOUR},
                                        {" d", NS_PER_DAY},
                                        {0}};
    return format_scaled(duration_ns, units, text);
}

const char *units_format_size(uint64_t bytes, char text[UNITS_TEXT_SIZE])
{
    static const struct unit units[] = {
        {" B", 1},           {" KiB", KIB},       {" MiB", KIB << 10}, {" GiB", KIB << 20},
        {" TiB", KIB << 30}, {" PiB", KIB << 40}, {" EiB", KIB << 50}, {0}};
    return format_scaled(bytes, units, text);
}
