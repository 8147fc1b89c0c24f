"""`capture -r` beside tshark and nfstrace, on the same recordings."""
import os
import statistics
import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from lab.sensor import Dumps
from lab.system import BUILD, SMBTRACE, LabError, Word, run

from . import page_cache, peers
from .recordings import FOLDER, WORKLOADS, Workload
from .table import print_table

ROUNDS = 3
OWN_RUNS_A_ROUND = 5  # they are short, so noise counts for more
MEMORY_TARGET_MB = 64
PEERS = ("tshark", "nfstrace")
JUST_WRITTEN = "smbtrace, file just written"
FLOOR = "libpcap, only reading"


@dataclass(frozen=True)
class Run:
    cpu_seconds: float
    peak_mb: float
    output: str


def measure(command: Sequence[Word], folder: Path) -> Run:
    """`time` gives the memory, since a child of Python would start from Python's own peak."""
    with (folder / "output").open("w+") as output:
        timed = ["time", "--format=%M", f"--output={folder / 'peak'}", *map(str, command)]
        child = subprocess.Popen(timed, stdout=output, stderr=output, cwd=folder)
        _, status, usage = os.wait4(child.pid, 0)
        output.seek(0)
        text = output.read()
    if status:
        raise LabError(f"{command[0]} failed: {text[-2000:]}")
    return Run(usage.ru_utime + usage.ru_stime, int((folder / "peak").read_text()) * 1024 / 1e6,
               text)


def true_ops(workload: Workload) -> int:
    """The answered ones. The mirror reorders segments, which tshark mends only when asked."""
    return peers.tshark_ops(run(*peers.tshark(workload.is_nfs), "-r", workload.recording(),
                                "-otcp.reassemble_out_of_order:TRUE").stdout)


def run_smbtrace(recording: Path, ops: int) -> Run:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        result = measure([SMBTRACE, "capture", "-r", recording, "--out", "archive",
                          "--key", "key"], folder)
        in_windows = Dumps(folder / "archive").counts.total()
        rows = run(SMBTRACE, "export", "--format", "csv", folder / "archive").stdout
    in_trace, answered = rows.count("\n") - 1, rows.count(",answered,")
    if answered != ops or in_windows != in_trace:
        raise LabError(f"{recording.stem} has {ops} answered operations, but the trace has "
                       f"{answered} among {in_trace}, and the windows have {in_windows} in all")
    return result


def run_all(workload: Workload, ops: int, folder: Path) -> dict[str, list[Run]]:
    """The tools take turns, so that a slow minute of the machine meets them all."""
    recording = page_cache.read_from_disk(workload.recording())
    copy = page_cache.write_anew(recording, folder / recording.name)
    commands: dict[str, list[Word]]
    commands = {"tshark": [*peers.tshark(workload.is_nfs), "-r", recording],
                "nfstrace": [*peers.NFSTRACE, "-m", "stat", "-I", recording]}
    runs: dict[str, list[Run]] = {tool: [] for tool in ("smbtrace", JUST_WRITTEN, *PEERS, FLOOR)}
    for _ in range(ROUNDS):
        for peer, command in commands.items():
            runs[peer].append(measure(command, folder))
        for _ in range(OWN_RUNS_A_ROUND):
            runs["smbtrace"].append(run_smbtrace(recording, ops))
            runs[JUST_WRITTEN].append(run_smbtrace(copy, ops))
            runs[FLOOR].append(measure([BUILD / "bench/read", recording], folder))
    return runs


def against(workload: Workload, peer: str, ratio: float) -> str:
    target = workload.targets.get(peer)
    return f"{ratio:.1f}x" + (f" ({target}x{' MISSED' * (ratio < target)})" if target else "")


def rows_of(workload: Workload) -> list[list[object]]:
    ops = true_ops(workload)
    with tempfile.TemporaryDirectory(dir=FOLDER) as folder:
        runs = run_all(workload, ops, Path(folder))
    found = {"smbtrace": ops, JUST_WRITTEN: ops, FLOOR: "",
             "tshark": peers.tshark_ops(runs["tshark"][0].output),
             "nfstrace": peers.nfstrace_ops(runs["nfstrace"][0].output)}
    seconds = {tool: statistics.median(each.cpu_seconds for each in runs[tool]) for tool in runs}
    label = f"{workload.name}, {workload.recording().stat().st_size / 1e6:,.0f} MB"
    rows: list[list[object]] = []
    for tool in runs:
        is_own = tool.startswith("smbtrace")
        peak_mb = max(each.peak_mb for each in runs[tool])
        rows.append(["" if rows else label, tool, found[tool], f"{seconds[tool]:.3f}",
                     f"{peak_mb:.0f}" + " MISSED" * (is_own and peak_mb >= MEMORY_TARGET_MB),
                     *(against(workload, peer, seconds[peer] / seconds[tool]) if is_own else ""
                       for peer in PEERS)])
    return rows


def main() -> None:
    print_table("From a file", ["Workload", "Tool", "Operations", "CPU seconds", "Peak MB",
                                *(f"Against {peer} (target)" for peer in PEERS)],
                [row for workload in WORKLOADS for row in rows_of(workload)])
