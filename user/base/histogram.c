#include "base/histogram.h"

#include <math.h>
#include <string.h>

#include "base/json.h"
#include "base/memory.h"
#include "base/text.h"

static const struct {
    const char *name;
    double percent;
} percentiles[] = {{"p50", 50}, {"p90", 90}, {"p99", 99}};

uint64_t histogram_bucket_low(unsigned bucket)
{
    unsigned group = bucket >> HISTOGRAM_SUB_BITS;
    unsigned shift = group ? group - 1 : 0;
    return (uint64_t)(bucket - (shift << HISTOGRAM_SUB_BITS)) << shift;
}

static unsigned first_bucket(const struct histogram *histogram)
{
    return histogram_bucket_of(histogram->min);
}

static unsigned end_bucket(const struct histogram *histogram)
{
    return histogram_bucket_of(histogram->max) + 1;
}

void histogram_clear(struct histogram *histogram)
{
    if (!histogram->count)
        return;
    unsigned first = first_bucket(histogram);
    memset(histogram->bucket + first, 0, (end_bucket(histogram) - first) * sizeof(uint64_t));
    histogram->count = histogram->sum = histogram->min = histogram->max = 0;
}

static void merge_totals(struct histogram *into, uint64_t count, uint64_t sum, uint64_t min,
                         uint64_t max)
{
    if (!count)
        return;
    if (!into->count || min < into->min)
        into->min = min;
    if (max > into->max)
        into->max = max;
    into->count += count;
    into->sum = histogram_capped(into->sum + sum);
}

void histogram_merge(struct histogram *sum, const struct histogram *part)
{
    for (unsigned bucket = first_bucket(part); bucket < end_bucket(part); bucket++)
        if (part->bucket[bucket])
            sum->bucket[bucket] += part->bucket[bucket];
    merge_totals(sum, part->count, part->sum, part->min, part->max);
}

uint64_t histogram_percentile(const struct histogram *histogram, double percent)
{
    double rank = ceil(percent * (double)histogram->count / 100);
    if (rank >= (double)histogram->count)
        return histogram->max;
    uint64_t seen = 0;
    for (unsigned bucket = first_bucket(histogram); bucket < end_bucket(histogram); bucket++) {
        seen += histogram->bucket[bucket];
        if ((double)seen >= rank) {
            uint64_t low = histogram_bucket_low(bucket);
            return low > histogram->min ? low : histogram->min;
        }
    }
    return histogram->max;
}

static json_t *value_or_null(const struct histogram *histogram, uint64_t value)
{
    return histogram->count ? json_count(value) : json_null();
}

size_t histogram_buckets_size_most(const struct histogram *histogram)
{
    return (end_bucket(histogram) - first_bucket(histogram)) *
           (2 * TEXT_DIGITS_MOST + sizeof "[,],");
}

char *histogram_put_buckets(const struct histogram *histogram, char *at)
{
    const char *start = at;
    for (unsigned bucket = first_bucket(histogram); bucket < end_bucket(histogram); bucket++) {
        if (!histogram->bucket[bucket])
            continue;
        if (at != start)
            *at++ = ',';
        *at++ = '[';
        at = text_put_number(at, histogram_bucket_low(bucket));
        *at++ = ',';
        at = text_put_number(at, histogram_capped(histogram->bucket[bucket]));
        *at++ = ']';
    }
    return at;
}

json_t *histogram_to_json(const struct histogram *histogram)
{
    json_t *json = json_object();
    json_put(&json, "count", json_count(histogram->count));
    json_put(&json, "sum", json_count(histogram->sum));
    json_put(&json, "min", value_or_null(histogram, histogram->min));
    json_put(&json, "max", value_or_null(histogram, histogram->max));
    for (size_t i = 0; i < COUNT_OF(percentiles); i++)
        json_put(&json, percentiles[i].name,
                 value_or_null(histogram, histogram_percentile(histogram, percentiles[i].percent)));
    json_put(&json, "sub_bits", json_integer(HISTOGRAM_SUB_BITS));
    json_put(&json, "buckets", json_array());
    return json;
}

static bool read_bucket(json_t *pair, unsigned *bucket, uint64_t *count)
{
    json_int_t low;
    json_int_t number;
    if (json_unpack(pair, "[II!]", &low, &number) != 0 || low < 0 || number <= 0)
        return false;
    *bucket = histogram_bucket_of((uint64_t)low);
    *count = (uint64_t)number;
    return histogram_bucket_low(*bucket) == (uint64_t)low;
}

static bool check_buckets(const json_t *json, struct error *error)
{
    const json_t *buckets = json_object_get(json, "buckets");
    uint64_t left = json_count_at(json, "count");
    uint64_t min = json_count_at(json, "min");
    uint64_t max = json_count_at(json, "max");
    size_t size = json_array_size(buckets);
    unsigned previous = 0;
    for (size_t i = 0; i < size; i++) {
        unsigned bucket;
        uint64_t count;
        if (!read_bucket(json_array_get(buckets, i), &bucket, &count) || (i && bucket <= previous))
            return error_set(error, "histogram bucket %zu is no [low, count] in rising order", i);
        if (min > max || (i == 0 && bucket != histogram_bucket_of(min)) ||
            (i == size - 1 && bucket != histogram_bucket_of(max)))
            return error_set(error, "a histogram's min and max do not match its buckets");
        if (count > left)
            return error_set(error, "a histogram's buckets hold more than its count");
        left -= count;
        previous = bucket;
    }
    return !left || error_set(error, "a histogram's buckets hold less than its count");
}

static bool has_count(const json_t *json, const char *key)
{
    const json_t *value = json_object_get(json, key);
    return json_is_integer(value) && json_integer_value(value) >= 0;
}

bool histogram_merge_json(struct histogram *sum, const json_t *json, struct error *error)
{
    const json_t *buckets = json_object_get(json, "buckets");
    if (!json_is_array(buckets) || !has_count(json, "count") || !has_count(json, "sum"))
        return error_set(error, "a histogram lacks its count, sum or buckets");
    if (json_count_at(json, "sub_bits") != HISTOGRAM_SUB_BITS)
        return error_set(error, "a histogram's sub_bits is not %d", HISTOGRAM_SUB_BITS);
    if (json_count_at(json, "count") > HISTOGRAM_MAX - sum->count)
        return error_set(error, "a histogram's count is too large to add");
    if (!check_buckets(json, error))
        return false;
    for (size_t i = 0; i < json_array_size(buckets); i++) {
        unsigned bucket;
        uint64_t count;
        if (read_bucket(json_array_get(buckets, i), &bucket, &count))
            sum->bucket[bucket] += count;
    }
    merge_totals(sum, json_count_at(json, "count"), json_count_at(json, "sum"),
                 json_count_at(json, "min"), json_count_at(json, "max"));
    return true;
}
