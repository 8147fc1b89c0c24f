#include <criterion/criterion.h>

#include "archive/parquet/column.h"
#include "archive/parquet/packing.h"
#include "archive/parquet/thrift.h"
#include "base/memory.h"
#include "support/sample_ops.h"

#define BYTES(text) ((struct reader){(const uint8_t *)(text), sizeof(text) - 1})
#define VALUES_MAX 300

static struct buffer out;

static void tear_down(void)
{
    buffer_free(&out);
}

TestSuite(encodings, .fini = tear_down);

static void expect_bytes(struct reader expected)
{
    cr_assert_eq(out.size, expected.size);
    cr_expect_arr_eq(out.bytes, expected.bytes, expected.size);
}

Test(encodings, bits_are_packed_as_in_the_specification)
{
    packing_put_packed(&out, (uint64_t[]){0, 1, 2, 3, 4, 5, 6, 7}, 8, 3);
    expect_bytes(BYTES("\x03\x88\xC6\xFA"));
}

Test(encodings, a_steady_rise_takes_no_bits)
{
    packing_put_deltas(&out, (uint64_t[]){1, 2, 3, 4, 5}, 5, 64);
    expect_bytes(BYTES("\x80\x01\x04\x05\x02\x02\0\0\0\0"));
}

Test(encodings, deltas_wrap_at_the_width_of_their_type)
{
    packing_put_deltas(&out, (uint64_t[]){UINT32_MAX, 0, 1}, 3, 32);
    expect_bytes(BYTES("\x80\x01\x04\x03\x01\x02\0\0\0\0"));
}

static void round_trip(const uint64_t *values, size_t count, unsigned width)
{
    uint64_t read[VALUES_MAX];
    buffer_clear(&out);
    packing_put_bits(&out, values, count, width);
    cr_assert(packing_get_bits(buffer_contents(&out), width, read, count));
    cr_assert_arr_eq(read, values, count * sizeof *read, "%zu of width %u", count, width);
    cr_assert_not(packing_get_bits((struct reader){out.bytes, out.size - 1}, width, read, count));
    uint32_t places[VALUES_MAX];
    size_t picks = (count + 2) / 3;
    for (size_t i = 0; i < picks; i++)
        places[i] = (uint32_t)((count - 1) % 3 + 3 * i);
    cr_assert(packing_pick_bits(buffer_contents(&out), width, count, places, read, picks));
    for (size_t i = 0; i < picks; i++)
        cr_assert_eq(read[i], values[places[i]], "%zu of width %u", count, width);

    unsigned bits = width <= 32 ? 32 : 64;
    buffer_clear(&out);
    packing_put_deltas(&out, values, count, bits);
    cr_assert(packing_get_deltas(buffer_contents(&out), bits, read, count));
    cr_assert_arr_eq(read, values, count * sizeof *read, "%zu of width %u", count, width);
    cr_assert_not(packing_get_deltas(buffer_contents(&out), bits, read, count - 1));
}

Test(encodings, every_width_and_length_comes_back)
{
    static const size_t counts[] = {1, 2, 7, 8, 9, 33, 64, 128, 129, 130, VALUES_MAX};
    uint64_t values[VALUES_MAX];
    uint64_t state = 1;
    for (unsigned width = 1; width <= 64; width++) {
        for (size_t i = 0; i < VALUES_MAX; i++)
            values[i] = (i % 5 ? next_random(&state) : UINT64_MAX) >> (64 - width);
        for (size_t i = 0; i < COUNT_OF(counts); i++)
            round_trip(values, counts[i], width);
    }
}

Test(encodings, runs_of_both_kinds_fill_a_bitmap_from_any_bit)
{
    packing_put_repeated(&out, 1, 3, 1);
    packing_put_packed(&out, (uint64_t[]){0, 1, 0, 0, 0, 0, 0, 1}, 8, 1);
    packing_put_repeated(&out, 0, 60, 1);
    packing_put_repeated(&out, 1, 1, 1);
    uint64_t bitmap[3] = {0};
    cr_assert(packing_get_bitmap(buffer_contents(&out), bitmap, 60, 72));
    cr_expect_arr_eq(bitmap, ((uint64_t[]){UINT64_C(7) << 60, 0x41, 8}), sizeof bitmap);
    uint64_t values[73];
    cr_assert(packing_get_hybrid(buffer_contents(&out), 1, values, 72));
    for (size_t i = 0; i < 72; i++)
        cr_expect_eq(values[i], bitmap[(60 + i) / 64] >> (60 + i) % 64 & 1);
    cr_expect_not(packing_get_hybrid(buffer_contents(&out), 1, values, 73));
}

