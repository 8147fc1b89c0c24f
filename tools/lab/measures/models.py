"""Traces workloads, runs their models against Samba and nfs-ganesha, and traces those runs."""
import json
import sys
from bisect import bisect
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from lab.measures.replays import (measure_workloads, points_apart, recorded_replay,
                                  target_speaking, time_of)
from lab.network import Lab
from lab.system import SMBTRACE, LabError, Word, run

MEASURED = {"office": ("SMB 3", "SMB1"), "file-use": ("SMB 3", "SMB1"),
            "netbench": ("SMB1", "SMB 3"), "nfs-office": ("NFSv4", "NFSv3")}
CLIENTS, DURATION = 4, "10s"
DIRECTIONS = ("read", "write")
HEADING = """\
| Workload | Requests | Run over | Requests | Mix | Reads to writes | Read sizes | Write sizes |
|---|--:|---|--:|--:|--:|--:|--:|"""


@dataclass
class Mix:
    classes: Counter[str]
    commands: Counter[str]
    sizes: dict[str, list[int]]

    def shares(self, *names: str) -> dict[str, float]:
        counts = {name: self.classes[name] for name in names or self.classes}
        return {name: count / sum(counts.values()) for name, count in counts.items()}


def mix_of(capture: Path, *options: Word) -> Mix:
    lines = run(SMBTRACE, "export", capture, f"--key={capture.with_name('key')}", *options).stdout
    ops = [json.loads(line) for line in lines.splitlines()]
    return Mix(Counter(op["class"] for op in ops), Counter(op["cmd"] for op in ops),
               {name: sorted(op["bytes"] or 0 for op in ops if op["class"] == name)
                for name in DIRECTIONS})


def ks_distance(first: list[int], second: list[int]) -> float:
    """Of two sorted samples."""
    return max(abs(bisect(first, size) / len(first) - bisect(second, size) / len(second))
               for size in {*first, *second})


def traced_model(lab: Lab, source: Path, protocol: str, *options: Word) -> Mix:
    """What a run of the capture's model puts on the wire, without its set-up and clean-up."""
    model = lab.folder / "model.json"
    run(SMBTRACE, "model", source, f"--key={source.with_name('key')}", "-o", model)
    capture, results = recorded_replay(lab, model, target_speaking(lab, protocol), *options)
    if results["errors"]:
        raise LabError(f"the model's run had errors: {results['errors']}")
    return mix_of(capture, *time_of(results))


def measure(lab: Lab, name: str, source: Path) -> None:
    original = mix_of(source)
    print(f"  {original.shares()}\n  {original.commands.most_common()}", file=sys.stderr)
    for protocol in MEASURED[name]:
        copy = traced_model(lab, source, protocol, "--clients", CLIENTS, "--duration", DURATION)
        balance = points_apart(original.shares(*DIRECTIONS), copy.shares(*DIRECTIONS))
        print(f"| {name} | {original.classes.total():,} | {protocol} | {copy.classes.total():,} "
              f"| {points_apart(original.shares(), copy.shares()):.1f} | {balance:.1f} |",
              *(f"{ks_distance(original.sizes[each], copy.sizes[each]):.3f} |"
                for each in DIRECTIONS), flush=True)
        print(f"  {copy.shares()}\n  {copy.commands.most_common()}", file=sys.stderr)


if __name__ == "__main__":
    measure_workloads("model-fidelity", __doc__, MEASURED, MEASURED, HEADING, measure)
