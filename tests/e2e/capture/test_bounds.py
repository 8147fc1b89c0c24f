"""--max-memory holds what it promises, and past it state is evicted and counted."""
import subprocess

import pytest

from lab.measures.bounds import TRAFFIC, measure


def test_default_holds_100_000_connections_and_a_million_opens():
    usage = measure("alive", 100_000)
    assert usage.health["connections"] == 100_000
    assert usage.health["ops"] == 2_200_000
    assert usage.health["evictions"] == 0
    assert usage.peak_mb < 512


@pytest.mark.parametrize("clients, memory, known", [(100_000, "512M", 1_000_000),
                                                    (20_000, "32M", range(100_000))])
def test_later_writes_have_their_file_until_it_is_evicted(smbtrace, clients, memory, known):
    script = ('"$0" alive "$1" | "$2" export --max-memory "$3" - | grep -F \'"WRITE"\' '
              '| grep -cF \'"file":"\'')
    done = subprocess.run(["sh", "-c", script, TRAFFIC, str(clients), smbtrace, memory],
                          capture_output=True, text=True, check=False)
    assert int(done.stdout) in (known if isinstance(known, range) else [known])


@pytest.mark.parametrize("pattern, ops_each, evicts", [
    ("unanswered", 1, True), ("cycles", 2, False), ("opens", 1, True), ("abandoned", 2, True)])
def test_memory_is_flat_and_every_op_counts(pattern, ops_each, evicts):
    few, many = (measure(pattern, count, "--max-memory", "32M") for count in (100_000, 300_000))
    assert many.peak_mb < few.peak_mb + 2
    assert many.health["ops"] - few.health["ops"] == 200_000 * ops_each
    evicted = many.health["evictions"] - few.health["evictions"]
    assert evicted >= 200_000 if evicts else many.health["evictions"] == 0


@pytest.mark.parametrize("megabytes", [32, 64])
def test_the_mix_stays_under_the_limit(megabytes):
    usage = measure("mixed", 150_000, "--max-memory", f"{megabytes}M", "--reveal", "all")
    assert usage.health["evictions"] > 0
    assert usage.health["malformed"] == 0
    assert usage.peak_mb < megabytes


@pytest.mark.parametrize("pattern, gap_us, evicts", [
    ("closed", 5000, False), ("closed", 12000, False), ("abandoned", 5000, True)])
def test_only_the_keys_of_live_sessions_count_as_evicted(smbtrace, tmp_path, pattern, gap_us,
                                                         evicts):
    """At the slower pace, keys outlast the entries of their closed sessions."""
    keys = tmp_path / "keys"
    keys.touch(mode=0o600)
    keys.write_text(f"{'ff' * 8},{'11' * 16}\n")
    script = ('"$0" "$1" 10000 "$4" | "$2" capture -r - --max-memory 32M --session-keys "$3/keys" '
              '--out "$3/out" --key "$3/key"')
    done = subprocess.run(["sh", "-c", script, TRAFFIC, pattern, smbtrace, tmp_path, str(gap_us)],
                          capture_output=True, text=True, check=True)
    assert ("losses: evictions" if evicts else "losses: none") in done.stderr
