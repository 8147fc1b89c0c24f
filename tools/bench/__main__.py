"""Runs the named parts of the benchmark."""
import os
import sys

from lab.system import LabError, interrupt_on_stop_signals

from . import files, kernel, live, load, soak

PARTS = {"files": files.main, "kernel": kernel.main, "live": live.main, "load": load.main,
         "soak": soak.main}


def main() -> None:
    names = sys.argv[1:] or ["files", "kernel", "live"]
    if unknown := set(names) - set(PARTS):
        sys.exit(f"bench: there is no part {min(unknown)}; choose from {', '.join(PARTS)}")
    if os.geteuid():
        sys.exit("bench: needs root, for network namespaces and BPF")
    interrupt_on_stop_signals()
    try:
        for name in names:
            PARTS[name]()
    except LabError as error:
        sys.exit(f"bench: {error}")
    except KeyboardInterrupt:
        sys.exit("bench: interrupted")


main()
