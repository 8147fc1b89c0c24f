"""The report's memory follows the files and clients of an archive, and not its ops."""
import json
import os
import subprocess

from lab.system import SMBTRACE

OPS = SMBTRACE.with_name("ops")


def generate(folder, count, files, seed=1):
    subprocess.run([OPS, str(count), folder, str(files), str(seed)], check=True, timeout=60)
    return folder


def peak_kib(folder, count, sections):
    archive = generate(folder / str(count), count, files=20)
    done = subprocess.run(["/usr/bin/time", "-f", "%M", SMBTRACE, "report", archive, "--format",
                           "json", "--section", ",".join(sections)],
                          capture_output=True, text=True, check=True, timeout=60)
    times = json.loads(done.stdout)["sections"]["models"]["blocks"]["fits"]["rows"]
    assert sum(row["samples"] for row in times if row["series"].endswith("response")) == count
    return int(done.stderr.split()[-1])


def assert_memory_stays(folder, sections, few, many):
    growth = peak_kib(folder, many, sections) - peak_kib(folder, few, sections)
    assert growth * 1024 < 2 * (many - few)


def test_memory_does_not_grow_with_ops(tmp_path):
    """With so few files, all pairs of a file and a client appear early."""
    command = [SMBTRACE, "report", generate(tmp_path / "any", 100, files=20), "--format", "json"]
    sections = list(json.loads(subprocess.check_output(command, timeout=60))["sections"])
    sections.remove("miss_ratio")
    assert_memory_stays(tmp_path, sections, 500_000, 3_000_000)


def test_nor_does_that_of_the_cache_simulation(tmp_path):
    """It fills later: it keeps 524,288 block requests whole, and each client's blocks."""
    assert_memory_stays(tmp_path, ["models", "miss_ratio"], 2_000_000, 6_000_000)


def test_a_seed_gives_one_archive(tmp_path):
    def contents(name, seed):
        return [path.read_bytes()
                for path in sorted(generate(tmp_path / name, 200, 50, seed).rglob("*.parquet"))]

    assert contents("first", 1) == contents("again", 1) != contents("other", 2)


def test_one_core_gives_the_report_of_all(tmp_path):
    """So many ops fill a batch of every relay, which is what starts a thread."""
    command = [SMBTRACE, "report", generate(tmp_path, 250_000, files=5000), "--format", "json"]
    one_core = ["taskset", "-c", str(min(os.sched_getaffinity(0)))]
    alone, spread = (subprocess.check_output(words + command, timeout=60)
                     for words in (one_core, []))
    assert alone == spread
    assert json.loads(spread)["sections"]["capture"]["blocks"]["totals"]["figures"]["requests"][
        "value"] == 250_000
