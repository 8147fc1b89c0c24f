#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/clock.h"
#include "replay/run/run.h"
#include "replay/targets/folder.h"
#include "support/replay_ops.h"

#define SEEDS 15

static struct run run;
static struct error error;
static uint64_t dice;

static uint64_t roll(uint64_t sides)
{
    dice = dice * 6364136223846793005U + 1442695040888963407U;
    return (dice >> 33) % sides;
}

/* Leaves nothing behind, or fails the test. */
static bool play(const struct plan *plan, const struct target *target, double speed)
{
    char folder[] = "/dev/shm/smbreplay-test-XXXXXX";
    struct error other;
    cr_assert(mkdtemp(folder));
    struct site site = {.target = target, .address.location = folder, .copies = 2};
    memset(&run, 0, sizeof run);
    run.speed = speed;
    cr_assert(site_set_up(&site, plan, &other), "%s", other.text);
    bool good = run_plan(&run, plan, &site, &error);
    cr_assert(site_remove(&site, &other), "%s", other.text);
    site_disconnect(&site);
    cr_assert_eq(rmdir(folder), 0);
    return good;
}

static void sometimes(struct op *op, uint64_t one_in, enum op_field field, uint64_t value)
{
    if (!roll(one_in))
        op_set(op, field, value);
}

/* Few names, so that the ops contradict each other in every way that losses could make them. */
static struct op random_op(uint64_t time_ns, bool nfs, uint64_t names)
{
    static const uint8_t smb_codes[] = {SMB_CREATE, SMB_CREATE, SMB_CREATE, SMB_CLOSE, SMB_CLOSE,
                                        SMB_FLUSH,  SMB_READ,   SMB_WRITE,  SMB_LIST,  SMB_QUERY,
                                        SMB_SET,    SMB_SET,    SMB_LOGOFF};
    static const uint8_t nfs_codes[] = {NFS_SETATTR, NFS_LOOKUP, NFS_READ,   NFS_WRITE,
                                        NFS_CREATE,  NFS_MKDIR,  NFS_REMOVE, NFS_RMDIR,
                                        NFS_RENAME,  NFS_READDIR};
    static const uint32_t failures[2][3] = {{0xC0000034, 0xC000003A, 0xC0000035}, {2, 2, 17}};
    struct op op = nfs ? replay_op(PROTO_NFS3, nfs_codes[roll(sizeof nfs_codes)], time_ns)
                       : replay_op(PROTO_SMB2, smb_codes[roll(sizeof smb_codes)], time_ns);
    uint64_t file = 1 + roll(names);
    op_set(&op, OP_CLIENT, 1 + roll(4));
    op_set(&op, OP_RT_NS, roll(400));
    op_set(&op, roll(10) ? OP_FILE : OP_NAME, file);
    op_set(&op, OP_DIR, roll(8) ? 1 + file / 3 : 1 + roll(names));
    op_set(&op, OP_OFFSET, roll(3) * 3000);
    op_set(&op, OP_LENGTH, roll(5000));
    op_set(&op, OP_BYTES, roll(2) ? op.value[OP_LENGTH] : roll(2) * roll(op.value[OP_LENGTH] + 1));
    sometimes(&op, 3, OP_DEPTH, roll(45));
    sometimes(&op, 2, OP_FILE_SIZE, roll(9000));
    sometimes(&op, 4, OP_IS_DIR, roll(2));
    sometimes(&op, 3, OP_RENAME_TO, 1 + roll(names));
    sometimes(&op, 5, OP_DELETE, roll(4) > 0);
    sometimes(&op, 3, OP_NEW_SIZE, roll(9000));
    sometimes(&op, 30, OP_FILE_WAS, 1 + roll(names));
    if (op_is(&op, OP_CLASS, CLASS_CREATE))
        sometimes(&op, 2, OP_CREATE_ACTION, roll(ACTION_COUNT));
    if (!roll(8)) {
        op_set(&op, OP_STATUS, failures[nfs][roll(3)]);
        op_set(&op, OP_ERROR, true);
    } else if (nfs ? !roll(8) : roll(8)) {
        op_set(&op, OP_HANDLE, 1 + roll(12));
    }
    return op;
}

