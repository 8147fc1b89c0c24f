"""A flooded tap: the highest rate without loss beside the peers, a burst, and an idle sensor."""
import os
import re
import signal
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from lab.sensor import Daemon, Sensor
from lab.system import LabError, Word, wait_until
from lab.tap import Tap
from lab.workloads.flood import Flood, flood

from . import peers
from .table import print_table
from .timing import own_seconds

RATES = [thousands * 1000 for thousands in (12, 25, 50, 100, 200, 300, 400, 600, 800, 1000, 1200,
                                            1500, 2000)]
SECONDS = 5
SETTLE_SECONDS = 1.5  # libpcap hands over a part-filled buffer after one
# A tool that needs longer to end has only put the work off, in its buffer or a spool file.
END_SECONDS_MOST = 2
BUFFER_MB = 256  # as the default ring
BURST_MESSAGES = 1_000_000
IDLE_SECONDS = 20


@dataclass(frozen=True)
class Tool:
    name: str
    make: Callable[[Tap], Daemon]
    ops: Callable[[Daemon, Flood], int]


def peer(ready: str, *command: Word) -> Callable[[Tap], Daemon]:
    def make(tap: Tap) -> Daemon:
        tap.tap.ip("address add 198.19.0.1/32 dev tap0")  # nfstrace refuses a port without one
        daemon = Daemon(tap, ready)
        daemon.command = ["env", f"--chdir={daemon.folder}", f"TMPDIR={daemon.folder}", *command]
        return daemon
    return make


def sensor_ops(daemon: Daemon, _: Flood) -> int:
    found = re.search(r"([\d,]+) ops from", daemon.messages())
    return int(found[1].replace(",", "")) if found and "losses: none" in daemon.messages() else 0


def tcpdump_ops(daemon: Daemon, sent: Flood) -> int:
    return sent.ops * (f"{sent.frames} packets captured" in daemon.messages())


NOTHING = Tool("nothing", peer("ready", "sh", "-c", "echo ready; exec sleep infinity"),
               lambda _, sent: sent.ops)
TOOLS = (
    Tool("smbtrace", Sensor, sensor_ops),
    Tool("tcpdump -s 600 -w", peer("listening on", "tcpdump", "-i", "tap0", "-B", BUFFER_MB * 1024,
                                   "-Z", "root", "-s", 600, "-w", "pcap"), tcpdump_ops),
    Tool("nfstrace", peer("Processing packets", "stdbuf", "-oL", *peers.NFSTRACE, "-v", 1,
                          "-m", "live", "-i", "tap0", "-b", BUFFER_MB),
         lambda daemon, _: peers.nfstrace_ops(daemon.messages())),
    Tool("tshark", peer("Capture started", *peers.tshark(), "-i", "tap0", "-B", BUFFER_MB),
         lambda daemon, _: peers.tshark_ops(daemon.messages())),
)


def busy_seconds() -> float:
    """Of the whole machine, so that the kernel's work for a tool counts wherever it is done."""
    user, nice, system, _, _, irq, softirq = map(int, Path("/proc/stat").read_text().split()[1:8])
    return (user + nice + system + irq + softirq) / os.sysconf("SC_CLK_TCK")


@dataclass(frozen=True)
class Step:
    sent: Flood
    kept_up: bool
    busy_seconds: float
    own_seconds: float


def try_rate(tool: Tool, rate: int) -> Step:
    with Tap() as tap, tool.make(tap) as daemon:
        time.sleep(SETTLE_SECONDS)
        busy, own = busy_seconds(), own_seconds(daemon)
        sent = flood(tap, rate * SECONDS, rate)
        time.sleep(SETTLE_SECONDS)
        own = own_seconds(daemon) - own
        daemon.process.send_signal(signal.SIGINT)
        try:
            wait_until(lambda: daemon.process.poll() is not None, "its end", END_SECONDS_MOST)
        except LabError:
            return Step(sent, False, 0, 0)
        return Step(sent, tool.ops(daemon, sent) == sent.ops, busy_seconds() - busy, own)


def climb(tool: Tool) -> list[object]:
    best, limit = None, "the source"
    for rate in RATES:
        step = try_rate(tool, rate)
        if not step.kept_up:
            limit = f"fails at {step.sent.rate:,}"
            break
        best = step
        if step.sent.rate < 0.95 * rate:
            break
    if not best:
        return [tool.name, 0, limit, "", ""]
    added = best.busy_seconds - try_rate(NOTHING, best.sent.ops // SECONDS).busy_seconds
    aggregator = round(best.sent.ops / best.own_seconds, -4) if tool.name == "smbtrace" else 0
    return [tool.name, best.sent.rate, limit, f"{added / best.sent.ops * 1e6:.2f}",
            int(aggregator) or ""]


def burst() -> list[list[object]]:
    """The aggregator is stopped meanwhile, so the ring holds it all, and then has one core."""
    with Tap() as tap, Sensor(tap) as sensor:
        for thread in Path(f"/proc/{sensor.process.pid}/task").iterdir():
            os.sched_setaffinity(int(thread.name), {max(os.sched_getaffinity(0))})
        drained = []
        for lap in range(3):
            sensor.process.send_signal(signal.SIGSTOP)
            sent = flood(tap, BURST_MESSAGES // 2, port=50000 + lap)
            before = own_seconds(sensor)
            sensor.process.send_signal(signal.SIGCONT)
            time.sleep(SETTLE_SECONDS)
            drained.append(sent.ops / (own_seconds(sensor) - before))
        health = sensor.stop().health
    return [["Lost of three bursts of a million messages on one queue, in operations",
             3 * sent.ops - health["ops"] + health["unanswered"] + health["orphans"], 0],
            ["Operations a second with which one core empties the ring",
             int(round(sorted(drained)[1], -4)), 1_500_000]]


def idle() -> list[object]:
    with Tap() as tap, Sensor(tap) as sensor:
        before = own_seconds(sensor)
        time.sleep(IDLE_SECONDS)
        share = (own_seconds(sensor) - before) / IDLE_SECONDS
    return ["An idle sensor's share of a core", f"{share:.2%}", "1%"]


def main() -> None:
    print_table("Live", ["Tool", "Operations a second without loss", "Limit",
                         "CPU µs an operation", "Operations a second of the aggregator's CPU"],
                [climb(tool) for tool in TOOLS])
    print_table("The sensor", ["What", "Measured", "Target"], [*burst(), idle()])
