"""Timing commands that take turns."""
import os
import statistics
import subprocess
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from lab.sensor import Daemon
from lab.system import LabError, Word

ROUNDS_DEFAULT = 3
SHORT_RUNS_A_ROUND = 5  # noise counts for more in them


@dataclass(frozen=True)
class Run:
    cpu_seconds: float
    wall_seconds: float
    peak_mb: float
    output: str


Trials = Mapping[str, Callable[[], Run]]


def whole_numbers(variable: str, default: int) -> list[int]:
    """Those in a variable of the environment, where make puts the ones that it is given."""
    words = os.environ.get(variable, "").split() or [str(default)]
    if not all(word.isdecimal() and int(word) for word in words):
        raise LabError(f"{variable} takes whole numbers above 0, not '{' '.join(words)}'")
    return [int(word) for word in words]


def measure(command: Sequence[Word], folder: Path) -> Run:
    """`time` gives the memory, since a child of Python would start from Python's own peak."""
    with (folder / "output").open("w+") as output:
        timed = ["time", "--format=%M", f"--output={folder / 'peak'}", *map(str, command)]
        start = time.monotonic()
        child = subprocess.Popen(timed, stdout=output, stderr=output, cwd=folder)
        _, status, usage = os.wait4(child.pid, 0)
        wall_seconds = time.monotonic() - start
        output.seek(0)
        text = output.read()
    if status:
        raise LabError(f"{command[0]} failed: {text[-2000:]}")
    return Run(usage.ru_utime + usage.ru_stime, wall_seconds,
               int((folder / "peak").read_text()) * 1024 / 1e6, text)


def own_seconds(daemon: Daemon) -> float:
    threads = Path(f"/proc/{daemon.process.pid}/task").glob("*/schedstat")
    return sum(int(path.read_text().split()[0]) for path in threads) / 1e9


def summary(runs: Sequence[Run]) -> Run:
    return Run(statistics.median(run.cpu_seconds for run in runs),
               statistics.median(run.wall_seconds for run in runs),
               max(run.peak_mb for run in runs), runs[0].output)


def take_turns(long: Trials, short: Trials, rounds: int | None = None) -> dict[str, Run]:
    """So a slow minute of the machine meets them all."""
    runs: dict[str, list[Run]] = {name: [] for name in (*short, *long)}
    for _ in range(rounds or whole_numbers("ROUNDS", ROUNDS_DEFAULT)[0]):
        for name, trial in [*long.items(), *list(short.items()) * SHORT_RUNS_A_ROUND]:
            runs[name].append(trial())
    return {name: summary(each) for name, each in runs.items()}
