"""smbreplay against Samba and nfs-ganesha: what a trace of the replay shows, and the refusals."""
import json
import os
import shutil
import tempfile
from pathlib import Path

import pytest

from helpers.packets import pcap_of
from helpers.stories import Story
from lab.measures import replays
from lab.measures.replays import SERVER, TARGETS
from lab.network import SERVER_HOST, Lab, address
from lab.servers.samba import PASSWORD
from lab.system import REPOSITORY, SMBREPLAY, SMBTRACE, run, wait_until
from lab.workloads.file_use import file_use
from lab.workloads.named import OFFICE_CLIENTS
from lab.workloads.nfs import nfs_office

pytestmark = pytest.mark.root


@pytest.fixture(scope="module")
def servers():
    with Lab(mtu=9000, clients=len(OFFICE_CLIENTS)) as lab:
        lab.samba.set_extra(f"[locked]\npath = {lab.samba.share()}\nvalid users = bin\n"
                            f"[readable]\npath = {lab.samba.share()}\nforce user = root\n")
        lab.ganesha.start()
        yield lab


@pytest.fixture(scope="module")
def trace(servers):
    return replays.recorded(servers, "file-use", lambda: file_use(servers))


@pytest.fixture
def smb3(servers):
    return replays.target_speaking(servers, "SMB 3")


def names_on(lab):
    return {*lab.samba.share().iterdir(), *lab.ganesha.export.iterdir()}


@pytest.mark.parametrize("protocol", ["SMB1", *TARGETS])
def test_a_trace_of_the_replay_agrees_with_the_original(servers, trace, protocol):
    before, original = names_on(servers), replays.figures_of(trace)
    target = replays.target_speaking(servers, protocol)
    copy, results = replays.traced_replay(servers, trace, target, "--speed=max")
    assert not results["errors"]
    assert copy.transfers == original.transfers
    assert original.transfers["write bytes"] == 160_300
    if protocol != "NFSv3":  # there the opens are inferred, from the times too
        assert replays.points_apart(original.patterns, copy.patterns) <= 2
        assert copy.sharing == original.sharing
    assert (original.sharing["one_client"], original.sharing["concurrent"]) == (0.5, 0.25)
    assert len(copy.clients) == len(original.clients) == 3
    assert names_on(servers) == before


def test_the_patterns_of_linux_nfs3_clients_hold_over_nfs3(servers, tmp_path):
    source = Path(shutil.copy(REPOSITORY / "tests/fixtures/linux/accesses/accesses.pcap.xz",
                              tmp_path))
    over_nfs3 = "--client=" + ",".join(map(address, range(11, 19)))
    original = replays.figures_of(source, over_nfs3)
    copy, results = replays.traced_replay(servers, source, TARGETS["NFSv3"], "--speed=max",
                                          over_nfs3)
    assert not results["errors"] and copy.transfers == original.transfers
    assert replays.points_apart(original.patterns, copy.patterns) <= 2


def test_a_short_read_stays_one_request_over_smb(servers, smb3):
    source = replays.recorded(servers, "nfs-office", lambda: nfs_office(servers))
    copy, results = replays.traced_replay(servers, source, smb3, "--speed=max")
    assert not results["errors"]
    assert copy.transfers == replays.figures_of(source).transfers


def test_empty_transfers_count_as_not_repeated_over_smb(servers, smb3, tmp_path):
    story = Story(tmp_path)
    story.use(story.client(), "a.txt", (0, 0), (0, 10), size=10, writes=[(0, 0)])
    story.at(0).path.write_bytes(pcap_of(story.packets))
    copy, results = replays.traced_replay(servers, story.path, smb3, "--speed=max")
    assert copy.transfers["reads"] == results["classes"]["read"]["ops"] == 1
    assert {row["call"]: row["count"] for row in results["unsupported"]} == {"read": 1, "write": 1}


@pytest.mark.parametrize("protocol", TARGETS)
def test_cleaning_up_follows_no_link(servers, trace, tmp_path, protocol):
    is_smb = protocol == "SMB 3"
    root = servers.samba.share() if is_smb else servers.ganesha.export
    outside = Path(tempfile.mkdtemp(dir=root))
    (outside / "kept.txt").write_text("kept")
    (tmp_path / "account").write_text(f"username = user1\npassword = {PASSWORD}\n")
    process = servers.client_namespace(0).start(
        SMBREPLAY, trace, "--to", TARGETS[protocol], "--speed=0.001",
        *["--credentials", tmp_path / "account"] * is_smb, log=tmp_path / "log")
    try:
        wait_until(lambda: list(root.glob("smbreplay-*")), "the replay's folder")
        [folder] = root.glob("smbreplay-*")
        (folder / "link").symlink_to(f"../{outside.name}")
    finally:
        process.terminate()
        process.wait()
    assert (outside / "kept.txt").read_text() == "kept"
    assert folder.exists() == (f"{folder.name} is left" in (tmp_path / "log").read_text())
    shutil.rmtree(folder, ignore_errors=True)


