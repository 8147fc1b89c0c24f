"""The sensor's memory through half an hour of clients that come and go, with keys on."""
import contextlib
import ipaddress
import itertools
import re
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from lab.clients.nfs import NfsClient, mounted
from lab.domain.members import MEMBERS, DomainLab, Member
from lab.faults import lossy_path, server_process_stopped, thin_link
from lab.network import SERVER_HOST, Client, address
from lab.sensor import Dumps, Sensor
from lab.system import BUILD, LabError
from lab.workloads.nfs import desk_work, round_trip

MINUTES = 30
MINUTE_SECONDS = 60
TROUBLE_EVERY_MINUTES = 3
VISIT_SECONDS = 2
# Enough to fill the tables of flows, connections, sessions and trees in half the time.
CROWD_A_SECOND = 250
CROWD_FRAMES_EACH = 8
# Enough to fill those of paths and NFS handles too.
FILES_A_VISIT = 250
VISITORS = ipaddress.ip_network("198.18.0.0/15")  # reserved for benchmarks
UNLUCKY = Member(number=1, kerberos=False)


@contextlib.contextmanager
def new_address(lab: DomainLab, visit: int) -> Iterator[None]:
    """The first client has it for one visit, and a little longer for its last segments."""
    namespace = lab.client_namespace(0)
    namespace.ip(f"address add {VISITORS[visit + 1]}/32 dev eth0",
                 f"route replace {address(SERVER_HOST)} dev eth0 src {VISITORS[visit + 1]}")
    yield
    if visit:
        namespace.ip(f"address del {VISITORS[visit]}/32 dev eth0")


def smb_visit(lab: DomainLab, visit: int) -> None:
    names = [f"paper-{visit}-{number}.txt" for number in range(FILES_A_VISIT)]
    members = list(MEMBERS.values())
    lab.smbclient([f"mkdir desk{visit}", f"cd desk{visit}",
                   *(f"put paper {name}" for name in names), "ls",
                   *(f"get {name} /dev/null" for name in names), "get missing.txt /dev/null",
                   "del *.txt", "cd ..", f"rmdir desk{visit}"],
                  members[visit % len(members)], errors=1)


def nfs_visit(lab: DomainLab, visit: int) -> None:
    """Leaves its files behind, so that the sensor has cause to remember them."""
    with mounted(lab, NfsClient(version=3 + visit % 2, uid=1000 + visit)) as mount:
        desk_work(mount, f"/desk{visit}")
        mount.call("mkdir", f"/kept{visit}")
        for number in range(FILES_A_VISIT):
            round_trip(mount, f"/kept{visit}/note{number}", b"note", 4)


def trouble(lab: DomainLab) -> None:
    """A download over a thin link, from a server process that stalls; then one that loses."""
    with thin_link(lab, UNLUCKY), ThreadPoolExecutor(1) as pool:
        download = pool.submit(lab.smbclient, ["get scan.tiff /dev/null"] * 8, UNLUCKY)
        with server_process_stopped(lab, UNLUCKY):
            time.sleep(1)
        download.result()
    with lossy_path(lab, UNLUCKY, percent=3):
        lab.smbclient(["get scan.tiff /dev/null"] * 4, UNLUCKY)


@contextlib.contextmanager
def crowd(lab: DomainLab) -> Iterator[None]:
    """Synthetic clients on the mirror. Each has a new address, logs on, connects and leaves."""
    log = lab.folder / "crowd.log"
    player = lab.feed.start(
        "sh", "-c", '"$0" closed "$1" | tcpreplay --quiet --timer=nano --pps="$2" --intf1="$3" -',
        BUILD / "traffic", CROWD_A_SECOND * MINUTES * MINUTE_SECONDS,
        CROWD_A_SECOND * CROWD_FRAMES_EACH, lab.mirrors[0], log=log)
    yield
    if player.wait():
        raise LabError(f"the crowd failed: {log.read_text().strip()}")


def heap_mb(sensor: Sensor) -> str:
    """Without the ring, whose pages count as resident from the start."""
    status = Path(f"/proc/{sensor.process.pid}/status").read_text()
    return f"{int(re.findall(r'RssAnon:.*?([0-9]+)', status)[0]) * 1024 / 1e6:.1f}"


def soak(lab: DomainLab, sensors: dict[str, Sensor]) -> None:
    print("\nSoak\n\n| Minute | Real clients |",
          *(f"{limit}: operations | MB | evictions |" for limit in sensors))
    print("|--:|--:|" + "--:|--:|--:|" * len(sensors), flush=True)
    visits, visit, start = itertools.count(), 0, time.monotonic()
    for minute in range(1, MINUTES + 1):
        end = start + MINUTE_SECONDS * minute
        if minute % TROUBLE_EVERY_MINUTES == 1:
            trouble(lab)
        while (began := time.monotonic()) < end:
            with new_address(lab, visit := next(visits)):
                smb_visit(lab, visit)
                nfs_visit(lab, visit)
            time.sleep(max(0, min(began + VISIT_SECONDS, end) - time.monotonic()))
        cells = []
        for sensor in sensors.values():
            health = Dumps(sensor.out).health
            cells.append(f"{health['ops']:,} | {heap_mb(sensor)} | {health['evictions']:,} |")
        print(f"| {minute} | {visit + 1:,} |", *cells, flush=True)


def main() -> None:
    lab = DomainLab()
    lab.client_count = 2
    with lab, contextlib.ExitStack() as running:
        lab.server.ip(f"route add {VISITORS} via {Client().address}")
        (lab.local / "paper").write_bytes(bytes(3000))
        (lab.samba.share() / "scan.tiff").write_bytes(bytes(250_000))
        options = ("--window", "1m", "--keytab", lab.domain.export_keytab(lab.folder / "keytab"))
        # An interface takes only one XDP program.
        sensors = {"512M": Sensor(lab, *options),
                   "32M": Sensor(lab, *options, "--max-memory", "32M", "--engine", "socket")}
        for sensor in sensors.values():
            running.enter_context(sensor)
        with crowd(lab):
            soak(lab, sensors)
        for limit, sensor in sensors.items():
            health = sensor.stop().health
            print(f"\nAt {limit}:", ", ".join(f"{name} {n:,}" for name, n in health.items() if n))
            print("losses:", sensor.messages().split("losses: ")[1].splitlines()[0])
