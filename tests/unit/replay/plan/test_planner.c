#include <stdio.h>

#include "base/clock.h"
#include "base/memory.h"
#include "support/replay_ops.h"

#define FILE_IN(file, dir) OP_FILE, file, OP_DIR, dir
#define RANGE(offset, length, bytes) OP_OFFSET, offset, OP_LENGTH, length, OP_BYTES, bytes
#define NOT_FOUND OP_STATUS, 0xC0000034, OP_ERROR, true
#define ADD(proto, code, ...) \
    add(proto, code, (uint64_t[]){__VA_ARGS__}, COUNT_OF(((uint64_t[]){__VA_ARGS__})))
#define SMB(...) ADD(PROTO_SMB2, __VA_ARGS__)
#define NFS(...) ADD(PROTO_NFS3, __VA_ARGS__)

static struct planner *planner;
static struct plan *plan;
static uint64_t now_ns;

static void begin(void)
{
    planner = new_planner(TARGET_OPENS_ALL);
}

static void end(void)
{
    plan_free(plan);
}

TestSuite(planner, .init = begin, .fini = end);

/* Fields and their values, by turns. */
static void add(enum proto proto, unsigned code, const uint64_t *pairs, size_t count)
{
    struct op op = replay_op(proto, code, now_ns += 100);
    for (size_t i = 0; i < count; i += 2)
        op_set(&op, (enum op_field)pairs[i], pairs[i + 1]);
    take_op(planner, &op);
}

/* Lane -1 is the set-up. An added step has a plus, and one that is to fail a mark. */
static void expect_steps(int lane, const char *expected)
{
    static const char *const names[] = {"open",   "close", "read", "write", "flush", "resize",
                                        "fstat",  "stat",  "list", "mkdir", "rmdir", "rename",
                                        "unlink", "df",    "make", "pass",  "wait"};
    static struct spool_reader reader;
    char text[1024] = "";
    FILE *out = fmemopen(text, sizeof text, "w");
    if (!plan)
        plan = finished_plan(planner);
    spool_read_from(&reader, &plan->spool, lane < 0 ? plan->setup_start : plan->lanes[lane].start);
    for (const struct step *step; (step = spool_next(&reader));) {
        fprintf(out, "%s%s", step->op_class == CLASS_ADDED ? "+" : "", names[step->kind]);
        const char *path = step_paths(step);
        if (step->size > sizeof *step)
            fprintf(out, " %s", path);
        if (step->kind == STEP_RENAME)
            fprintf(out, " %s", path + strlen(path) + 1);
        if (step->offset || step->length)
            fprintf(out, " %lu", step->offset);
        if (step->length || step->kind == STEP_WAIT)
            fprintf(out, "/%u", step->length);
        fputs(step->expected && !step_transfers(step) ? "!; " : "; ", out);
    }
    fclose(out);
    cr_expect_str_eq(text, expected, "lane %d has: %s", lane, text);
}

Test(planner, only_what_the_trace_did_not_make_is_there_before)
{
    SMB(SMB_CREATE, FILE_IN(10, 20), OP_HANDLE, 1, OP_FILE_SIZE, 5000);
    SMB(SMB_READ, FILE_IN(10, 20), OP_HANDLE, 1, RANGE(4096, 4096, 904));
    SMB(SMB_CREATE, FILE_IN(11, 20), NOT_FOUND);
    SMB(SMB_CREATE, FILE_IN(11, 20), OP_HANDLE, 2, OP_CREATE_ACTION, ACTION_CREATED, OP_DELETE, 1);
    SMB(SMB_WRITE, FILE_IN(11, 20), OP_HANDLE, 2, RANGE(UINT64_C(1) << 40, 10, 10));
    SMB(SMB_CLOSE, FILE_IN(11, 20), OP_HANDLE, 2);
    expect_steps(-1, "mkdir n2; make n2/n1 5000; ");
    expect_steps(0, "open n2/n1; read 4096/4096; open n2/n3!; open n2/n3; write 1099511627776/10; "
                    "close; +unlink n2/n3; ");
    cr_expect_eq(plan->space, (1 + 1 + 3 + 2) * 4096);
}

Test(planner, a_file_in_a_renamed_folder_is_known_again)
{
    SMB(SMB_CREATE, FILE_IN(10, 20), OP_HANDLE, 1, OP_FILE_SIZE, 7);
    SMB(SMB_CLOSE, FILE_IN(10, 20), OP_HANDLE, 1);
    SMB(SMB_CREATE, OP_FILE, 20, OP_HANDLE, 2, OP_IS_DIR, true);
    SMB(SMB_SET, OP_FILE, 20, OP_HANDLE, 2, OP_RENAME_TO, 21);
    SMB(SMB_CLOSE, OP_FILE, 21, OP_HANDLE, 2);
    SMB(SMB_CREATE, FILE_IN(11, 21), OP_HANDLE, 3, OP_FILE_SIZE, 7);
    expect_steps(-1, "mkdir n2; make n2/n1 7; ");
    expect_steps(0, "open n2/n1; close; rename n2 n3; +pass; open n3/n1; ");
}

Test(planner, what_others_hold_open_is_closed_for_a_rename)
{
    NFS(NFS_READ, FILE_IN(10, 20), RANGE(0, 5, 5));
    NFS(NFS_RENAME, OP_FILE, 20, OP_CLIENT, 2);
    NFS(NFS_READ, FILE_IN(10, 20), RANGE(5, 5, 5));
    expect_steps(0, "+open n2/n1; read 0/5; +close; wait 1/1; +open n3/n1; read 5/5; ");
    expect_steps(1, "wait 3/0; rename n2 n3; ");
}