Test(encodings, long_runs_give_the_same_to_every_reader)
{
    uint64_t values[VALUES_MAX], all[1000], state = 1;
    for (size_t i = 0; i < VALUES_MAX; i++)
        values[i] = next_random(&state) >> 63;
    packing_put_packed(&out, values, 192, 1);
    packing_put_repeated(&out, 1, 200, 1);
    packing_put_packed(&out, values, 296, 1);
    packing_put_repeated(&out, 0, 16, 1);
    packing_put_packed(&out, values, 296, 1);
    cr_assert(packing_get_hybrid(buffer_contents(&out), 1, all, COUNT_OF(all)));
    uint64_t bitmap[16] = {0}, picked[COUNT_OF(all) / 2];
    uint32_t places[COUNT_OF(picked)];
    for (uint32_t i = 0; i < COUNT_OF(places); i++)
        places[i] = 2 * i + i % 2;
    cr_assert(packing_get_bitmap(buffer_contents(&out), bitmap, 0, COUNT_OF(all)));
    cr_assert(packing_pick_hybrid(buffer_contents(&out), 1, COUNT_OF(all), places, picked,
                                  COUNT_OF(places)));
    for (size_t i = 0; i < 64 * COUNT_OF(bitmap); i++)
        cr_assert_eq(bitmap[i / 64] >> i % 64 & 1, i < COUNT_OF(all) ? all[i] : 0, "bit %zu", i);
    for (size_t i = 0; i < COUNT_OF(places); i++)
        cr_assert_eq(picked[i], all[places[i]], "place %zu", i);
}

Test(encodings, thrift_passes_over_what_it_does_not_know)
{
    /* Field 100, a list of booleans; field 101, a map; then field 2, the number -3. */
    struct reader rest = BYTES("\x09\xC8\x01\x21\x01\x02\x1B\x01\x85\x01k\x02\x05\x04\x05\0!");
    struct thrift_struct fields;
    cr_assert(thrift_take(&rest, &fields));
    cr_expect_eq(thrift_number(&fields, 2, 0), -3);
    cr_expect_eq(rest.size, 1);
}

Test(encodings, thrift_refuses_a_struct_that_is_cut_anywhere)
{
    /* Inside a member: a flag, a byte, a double, a text, lists of flags and of long integers, a
     * map from texts to structs, and an integer with a far id. Then the text "ok". */
    const struct reader whole = BYTES("\x1C\x11\x13\x7F\x17"
                                      "12345678\x18\x02hi\x19\x21\x01\x02\x19\xF6\x01\x80\x80\x01"
                                      "\x1B\x01\x8C\x01k\x15\x02\0\x05\xC8\x01\x04\0\x18\x02ok\0");
    struct thrift_struct fields, member;
    struct reader rest = whole;
    cr_assert(thrift_take(&rest, &fields) && !rest.size && thrift_member(&fields, 1, &member));
    cr_expect(parquet_text_is(thrift_get(&fields, 2, THRIFT_BINARY).bytes, "ok"));
    cr_expect_eq(thrift_number(&member, 2, 0), 0x7F);
    cr_expect_eq(thrift_get(&member, 6, THRIFT_LIST).number, 1);
    cr_expect_eq(thrift_get(&member, 6, THRIFT_LIST).bytes.size, 3);
    for (size_t size = 0; size < whole.size; size++)
        cr_expect_not(thrift_take(&(struct reader){whole.bytes, size}, &fields), "%zu", size);
}

Test(encodings, thrift_refuses_endless_nesting_and_lists)
{
    uint8_t nested[200] = {0};
    memset(nested, 0x1C, 90);
    struct thrift_struct fields;
    cr_expect_not(thrift_take(&(struct reader){nested, sizeof nested}, &fields));
    cr_expect_not(thrift_take(&BYTES("\x19\xF1\xFF\xFF\xFF\xFF\xFF\xFF\x01\0"), &fields));
}
