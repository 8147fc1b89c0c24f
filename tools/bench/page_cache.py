"""How a file lies in the page cache decides what reading it costs, so the benchmark sets that."""
import os
from pathlib import Path

TCPDUMP_WRITE_BYTES = 4096


def read_from_disk(path: Path) -> Path:
    """Read-ahead then leaves it in large pieces, where the file system can."""
    with path.open("rb", buffering=0) as file:
        os.fsync(file.fileno())
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        while file.read(1 << 20):
            pass
    return path


def write_anew(path: Path, copy: Path) -> Path:
    """In single pages, as a file that tcpdump has just written."""
    with path.open("rb") as source, copy.open("wb", buffering=0) as target:
        while piece := source.read(TCPDUMP_WRITE_BYTES):
            target.write(piece)
        os.fsync(target.fileno())
    return copy