@pytest.mark.parametrize("protocol", ["SMB1", "SMB 3"])
def test_links_in_the_place_of_its_own_names_are_not_cleaned_through(servers, tmp_path, protocol):
    story = Story(tmp_path)
    client = story.client()
    for name in (r"a\one.txt", r"b\two.pdf", r"c\three.doc"):
        story.use(client, name, (0, 10), size=10)
    story.at(3600).use(client, "late")
    story.at(0).path.write_bytes(pcap_of(story.packets))
    root, target = servers.samba.share(), replays.target_speaking(servers, protocol)
    other = replays.replay(servers, story.path, target, "--speed=max", "--keep")["kept"]
    [twin], [file] = ((root / other).rglob(pattern) for pattern in ("*.txt", "*.doc"))
    (root / other / "empty").mkdir()
    before = set((root / other).rglob("*"))
    known = names_on(servers)

    def made(pattern):
        return [path for folder in names_on(servers) - known for path in folder.rglob(pattern)]

    process = servers.client_namespace(0).start(
        "env", f"HOME={servers.folder}", SMBREPLAY, story.path, "--to", target, "--credentials",
        servers.folder / "credentials", log=tmp_path / "log")
    try:
        wait_until(lambda: [path for path in made("*.doc") if path.stat().st_size], "the set-up")
        for own, outside in ((made("*.txt")[0].parent, twin.parent),
                             (made("*.pdf")[0].parent, root / other / "empty"),
                             (made("*.doc")[0], file)):
            shutil.move(own, tmp_path)
            own.symlink_to(os.path.relpath(outside, own.parent))
    finally:
        process.terminate()
        process.wait()
    assert set((root / other).rglob("*")) == before
    [folder] = names_on(servers) - known
    assert f"{folder.name} is left" in (tmp_path / "log").read_text()
    for path in (folder, root / other):
        shutil.rmtree(path)


@pytest.mark.parametrize("protocol", ["SMB 3", "NFSv3"])
def test_clients_share_too_few_addresses_with_a_note(servers, smb3, trace, protocol):
    own = [address(host, ipv6=True) for host in (201, 202)]
    servers.client_namespace(0).ip(*(f"address replace {one}/64 dev eth0 nodad" for one in own))
    target = TARGETS[protocol].replace(SERVER, f"[{address(SERVER_HOST, ipv6=True)}]")
    account, notes = servers.folder / "account", []
    account.write_text(f"username = LAB\\user1\npassword = {PASSWORD}\n")
    capture = replays.recorded(servers, "few", lambda: notes.append(servers.client_namespace(0).run(
        SMBREPLAY, trace, "--to", target, "--from", ",".join(own), "--speed=max", "--credentials",
        account).stderr))
    assert "2 addresses for 3 clients" in notes[0]
    lines = run(SMBTRACE, "export", capture, "--reveal=all", f"--key={capture}.key").stdout
    assert {json.loads(line)["client"] for line in lines.splitlines()} == set(own)


@pytest.mark.parametrize("protocol", ["SMB 3", "NFSv4"])
@pytest.mark.parametrize("addresses, cause", [
    (address(250), f"this host has no address {address(250)}"),
    ("127.0.0.1", "cannot reach the server from 127.0.0.1"),
    ("::1", f"{SERVER} has no IPv6 address"),
])
def test_an_unusable_address_is_refused(servers, trace, protocol, addresses, cause):
    result = servers.client_namespace(0).run(SMBREPLAY, trace, "--to", TARGETS[protocol], "--from",
                                             addresses, check=False)
    assert result.returncode == 1 and cause in result.stderr


@pytest.mark.parametrize("target, password, cause", [
    (f"smb://{SERVER}/projects", "not-the-password", "refused the log-on"),
    (f"smb://{SERVER}/projects", None, "give --credentials FILE"),
    (f"smb://{SERVER}/missing", PASSWORD, "no share named missing"),
    (f"smb://{SERVER}/locked", PASSWORD, "permission to use the share locked"),
    (f"smb://{SERVER}/readable", PASSWORD, "Permission denied"),
    (f"smb://{SERVER}/projects/missing", PASSWORD, "folder missing of the share projects"),
    (f"smb://{SERVER}:446/projects", PASSWORD, "on port 446: Connection refused"),
    (f"smb://user1:{PASSWORD}@{SERVER}/projects", None, "no user or password"),
    (f"nfs://{SERVER}/missing", None, "no export or folder /missing"),
    (f"nfs://{SERVER}:446/export", None, "port 446: Connection refused"),
    (f"nfs://{SERVER}/export?version=2", None, "from 3 to 4"),
])
def test_a_refusal_names_its_cause_and_no_password(servers, trace, tmp_path, target, password,
                                                   cause):
    options = []
    if password:
        (tmp_path / "account").write_text(f"username = user1\npassword = {password}\n")
        options = ["--credentials", tmp_path / "account"]
    result = servers.client_namespace(0).run(SMBREPLAY, trace, "--to", target, *options,
                                             check=False)
    assert result.returncode in (1, 2) and cause in result.stderr
    assert (password or PASSWORD) not in result.stdout + result.stderr
