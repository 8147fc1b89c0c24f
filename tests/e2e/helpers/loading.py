"""Loads into private ClickHouse servers. Each test has a database of its own."""
import contextlib
import re
import secrets
import subprocess

import pytest

from helpers.packets import run_smbtrace
from helpers.sensors import Site
from lab.servers.clickhouse import CLUSTER, Cluster
from lab.system import REPOSITORY, SMBTRACE


class Database:
    def __init__(self, shard):
        self.shard, self.name = shard, f"test_{secrets.token_hex(4)}"

    def words(self, *inputs, urls=()):
        urls = [word for url in urls or [self.shard.url] for word in ("--clickhouse", url)]
        return ["load", *map(str, inputs), "--database", self.name, *urls]

    def load(self, *inputs, urls=(), status=0, **options):
        result = run_smbtrace(*self.words(*inputs, urls=urls), **options)
        assert result.status == status, result.messages
        return "\n".join(result.messages)

    @contextlib.contextmanager
    def loading(self, log, *inputs, urls=()):
        with log.open("w") as messages:
            process = subprocess.Popen([SMBTRACE, *self.words(*inputs, urls=urls)], stderr=messages)
        try:
            yield process
        finally:
            process.kill()
            process.wait()

    def make_replica(self, server, scratch, on_cluster=False, shard=0, replica=0):
        """With the statements in docs/scale.md."""
        page = (REPOSITORY / "docs/scale.md").read_text()
        recipe, fronts = re.findall(r"```sql\n(.*?);\n```", page, re.S)
        if on_cluster:
            recipe = f"{recipe.replace(' AS ', '_local AS ')};{fronts}"
        for statement in recipe.format(shard=shard, replica=replica).split(";"):
            server.run(statement.replace("smbtrace", self.name).replace("scratch", scratch))

    def rows(self, sql):
        return self.shard.rows(sql, self.name)

    def counts(self):
        """Of all rows, and of the distinct ones."""
        row, = self.rows("SELECT count() AS a, uniqExact(run, sequence, row_in_file) AS b FROM ops")
        return row["a"], row["b"]


ON_CLUSTER = ("--cluster", CLUSTER)


@pytest.fixture(autouse=True)
def plain_environment(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    for name in ("CLICKHOUSE_USER", "CLICKHOUSE_PASSWORD"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("clickhouse")) as running:
        yield running


@pytest.fixture
def database(cluster):
    return Database(cluster.shards[0])


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return Site(tmp_path_factory.mktemp("site"))
