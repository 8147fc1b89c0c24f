"""smbreplay against a folder."""
import json
import lzma
import os
import re
import signal
import subprocess
import time

import pytest

from helpers import smb_wire as wire
from helpers.packets import pcap_of, run_smbtrace
from helpers.stories import CREATED, Story
from lab.system import REPOSITORY, SMBREPLAY, SMBTRACE

FIXTURES = REPOSITORY / "tests/fixtures"
MODEL = FIXTURES / "model-v1.json"


@pytest.fixture
def target(tmp_path):
    (tmp_path / "target").mkdir()
    return tmp_path / "target"


def replay(*words, stdin=b""):
    done = subprocess.run([SMBREPLAY, *words], input=stdin, capture_output=True, timeout=120)
    return done.returncode, done.stdout.decode(), done.stderr.decode()


def results(*words, **options):
    status, output, messages = replay(*words, "--format", "json", **options)
    assert status == 0, messages
    return json.loads(output)


def saved(story):
    story.at(0).path.write_bytes(pcap_of(story.packets))
    return story.path


@pytest.mark.parametrize("name", ["office", "nfs", "linux/smb3-samba", "linux/nfs41"])
def test_copies_of_a_piped_capture_move_its_bytes(name, target):
    capture = FIXTURES / f"{name}.pcap.gz"
    ops = run_smbtrace("export", capture).ops
    document = results("-", "--to", target, "--speed=max", "--copies=2", stdin=capture.read_bytes())
    plan, (run,) = document["plan"], document["runs"]
    for kind, total in (("read", "read_bytes"), ("write", "written_bytes")):
        sizes = [op["bytes"] or 0 for op in ops if op["class"] == kind]
        assert (run["classes"][kind]["ops"], run[total]) == (2 * len(sizes), 2 * sum(sizes))
    assert (plan["ops"], plan["repeated"], run["errors"]) == (2 * len(ops), run["ops"], [])
    assert plan["not_repeated"] == sum(row["ops"] for row in document["not_repeated"])
    assert not os.listdir(target)
    documented = set(re.findall(r"`(\w+)`", (REPOSITORY / "docs/replay.md").read_text()))
    assert set(re.findall(r'"(\w+)":', json.dumps(document))) <= documented


def test_kept_files_have_their_sizes_random_data_and_no_traced_name(tmp_path, target):
    story = Story(tmp_path)
    client = story.client()
    story.use(client, r"..\..\secret.txt", (0, 100), size=300_000)
    story.use(client, "/etc/secret", action=CREATED, writes=[(n * 9000, 9000) for n in range(20)])
    kept = results(saved(story), "--reveal=all", "--to", target, "--keep")["kept"]
    assert os.listdir(target) == [kept]
    paths = list((target / kept).rglob("*"))
    assert all(re.fullmatch(r"n\d+(\.txt)?", path.name) for path in paths)
    contents = [path.read_bytes() for path in paths if path.is_file()]
    assert sorted(map(len, contents)) == [180_000, 300_000]
    assert len(lzma.compress(b"".join(contents))) > 480_000


def test_a_dry_run_and_a_lack_of_space_write_nothing(tmp_path, target, recording):
    status, output, _ = replay(recording, "--to", target, "--dry-run")
    assert status == 0 and "needs up to" in output and "Speed" not in output
    story = Story(tmp_path)
    story.use(story.client(), "disk.img", (0, 1), size=2**55)
    status, output, messages = replay(saved(story), "--to", target, "--keep")
    assert status == 1 and "needs up to 32.0 PiB" in output and "not enough space" in messages
    assert not os.listdir(target)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_cleans_up_and_follows_no_planted_link(number, tmp_path, target):
    story = Story(tmp_path)
    client = story.client()
    story.use(client, "first.txt", action=CREATED)
    story.at(3600).use(client, "late", action=CREATED)
    with subprocess.Popen([SMBREPLAY, saved(story), "--to", target], stdout=subprocess.PIPE,
                          start_new_session=True, text=True) as process:
        while not (made := list(target.rglob("*.txt"))):
            assert process.poll() is None
            time.sleep(0.01)
        (made[0].parent / "link").symlink_to(tmp_path)
        os.killpg(process.pid, number)
        assert "Speed 1, ended early" in process.communicate(timeout=120)[0]
    assert process.returncode == 1 and not os.listdir(target) and story.path.exists()


def test_a_list_of_speeds_gives_the_curve_on_fresh_files(tmp_path, target):
    story = Story(tmp_path)
    client = story.client()
    client.ask(wire.create("new"), wire.failed(wire.CREATE, 0xC0000034))
    story.at(0.08).use(client, "new", action=CREATED)
    runs = results(saved(story), "--to", target, "--speed=4,max,1")["runs"]
    assert [(run["speed"], run["failed_again"], run["errors"]) for run in runs] == [
        (1, 1, []), (4, 1, []), ("max", 1, [])]
    assert [round(run["planned_ns"] / 1e6) for run in runs[:2]] == [80, 20]
    output = replay(story.path, "--to", target, "--speed=4,8")[1]
    assert "Response time against load" in output and "The curve" in output


def test_a_model_runs_alike_for_a_seed_with_many_clients(target):
    def outcome(seed):
        document = results(MODEL, "--to", target, "--clients=200", "--duration=1s", "--speed=max",
                           "--seed", seed)
        run, = document["runs"]
        assert run["errors"] == [] and document["plan"]["connections"] > 100
        return run["ops"], run["read_bytes"], run["written_bytes"]

    assert outcome("5") == outcome("5") != outcome("6")


def test_a_model_is_piped_in_and_no_key_is_made(tmp_path, target, recording, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    model = subprocess.run([SMBTRACE, "model", recording], capture_output=True, check=True).stdout
    plan = results("-", "--to", target, "--clients=3", "--dry-run", stdin=model)["plan"]
    assert plan["clients"] == 3
    assert results(recording, "--to", target, "--dry-run")["plan"]["repeated"]
    assert not (tmp_path / "state").exists()
    status, _, messages = replay(tmp_path / "missing.json", "--to", target, "--clients=3")
    assert status == 1 and "missing.json: No such file" in messages


@pytest.mark.parametrize("words, status, cause", [
    (["--speed=0"], 2, "expected max"),
    (["--speed=1,,2"], 2, "expected max"),
    (["--speed=nan"], 2, "expected max"),
    (["--clients=3"], 2, "need a model"),
    (["--to=ftp://host/x"], 2, "expected a folder"),
    (["--from=127.0.0.1"], 2, "--from is for a server"),
    (["--to=/nonexistent"], 1, "/nonexistent: No such file"),
    (["--cmd=negotiate"], 1, "nothing to replay"),
    (["--copies=16384", "--cmd=close,create"], 1, "connections need a process each|enough space"),
])
def test_refusals_name_their_cause(words, status, cause, target, recording):
    result = replay(recording, "--to", target, *words)
    assert result[0] == status and re.search(cause, result[2]) and not os.listdir(target)
