"""The XDP program's time for a frame, on each path and on real traffic, and the link rates."""
import contextlib
import os
import re
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from lab.sensor import Sensor
from lab.system import BUILD, LabError, Word, run
from lab.tap import Tap
from lab.workloads.flood import flood

from . import base
from .recordings import WORKLOADS, Workload
from .table import print_table
from .timing import own_seconds

STATS_SWITCH = Path("/proc/sys/kernel/bpf_stats_enabled")
REPLAY_PACKETS_A_SECOND = 150_000
# A lap of the ring: under a hypervisor, the first touch of each page costs microseconds.
WARM_UP_OPS = 700_000
FRAMING_BYTES = 24  # Ethernet's preamble, checksum and gap
LINK_GIGABITS = (10, 100)
EMPTYING_SECONDS = 1.5  # for the aggregator to catch up with a recording


@dataclass(frozen=True)
class Batched:
    frames: int
    size: int
    nanoseconds: int
    records: int
    ops: int
    aggregator_seconds: float


@contextlib.contextmanager
def bpf_stats() -> Iterator[None]:
    before = STATS_SWITCH.read_text()
    STATS_SWITCH.write_text("1")
    try:
        yield
    finally:
        STATS_SWITCH.write_text(before)


def on_warm_cpu(*words: Word) -> list[Word]:
    return ["taskset", "--cpu-list", min(os.sched_getaffinity(0)), *words]


def program_on(tap: Tap) -> int:
    return int(tap.tap.link(tap.interfaces[0])["xdp"]["prog"]["id"])


def in_batches(tap: Tap, workload: Workload) -> Batched:
    with Sensor(tap) as sensor:
        warm_up = flood(tap, WARM_UP_OPS)
        tap.drain()
        time.sleep(EMPTYING_SECONDS)
        before = own_seconds(sensor)
        output = run(*on_warm_cpu(BUILD / "bench/batches", program_on(tap), workload.recording()))
        time.sleep(EMPTYING_SECONDS)
        aggregator_seconds = own_seconds(sensor) - before
        health = sensor.stop().health
    frames, size, nanoseconds = map(int, output.stdout.split())
    seen = health["packets_by_xdp"] - warm_up.frames
    if seen != frames or health["ring_drops"]:
        raise LabError(f"{workload.name}: the sensor saw {seen} of {frames} frames, "
                       f"and its ring dropped {health['ring_drops']} records")
    return Batched(frames, size, nanoseconds, health["slices"] - warm_up.frames,
                   health["ops"] - warm_up.ops, aggregator_seconds)


def time_and_runs(tap: Tap) -> tuple[int, int]:
    shown = run("bpftool", "prog", "show", "id", program_on(tap)).stdout
    found = re.search(r"run_time_ns (\d+) run_cnt (\d+)", shown)
    return (int(found[1]), int(found[2])) if found else (0, 0)


def one_by_one(tap: Tap, workload: Workload) -> int:
    """The nanoseconds a frame of whatever program the tap has, by the kernel's statistics."""
    recording, before = workload.recording(), time_and_runs(tap)
    with bpf_stats():
        tap.feed.run(*on_warm_cpu("tcpreplay", "--quiet", f"--pps={REPLAY_PACKETS_A_SECOND}",
                                  f"--intf1={tap.mirrors[0]}", recording))
        tap.drain()
    after = time_and_runs(tap)
    return round((after[0] - before[0]) / (after[1] - before[1]))


def link_rate(batched: Batched, gigabits: int) -> list[object]:
    seconds = 8 * (batched.size + FRAMING_BYTES * batched.frames) / (gigabits * 1e9)
    ops = batched.ops / seconds
    return [f"{gigabits} Gb/s", f"{batched.frames / seconds / 1e6:.2f} million",
            f"{batched.nanoseconds / 1e9 / seconds:.2f}", int(float(f"{ops:.2g}")),
            f"{batched.aggregator_seconds / seconds:,.0%}"]


def real_traffic() -> None:
    with Tap() as tap:
        batches = [in_batches(tap, workload) for workload in WORKLOADS]
        with Sensor(tap) as sensor:
            flood(tap, WARM_UP_OPS)
            singly = [one_by_one(tap, workload) for workload in WORKLOADS]
            sensor.stop()
        tap.tap.ip(f"link set {tap.interfaces[0]} xdpdrv "
                   f"object {BUILD}/bpf/batch.o program do_nothing")
        empty = [one_by_one(tap, workload) for workload in WORKLOADS]
    print_table("Real traffic, ns a frame",
                ["Workload", "Frames", "Records a frame", "In batches", "One by one",
                 "An empty program, one by one"],
                [[workload.name, batched.frames, f"{batched.records / batched.frames:.2f}",
                  round(batched.nanoseconds / batched.frames), *others]
                 for workload, batched, *others in zip(WORKLOADS, batches, singly, empty)])
    print_table("Link rates, calculated from the batches",
                ["Traffic", "Link", "Frames a second", "Cores in the kernel",
                 "Operations a second", "Aggregator's load"],
                [[workload.name, *link_rate(batched, gigabits)]
                 for workload, batched in zip(WORKLOADS, batches) for gigabits in LINK_GIGABITS])


def paths(program: Path) -> list[list[str]]:
    return [line.split("\t") for line in run(program).stdout.splitlines()]


def main() -> None:
    headings, rows = ["Frame", "ns", "Target"], paths(BUILD / "bench/frames")
    if older := base.chosen():
        before = {name: ns for name, ns, *_ in paths(older.program("frames"))}
        headings.append(f"ns of {older.name}")
        rows = [[*row, before.get(row[0], "")] for row in rows]
    print_table("In the kernel", headings, rows)
    real_traffic()
