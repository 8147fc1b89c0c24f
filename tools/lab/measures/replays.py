"""Traces workloads, replays them against Samba and nfs-ganesha, and traces the replays."""
import argparse
import json
import re
import statistics
import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from lab.network import SERVER_HOST, Lab, address
from lab.recording import Recorder
from lab.servers.ganesha import EXPORT
from lab.servers.samba import PASSWORD, SHARES
from lab.system import SMBREPLAY, SMBTRACE, Word, as_root_program, run
from lab.workloads.named import NETBENCH_SCRIPT, OFFICE_CLIENTS, WORKLOADS

SERVER = address(SERVER_HOST)
TARGETS = {"SMB 3": f"smb://{SERVER}/{SHARES[0]}", "NFSv4": f"nfs://{SERVER}{EXPORT}?version=4",
           "NFSv3": f"nfs://{SERVER}{EXPORT}?version=3"}
SMB1_ONLY = "client min protocol = NT1\nclient max protocol = NT1\n"
MEASURED = ("office", "file-use", "netbench")
NETBENCH_CLIENTS = 2
SPARE_HOSTS = range(96, 104)  # further addresses of the first client
SPARE_PREFIX = f"{address(SPARE_HOSTS[0])}/29"
RACES, DBENCH_SECONDS = 3, 3
HEADING = """\
| Workload | Replay | Reads | Bytes | Writes | Bytes | Patterns | Sharing | Length | Requests |
|---|---|--:|--:|--:|--:|--:|--:|--:|--:|"""


@dataclass
class Figures:
    """What smbtrace makes of one capture. The shares are fractions."""

    transfers: Counter[str]
    seconds: float  # from the first read or write to the end of the last
    commands: Counter[str]
    patterns: dict[str, float]
    sharing: dict[str, float]
    sharing_of_users: dict[str, float]  # among the clients that read or write
    clients: set[str]


def _shares_of_patterns(section: dict[str, Any]) -> dict[str, float]:
    rows = section["blocks"]["patterns"]["rows"]
    return {f"{row['mode']} {row['pattern']} {unit}": row[unit] / sum(each[unit] for each in rows)
            for row in rows for unit in ("accesses", "ios", "bytes")}


def _shares_of(section: dict[str, Any]) -> dict[str, float]:
    return {name: figure["value"] for name, figure in section["blocks"]["totals"]["figures"].items()
            if figure["unit"] == "fraction" and figure["value"] is not None}


def figures_of(capture: Path, *within: str) -> Figures:
    """Of the ops that pass those filters."""
    common = [str(capture), f"--key={capture.with_name('key')}"]
    transfers: Counter[str] = Counter()
    commands: Counter[str] = Counter()
    times, clients, users = [], set(), set()
    for line in run(SMBTRACE, "export", *common, *within).stdout.splitlines():
        op = json.loads(line)
        commands[op["cmd"]] += 1
        clients.add(op["client"])
        if op["class"] in ("read", "write") and op["share_type"] != "pipe":
            transfers.update({f"{op['class']}s": 1, f"{op['class']} bytes": op["bytes"] or 0})
            users.add(op["client"])
            start = datetime.fromisoformat(op["time"]).timestamp()
            times += [start, start + (op["rt_ns"] or 0) / 1e9]
    whole, of_users = (
        json.loads(run(SMBTRACE, "report", "--format=json", "--section=access_patterns,sharing",
                       *common, *filters).stdout)["sections"]
        for filters in (within, (*within, f"--client={','.join(users)}")))
    return Figures(transfers, max(times) - min(times), commands,
                   _shares_of_patterns(whole["access_patterns"]), _shares_of(whole["sharing"]),
                   _shares_of(of_users["sharing"]), clients)


def points_apart(first: dict[str, float], second: dict[str, float]) -> float:
    return 100 * max(abs(first.get(name, 0) - second.get(name, 0)) for name in first | second)


def sharing_apart(first: dict[str, float], second: dict[str, float]) -> float:
    """Where no file is shared, the report has no figures of shared opens."""
    return 100 * max(abs(first[name] - second[name]) for name in first.keys() & second.keys())


def add_spare_addresses(lab: Lab) -> None:
    lab.client_namespace(0).ip(*(f"address replace {address(host)}/24 dev eth0"
                                 for host in SPARE_HOSTS))


@contextmanager
def address_for_each_connection(lab: Lab) -> Iterator[None]:
    """For smbtorture, which plays several clients and cannot choose their addresses."""
    add_spare_addresses(lab)
    namespace = lab.client_namespace(0)
    turns = ", ".join(f"{turn}: {address(host)}" for turn, host in enumerate(SPARE_HOSTS))
    namespace.run("nft", "--file", "-", stdin=f"""table ip apart {{
        chain out {{
            type nat hook postrouting priority srcnat
            ip protocol tcp snat to numgen inc mod {len(SPARE_HOSTS)} map {{ {turns} }}
        }}
    }}""")
    try:
        yield
    finally:
        namespace.run("nft", "delete table ip apart")


def recorded(lab: Lab, name: str, work: Callable[[], object]) -> Path:
    capture = lab.folder / f"{name}.pcap"
    with Recorder(lab, capture, at_server=True) as recorder:
        work()
        recorder.stop()
    return capture