Test(run, any_ops_at_all_are_replayed_without_an_error_or_a_deadlock)
{
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        struct planner *planner = new_planner(seed % 2 ? TARGET_OPENS_FILES : TARGET_OPENS_ALL);
        dice = seed;
        for (uint64_t i = 0; i < 1500; i++) {
            struct op op = random_op(100 * i, seed % 3 == 2 ? roll(2) : seed % 3, 6 << seed % 5);
            take_op(planner, &op);
        }
        struct plan *plan = finished_plan(planner);
        cr_assert(play(plan, &target_folder, SPEED_MAX), "%s", error.text);
        const struct tally_sums *sums = &run.tally.sums;
        for (int kind = 0; kind < STEP_CALLS; kind++)
            for (int fault = 0; fault < FAULTS; fault++)
                if (sums->faults[kind][fault])
                    cr_expect_fail("seed %lu: step %d, fault %d", seed, kind, fault);
        cr_expect(run.is_complete && plan->repeated > 500 && sums->failed_again);
        cr_expect_eq(tally_ops(&run.tally), 2 * plan->repeated);
        cr_expect_eq(sums->read_bytes, 2 * plan->read_bytes);
        cr_expect_eq(sums->written_bytes, 2 * plan->written_bytes);
        cr_expect_leq(plan->repeated + plan->omitted, plan->ops);
        plan_free(plan);
    }
}

/* 64 reads, 1 ms apart. */
static struct plan *plan_of_reads(uint64_t rt_ns)
{
    struct planner *planner = new_planner(TARGET_OPENS_ALL);
    for (uint64_t i = 0; i < 64; i++) {
        struct op op = replay_op(PROTO_NFS3, NFS_READ, i * NS_PER_MS);
        op_set(&op, OP_FILE, 1);
        op_set(&op, OP_RT_NS, rt_ns);
        op_set(&op, OP_OFFSET, 100 * i);
        op_set(&op, OP_LENGTH, 100);
        op_set(&op, OP_BYTES, 100);
        take_op(planner, &op);
    }
    return finished_plan(planner);
}

static _Atomic uint64_t *seen;

static void share_counter(void)
{
    seen = mmap(NULL, sizeof *seen, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
}

static void count_together(void *connection, struct target_transfer *transfers, size_t count)
{
    *seen += count;
    for (struct target_transfer *one = transfers; one < transfers + count; one++)
        one->result =
            target_folder.read(connection, one->file, one->data, one->length, one->offset);
}

Test(run, only_what_was_in_flight_together_goes_together, .init = share_counter)
{
    struct target target = target_folder;
    target.transfer_together = count_together;
    for (uint64_t pipelined = 0; pipelined < 2; pipelined++) {
        struct plan *plan = plan_of_reads(pipelined ? 2 * NS_PER_MS : 10);
        cr_assert(play(plan, &target, SPEED_MAX));
        cr_expect_eq(*seen, pipelined * 2 * 64);
        cr_expect_eq(run.tally.sums.read_bytes, 2 * 6400);
        plan_free(plan);
    }
}

static uint64_t began_ns;

static int64_t count_early(void *connection, union target_file file, void *data, size_t length,
                           uint64_t offset)
{
    *seen += clock_ns(CLOCK_MONOTONIC) < began_ns + offset / 100 * 2 * NS_PER_MS;
    return target_folder.read(connection, file, data, length, offset);
}

Test(run, no_call_comes_before_its_time, .init = share_counter)
{
    struct target target = target_folder;
    struct plan *plan = plan_of_reads(10);
    target.read = count_early;
    began_ns = clock_ns(CLOCK_MONOTONIC);
    cr_assert(play(plan, &target, 0.5));
    cr_expect(*seen == 0 && tally_ops(&run.tally) == 128 && run.planned_ns == 126 * NS_PER_MS);
    plan_free(plan);
}

static int64_t fail_to_read(void *connection, union target_file file, void *data, size_t length,
                            uint64_t offset)
{
    (void)connection, (void)file, (void)data, (void)length, (void)offset;
    if (*seen)
        raise(SIGKILL);
    return -ECONNRESET;
}

Test(run, a_lost_connection_or_process_ends_the_run, .init = share_counter)
{
    struct target target = target_folder;
    struct plan *plan = plan_of_reads(10);
    target.read = fail_to_read;
    cr_expect(!play(plan, &target, SPEED_MAX) && strstr(error.text, "is lost: Connection reset"));
    *seen = 1;
    cr_expect(!play(plan, &target, SPEED_MAX) && strstr(error.text, "ended early: Killed"));
    cr_expect_not(run.is_complete);
    plan_free(plan);
}