Test(planner, gaps_are_bridged_so_that_reads_bring_their_bytes)
{
    SMB(SMB_READ, OP_HANDLE, 9, RANGE(100, 50, 50));
    SMB(SMB_READ, OP_HANDLE, 9, RANGE(150, 50, 20));
    SMB(SMB_READ, OP_HANDLE, 9, RANGE(170, 50, 50));
    SMB(SMB_READ, OP_HANDLE, 9, RANGE(0, 50, 5));
    expect_steps(-1, "make n1 170; ");
    expect_steps(0, "+open n1; read 100/50; read 150/50; +close; +open n1; +resize 220; "
                    "read 170/50; read 0/5; ");
}

Test(planner, an_nfs_file_goes_where_it_is_seen_next)
{
    NFS(NFS_WRITE, FILE_IN(10, 20), RANGE(0, 5, 5));
    NFS(NFS_RENAME, FILE_IN(10, 20));
    NFS(NFS_RMDIR, OP_FILE, 20, OP_DELETE, true);
    NFS(NFS_READ, FILE_IN(10, 21), RANGE(0, 5, 5));
    NFS(NFS_LOOKUP, OP_NAME, 30, OP_DIR, 21, OP_STATUS, 2, OP_ERROR, true);
    expect_steps(0, "+open n2/n1; write 0/5; +close; rename n2/n1 n3/n5; rmdir n2; +open n3/n5; "
                    "read 0/5; stat n3/n4!; ");
}

Test(planner, clients_wait_for_each_other_unless_they_only_looked_at_once)
{
    NFS(NFS_WRITE, OP_FILE, 10, RANGE(0, 5, 5));
    NFS(NFS_LOOKUP, OP_FILE, 10, OP_CLIENT, 2, OP_RT_NS, 150);
    NFS(NFS_LOOKUP, OP_FILE, 10, OP_CLIENT, 3);
    NFS(NFS_LOOKUP, OP_FILE, 10, OP_CLIENT, 4);
    NFS(NFS_WRITE, OP_FILE, 10, RANGE(5, 5, 5));
    expect_steps(0, "+open n1; write 0/5; wait 1/3; wait 1/1; write 5/5; ");
    expect_steps(1, "wait 2/0; stat n1; ");
    expect_steps(2, "wait 2/0; stat n1; ");
    expect_steps(3, "wait 2/0; wait 1/2; stat n1; ");
}

Test(planner, sessions_share_a_connection_unless_they_overlap)
{
    const uint64_t sessions[] = {1, 1, 2, 3, 2, 4};
    for (size_t i = 0; i < COUNT_OF(sessions); i++)
        SMB(SMB_CREATE, OP_FILE, 10 + i, OP_SESSION, sessions[i], NOT_FOUND);
    expect_steps(1, "open n4!; ");
    cr_expect(plan->lane_count == 2 && plan->clients == 1);
}

Test(planner, requests_are_sorted_and_an_earlier_input_follows)
{
    NFS(NFS_LOOKUP, OP_FILE, 10, OP_TIME, 100 * NS_PER_SECOND + 500);
    NFS(NFS_LOOKUP, OP_FILE, 11, OP_TIME, 100 * NS_PER_SECOND, OP_RT_NS, 600);
    NFS(NFS_LOOKUP, OP_FILE, 12, OP_TIME, 1000);
    NFS(NFS_LOOKUP, OP_FILE, 13, OP_TIME, 1200);
    expect_steps(0, "stat n2; stat n1; stat n3; stat n4; ");
    cr_expect_eq(plan->length_ns, 701);
}

Test(planner, too_many_clients_are_refused)
{
    struct error error;
    for (uint64_t client = 1; client <= PLAN_LANES_MAX + 1; client++) {
        struct op op = replay_op(PROTO_NFS3, NFS_LOOKUP, client);
        op_set(&op, OP_FILE, 10);
        op_set(&op, OP_CLIENT, client);
        if (planner_take(planner, &op, &error) != (client <= PLAN_LANES_MAX))
            cr_assert_fail("client %lu", client);
    }
    cr_expect(strstr(error.text, "more than 16384 clients"));
    planner_destroy(planner);
}

Test(planner, an_open_that_only_deletes_is_sent_where_the_delete_has_none)
{
    static const char *const expected[] = {[TARGET_OPENS_ALL] = "unlink n2/n1; ",
                                           [TARGET_OPENS_FILES] =
                                               "open n2/n1; close; unlink n2/n1; ",
                                           [TARGET_OPENS_NOTHING] = "unlink n2/n1; "};
    for (enum target_opens opens = 0; opens < COUNT_OF(expected); opens++) {
        if (opens) {
            plan_free(plan);
            plan = NULL;
            planner = new_planner(opens);
        }
        SMB(SMB_CREATE, FILE_IN(10, 20), OP_HANDLE, 1);
        SMB(SMB_SET, FILE_IN(10, 20), OP_HANDLE, 1, OP_DELETE, 1);
        SMB(SMB_CLOSE, FILE_IN(10, 20), OP_HANDLE, 1);
        expect_steps(0, expected[opens]);
    }
}

Test(planner, a_search_without_a_match_is_a_failed_look_up)
{
    SMB(SMB_CREATE, OP_FILE, 20, OP_HANDLE, 1, OP_IS_DIR, true);
    SMB(SMB_LIST, OP_FILE, 20, OP_HANDLE, 1, OP_STATUS, 0xC000000F, OP_ERROR, true);
    SMB(SMB_LIST, OP_FILE, 20, OP_HANDLE, 1);
    SMB(SMB_LIST, OP_FILE, 20, OP_HANDLE, 1, OP_STATUS, 0xC000000F, OP_ERROR, true);
    expect_steps(0, "stat n1/n0!; list n1; ");
}