def target_speaking(lab: Lab, protocol: str) -> str:
    """Also sets libsmbclient's dialects, for the replays that follow."""
    settings = SMB1_ONLY if protocol == "SMB1" else ""
    (lab.folder / ".smb").mkdir(exist_ok=True)
    (lab.folder / ".smb/smb.conf").write_text(lab.samba.client_config.read_text() + settings)
    return TARGETS["SMB 3" if protocol == "SMB1" else protocol]


def replay(lab: Lab, source: Path, target: str, *options: Word) -> dict[str, Any]:
    """smbreplay's results, from the lab's first client, with an address for each traced one."""
    add_spare_addresses(lab)
    if target.startswith("nfs:"):
        lab.ganesha.start()
    else:
        credentials = lab.folder / "credentials"
        credentials.write_text(f"username = user1\npassword = {PASSWORD}\n")
        options += ("--credentials", credentials)
    results: dict[str, Any] = json.loads(lab.client_namespace(0).run(
        "env", f"HOME={lab.folder}", f"XDG_STATE_HOME={lab.folder}", SMBREPLAY, source,
        "--to", target, "--from", SPARE_PREFIX, "--format=json", *options).stdout)
    return results


def recorded_replay(lab: Lab, source: Path, target: str,
                    *options: Word) -> tuple[Path, dict[str, Any]]:
    """The capture, and smbreplay's figures of the run."""
    runs = []
    capture = recorded(lab, "replay",
                       lambda: runs.extend(replay(lab, source, target, *options)["runs"]))
    return capture, runs[0]


def time_of(results: dict[str, Any]) -> list[str]:
    """The filters that cut the set-up and the clean-up from a trace of a replay."""
    return [f"--since={results['started']}", f"--until={results['ended']}"]


def traced_replay(lab: Lab, source: Path, target: str,
                  *options: Word) -> tuple[Figures, dict[str, Any]]:
    """The figures without the set-up and the clean-up, and smbreplay's own of the run."""
    capture, results = recorded_replay(lab, source, target, *options)
    return figures_of(capture, *time_of(results)), results


def _row(*cells: object) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"


def _commands(figures: Figures) -> str:
    return ", ".join(f"{name} {count:,}" for name, count in figures.commands.most_common())


def _transfers(figures: Figures) -> list[str]:
    return [f"{figures.transfers[name]:,}" for name in ("reads", "read bytes", "writes",
                                                        "write bytes")]


def compare(lab: Lab, name: str, source: Path) -> None:
    original = figures_of(source)
    both_ways = max(share for kind, share in original.patterns.items() if "read-write" in kind)
    print(_row(name, "the trace", *_transfers(original), f"({100 * both_ways:.1f})", "",
               f"{original.seconds:.3f} s", f"{original.commands.total():,}"), flush=True)
    print(f"  {_commands(original)}\n  {original.sharing}", file=sys.stderr)
    for protocol in ("SMB1", *TARGETS):
        copy, results = traced_replay(lab, source, target_speaking(lab, protocol))
        print(_row("", protocol, *_transfers(copy),
                   f"{points_apart(original.patterns, copy.patterns):.1f}",
                   f"{sharing_apart(original.sharing, copy.sharing):.1f} "
                   f"({sharing_apart(original.sharing_of_users, copy.sharing_of_users):.1f})",
                   f"{copy.seconds / original.seconds - 1:+.1%}", f"{copy.commands.total():,}"),
              flush=True)
        print(f"  {_commands(copy)}\n  {copy.sharing}\n  errors: {results['errors']}",
              file=sys.stderr)


def race_dbench(source: Path) -> None:
    """Megabytes read and written in a second, by turns, in a folder in memory."""
    rates: dict[str, list[float]] = {"dbench": [], "smbreplay": []}
    with tempfile.TemporaryDirectory(dir="/dev/shm") as folder:
        for _ in range(RACES):
            output = run("dbench", "-D", folder, "-c", NETBENCH_SCRIPT, "-t", DBENCH_SECONDS,
                         NETBENCH_CLIENTS).stdout
            rates["dbench"].append(float(re.findall(r"Throughput (\S+) MB/sec", output)[0]))
            output = run("env", f"XDG_STATE_HOME={source.parent}", SMBREPLAY, source, "--to",
                         folder, "--speed=max", "--format=json").stdout
            rates["smbreplay"].append(json.loads(output)["runs"][0]["bytes_per_second"] / 1e6)
    for program, measured in rates.items():
        print(f"{program}: {statistics.median(measured):,.0f} MB/s "
              f"({min(measured):,.0f} to {max(measured):,.0f})")


def measure_workloads(name: str, description: str | None, usual: Collection[str],
                      possible: Collection[str], heading: str,
                      measure: Callable[[Lab, str, Path], None]) -> None:
    """A fidelity program: records each workload that its arguments choose, and measures that."""
    parser = argparse.ArgumentParser(prog=f"make {name}", description=description)
    parser.add_argument("--workload", action="append", choices=possible)
    workloads = parser.parse_args().workload or usual
    with as_root_program(name), Lab(mtu=9000, clients=len(OFFICE_CLIENTS)) as lab:
        print(heading)
        for workload in workloads:
            with address_for_each_connection(lab) if workload == "netbench" else nullcontext():
                source = recorded(lab, workload, lambda: WORKLOADS[workload](lab))
            measure(lab, workload, source)


def measure(lab: Lab, name: str, source: Path) -> None:
    compare(lab, name, source)
    if name == "netbench":
        print()
        race_dbench(source)


if __name__ == "__main__":
    measure_workloads("replay-fidelity", __doc__, MEASURED, WORKLOADS, HEADING, measure)
