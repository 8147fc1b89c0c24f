"""Traffic that is wrapped, repeated, cut anew or out of order gives what a clean capture gives."""
import os
import random
from collections import Counter

import pytest

import segments as change
from lab.recording import BUNDLED, server_counts
from lab.sensor import Sensor
from lab.system import run
from lab.tap import Tap
from mirrored import TRANSFERS, Reader, clean_segments, losses, tally
from packets import pcap_of
from wrappers import LINKS, WRAPPERS, framed, offloaded, plain

TIMES = {"time", "rt_ns", "send_ns", "server_ns"}

# How to change the segments, and the fields that may change with them.
ORDERS = {
    "twice": (change.twice, set()),
    "retransmitted": (change.retransmitted, set()),
    "recut": (change.recut, set()),
    "split": (change.split, {"packets"}),
    "swapped neighbours": (change.swapped_neighbours, {"packets"} | TIMES),
    "responses first": (change.responses_first, TIMES),
    "acks first": (change.acks_first, set()),
    "early wrap": (lambda segments: change.renumbered(segments, 2**32 - 3), set()),
    "late wrap": (lambda segments: change.renumbered(segments, 2**32 - 70000), set()),
    "mtu 9000": (lambda segments: change.merged(segments, 8940), {"packets"} | TIMES),
}


@pytest.fixture(scope="module")
def reader(tmp_path_factory):
    return Reader(tmp_path_factory.mktemp("mirrors"))


@pytest.fixture(scope="module")
def clean(reader):
    return reader.export(reader.save(clean_segments()))


def assert_same_ops(ops, expected, but=frozenset()):
    fields = [field for field in expected[0] if field not in but]
    seen, wanted = tally(ops, fields), tally(expected, fields)
    assert not list(seen - wanted)[:2] + list(wanted - seen)[:2], fields


def disorder_of(segments):
    """Counts the segments with data that were seen before, and those that come late."""
    seen, highest, counts = set(), {}, Counter(duplicates=0, reordered=0)
    for s in segments:
        if s.flags & change.SYN:
            highest[s.flow] = 0
        if s.data:
            end = s.seq + len(s.data)
            if (s.flow, end) in seen:
                counts["duplicates"] += 1
            elif end < highest[s.flow]:
                counts["reordered"] += 1
            seen.add((s.flow, end))
            highest[s.flow] = max(highest[s.flow], end)
    return counts


def test_rewriting_alone_changes_nothing(reader, clean):
    for recording in (BUNDLED, TRANSFERS):
        ops = reader.export(reader.save(change.segments_of(recording))).ops
        assert_same_ops(ops, reader.export(recording).ops, but={"packets"} | TIMES)
        counts = Counter(f"{op['proto']} {op['cmd']}" for op in ops)
        assert not server_counts(recording) - counts
    assert {op["proto"] for op in clean.ops} == {"smb1", "smb2"}
    assert any(op["chain"] for op in clean.ops)
    assert {op["cmd"] for op in clean.ops if (op["bytes"] or 0) >= 2**20} == {"READ", "WRITE"}
    assert not any("losses" in line for line in clean.messages)


def test_tshark_finds_the_same_messages_in_every_wrapper(reader):
    part = clean_segments()[:700]
    assert {len(s.source) for s in part} == {4, 16}
    forms = [plain, *WRAPPERS.values()]
    reader.path.write_bytes(pcap_of(packet for step, wrap in enumerate(forms)
                                    for packet in framed(change.on_other_ports(part, step), wrap)))
    rows = run("tshark", "-n", "-r", reader.path, "-Tfields", "-esmb2.msg_id", "-esmb.mid")
    lines = rows.stdout.splitlines()
    assert sum(bool(line.strip()) for line in lines[:len(part)]) > 100
    assert lines == lines[:len(part)] * len(forms)


@pytest.mark.parametrize("name", WRAPPERS)
def test_a_wrapper(name, reader, clean):
    result = reader.export(reader.save(clean_segments(), wrap=WRAPPERS[name]))
    assert result.output.splitlines() == clean.output.splitlines()
    assert result.messages == []


@pytest.mark.parametrize("name", LINKS)
def test_a_link_type_in_either_byte_order(name, reader, clean):
    link, wrap = LINKS[name]
    packets = framed(clean_segments(), wrap)
    for order in "<>":
        reader.path.write_bytes(pcap_of(packets, order, link))
        assert reader.export(reader.path).output.splitlines() == clean.output.splitlines()


@pytest.mark.parametrize("name", ORDERS)
def test_an_order(name, reader, clean):
    rewrite, changing = ORDERS[name]
    segments = rewrite(clean_segments())
    ops = reader.export(reader.save(segments)).ops
    assert_same_ops(ops, clean.ops, but=changing)
    assert all(op[field] >= 0 for op in ops for field in TIMES - {"time"} if op[field])
    health = reader.dumps(reader.path).health
    assert losses(health) == {}
    expected = disorder_of(segments)
    assert {name: health[name] for name in expected} == dict(expected)


def test_ports_used_again(reader, clean):
    result = reader.export(reader.save(change.ports_used_again(clean_segments())))
    assert_same_ops(result.ops, clean.ops * 2, but={"time", "session", "tree", "handle"})
    assert result.messages == []


def test_offloaded_frames_without_a_length(reader, clean):
    segments = change.merged(clean_segments(), 66000)
    assert max(len(s.data) for s in segments) > 64000
    result = reader.export(reader.save(segments, wrap=offloaded))
    assert_same_ops(result.ops, clean.ops, but={"packets"} | TIMES)
    assert result.messages == []


def test_a_ring_that_rotates_inside_messages(reader, clean, tmp_path):
    packets, paths = framed(clean_segments()), []
    for start in range(0, len(packets), 499):
        paths.append(tmp_path / f"ring{start}")
        paths[-1].write_bytes(pcap_of(packets[start:start + 499]))
    random.Random(3).shuffle(paths)
    assert reader.export(*paths).output.splitlines() == clean.output.splitlines()


@pytest.mark.root
@pytest.mark.parametrize("forms", [
    pytest.param([(list, wrap) for wrap in WRAPPERS.values()], id="wrappers"),
    pytest.param([(rewrite, plain) for rewrite, _ in ORDERS.values()], id="orders"),
    pytest.param([(change.ports_used_again, plain)], id="ports used again"),
])
def test_through_xdp(forms, reader):
    clean = reader.dumps(reader.save(clean_segments()))
    disorder, laps = Counter(), 0
    with Tap(mtu=9000) as tap, Sensor(tap, "--engine", "xdp") as sensor:
        for step, (rewrite, wrap) in enumerate(forms):
            segments = rewrite(change.on_other_ports(clean_segments(), step * 1009))
            if rewrite is change.ports_used_again:
                laps += 1
            else:
                disorder.update(disorder_of(segments))
            laps += 1
            # Frames sent from one CPU arrive in the order of the file.
            tap.feed.run("taskset", "-c", min(os.sched_getaffinity(0)), "tcpreplay", "--topspeed",
                         f"--intf1={tap.mirrors[0]}", reader.save(segments, wrap=wrap))
        dumps = sensor.stop()
        assert tap.dropped() == 0, "the mirror lost frames: a fault of the lab, not of the sensor"
    assert losses(dumps.health) == {}
    for sums in ("counts", "errors", "bytes"):
        assert getattr(dumps, sums) == {name: laps * n for name, n in getattr(clean, sums).items()}
    for name in ("duplicates", "reordered"):
        assert dumps.health[name] == disorder[name], name
