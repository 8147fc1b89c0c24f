"""smbtop against a stand-in for the sensor."""
import json
import os
import pty
import select
import signal
import socket
import subprocess
import termios

import pytest

SNAPSHOT = {
    "version": 1, "sensor": "tap", "time_ns": 0, "span_ns": 2_000_000_000,
    "commands": [{"proto": "smb2", "cmd": "READ", "count": 84, "p50": 250, "p99": 900}],
}
LINE = json.dumps(SNAPSHOT).encode() + b"\n"


@pytest.fixture
def start(smbtop, tmp_path):
    """Starts smbtop, and gives it with the sensor's end of its connection."""
    path = str(tmp_path / "s")
    viewers = []

    def run(*options, **streams):
        streams = streams or {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        viewers.append(subprocess.Popen([smbtop, "--socket", path, *options], **streams))
        return viewers[-1], listener.accept()[0]

    with socket.socket(socket.AF_UNIX) as listener:
        listener.settimeout(30)
        listener.bind(path)
        listener.listen()
        yield run
    for viewer in viewers:
        viewer.kill()
        viewer.communicate()


def test_without_a_terminal_it_prints_the_updates_asked_for(start):
    viewer, sensor = start("--count", "2")
    with sensor:
        sensor.sendall(LINE * 3)
        output, errors = viewer.communicate(timeout=30)
    rows = [line.split() for line in output.splitlines() if line.startswith("smb2")]
    assert rows == ["smb2 READ 42 0 0 B 250 ns 900 ns".split()] * 2
    assert (viewer.returncode, errors) == (0, "")


@pytest.mark.parametrize("sent, status, message", [
    (b"", 0, "the sensor has stopped"),
    (b'{"version": 999}\n', 1, "another version"),
    (b"220 ready\r\n", 1, "no sensor"),
])
def test_it_says_why_it_ends(start, sent, status, message):
    viewer, sensor = start()
    with sensor:
        sensor.sendall(sent)
    output, errors = viewer.communicate(timeout=30)
    assert (viewer.returncode, output) == (status, "")
    assert message in errors and errors.count("\n") == 1


@pytest.mark.parametrize("ending", ["q", signal.SIGINT, signal.SIGTERM])
def test_it_restores_the_terminal(start, monkeypatch, ending):
    monkeypatch.setenv("TERM", "xterm")
    keyboard, terminal = pty.openpty()
    before = termios.tcgetattr(terminal)
    viewer, sensor = start(stdin=terminal, stdout=terminal)
    with sensor:
        sensor.sendall(LINE)
        shown = b""
        while b"READ" not in shown:
            assert select.select([keyboard], [], [], 30)[0]
            shown += os.read(keyboard, 4096)
        assert termios.tcgetattr(terminal) != before
        if ending == "q":
            os.write(keyboard, b"q")
        else:
            viewer.send_signal(ending)
        assert viewer.wait(timeout=30) == 0
    assert termios.tcgetattr(terminal) == before
    os.close(keyboard)
    os.close(terminal)
