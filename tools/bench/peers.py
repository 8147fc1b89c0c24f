"""How the other tracers are called, and how many operations their output shows."""
import re

from lab.system import Word

NFSTRACE = ["nfstrace", "-a", "/usr/lib/nfstrace/libbreakdown.so", "-v", "0", "--log=/dev/null"]


def tshark(is_nfs: bool = False) -> list[Word]:
    if is_nfs:
        # A client's port lies below 1024, where tshark would take it for another protocol's.
        return ["tshark", "-n", "-q", "-z", "rpc,srt,100003,3", "-z", "rpc,srt,100003,4",
                "-otcp.try_heuristic_first:TRUE"]
    return ["tshark", "-n", "-q", "-z", "smb,srt", "-z", "smb2,srt"]


def tshark_ops(output: str) -> int:
    return sum(map(int, re.findall(r"^ *\d+ +\S.*? +(\d+) +\d+\.\d+ ", output, re.MULTILINE)))


def nfstrace_ops(output: str) -> int:
    return sum(map(int, re.findall(r"protocol\nTotal (?:operations|procedures): (\d+)", output)))
