/* Sends opens and closes, faster than tcpreplay can, and prints the operations, frames and seconds.
 */
#include <err.h>
#include <net/if.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/clock.h"
#include "driver.h"

#define CLIENTS 100
#define LAP_FRAMES (UINT64_C(4) * CLIENTS)
#define SYN_FRAMES (UINT64_C(2) * CLIENTS)
#define LAP_OPS (UINT64_C(2) * CLIENTS)
#define BATCHES_A_SECOND 200

#define NAME_AT (SMB2_BODY + 56 + 2 * sizeof "folder")
#define TWO_LETTERS 0x000F000F

static void script_opens(struct driver *driver)
{
    driver_begin(driver, 1);
    driver_add_message(driver, FROM_CLIENT, smb2_create(0, "folder\\aa-document.txt", 0), 0);
    driver_vary(driver, NAME_AT, 1, 1 << 16, TWO_LETTERS);
    driver_add_message(driver, FROM_SERVER, smb2_created(0, 1, 0), 0);
    driver_vary(driver, SMB2_BODY + 64, 0, 1, UINT32_MAX);
    driver_add_message(driver, FROM_CLIENT, smb2_close(0, 1), 0);
    driver_vary(driver, SMB2_BODY + 8, 0, 1, UINT32_MAX);
    driver_add_message(driver, FROM_SERVER, smb2_response(SMB2_CLOSE, 0, 60), 0);
}

static void sleep_until(uint64_t time_ns)
{
    const struct timespec time = {(time_t)(time_ns / NS_PER_SECOND),
                                  (long)(time_ns % NS_PER_SECOND)};
    clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &time, NULL);
}

int main(int count, char **words)
{
    if (count != 5)
        errx(2, "usage: flood INTERFACE CLIENT_PORT OPS OPS_A_SECOND");
    unsigned interface = if_nametoindex(words[1]);
    uint64_t laps = strtoull(words[3], NULL, 10) / LAP_OPS;
    uint64_t rate = strtoull(words[4], NULL, 10);
    if (!interface || !rate)
        errx(2, "%s is no interface, or %s is no rate", words[1], words[4]);
    struct driver driver = driver_open(CLIENTS, strtoul(words[2], NULL, 10), 445);
    driver_aim_at_interface(&driver, interface);
    driver_connect(&driver);
    driver_log_on(&driver);
    script_opens(&driver);

    uint64_t start_ns = clock_ns(CLOCK_MONOTONIC);
    uint64_t batch_laps = rate / BATCHES_A_SECOND / LAP_OPS + 1;
    for (uint64_t done = 0; done < laps;) {
        uint64_t batch = laps - done < batch_laps ? laps - done : batch_laps;
        driver_play(&driver, batch * LAP_FRAMES);
        done += batch;
        sleep_until(start_ns + done * LAP_OPS * NS_PER_SECOND / rate);
    }
    printf("%zu %zu %.3f\n", (size_t)(laps + 1) * LAP_OPS,
           (size_t)(laps + 1) * LAP_FRAMES + SYN_FRAMES,
           (double)(clock_ns(CLOCK_MONOTONIC) - start_ns) / NS_PER_SECOND);
    driver_close(&driver);
    return 0;
}
