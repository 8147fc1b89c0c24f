"""`smbtrace load` into replicated tables, behind a balancer that alternates between two replicas."""
import itertools

import pytest

from helpers.loading import ON_CLUSTER, Database, plain_environment, site  # noqa: F401
from helpers.relay import Balancer
from lab.sensor import Dumps
from lab.servers.clickhouse import Cluster
from lab.system import REPOSITORY, SMBTRACE, run, wait_until

# flake8: noqa: F811
FIXTURE = REPOSITORY / "tests/fixtures/archive-v1/archive"
FIXTURE_OPS = 2160
LOADED = "sensor != 'probe'"


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("replicas"), shards=1, replicas=2,
                 with_keeper=True) as running:
        for replica in running.shards:
            run("env", "-i", SMBTRACE, "load", FIXTURE / "windows", "--database", "scratch",
                "--clickhouse", replica.url)
        yield running


class Replicated(Database):
    """With `apart`, no replica hears of another."""

    def __init__(self, pair, on_cluster=False, apart=False):
        super().__init__(pair.shards[0])
        self.replicas, self.local = pair.shards, "_local" * on_cluster
        self.options = ON_CLUSTER * on_cluster
        for number, replica in enumerate(self.replicas):
            self.make_replica(replica, "scratch", on_cluster, number if apart else 0, number)
        for table in ("ops", "windows"):
            self.wait_until_it_is_active(table + self.local)
            if on_cluster:
                self.start_the_log(table + self.local)

    def wait_until_it_is_active(self, table):
        wait_until(lambda: self.on_each(f"SELECT is_readonly FROM system.replicas WHERE database = "
                                        f"'{self.name}' AND table = '{table}'") == [["0"]] * 2,
                   "the replicas to start", 60)

    def start_the_log(self, table):
        """A shard's very first insert may be repeated and merged, as docs/scale.md says."""
        self.shard.run(f"INSERT INTO {table} (sensor) VALUES ('probe')", self.name)
        wait_until(lambda: self.on_each(f"SELECT count() FROM {table}") == [["1"]] * 2,
                   "the first fetch", 60)

    def on_each(self, sql):
        return [replica.run(sql, self.name).split() for replica in self.replicas]

    def wait_for(self, ops, distinct="run, sequence, row_in_file", table="ops"):
        sql = f"SELECT count(), uniqExact({distinct}) FROM {table}{self.local} WHERE {LOADED}"
        wait_until(lambda: self.on_each(sql) == [[str(ops)] * 2] * 2, f"{ops} {table} on each", 60)


def forced(balancer):
    return [each for each in balancer.requests if "insert_deduplicate=0" in each.path]


def merges(balancer):
    return [each for each in balancer.requests if each.body.startswith(b"OPTIMIZE")]


@pytest.mark.parametrize("on_cluster", [False, True])
def test_deleted_rows_come_back_and_later_inputs_are_reached(pair, site, on_cluster):
    database = Replicated(pair, on_cluster)
    with Balancer(pair.shards) as balancer:
        database.load(FIXTURE, *database.options, urls=[balancer.url])
        assert not forced(balancer)
        database.shard.run(f"ALTER TABLE ops{database.local} DELETE WHERE row_in_file < 90",
                           database.name)
        database.wait_for(FIXTURE_OPS - 90)
        later = Dumps(site.west).health["ops"]
        assert f"loaded {90 + later:,} ops" in database.load(FIXTURE, site.west, *database.options,
                                                             urls=[balancer.url])
    assert forced(balancer)
    database.wait_for(FIXTURE_OPS + later)


@pytest.mark.parametrize("on_cluster", [False, True])
def test_a_replica_that_is_behind_is_not_believed(pair, site, on_cluster):
    database = Replicated(pair, on_cluster)
    behind = pair.shards[1]
    behind.run(f"SYSTEM STOP FETCHES {database.name}.ops{database.local}")
    with Balancer(pair.shards) as balancer:
        database.load(FIXTURE, site.west, *database.options, urls=[balancer.url])
    assert not forced(balancer) and not merges(balancer)
    ops = FIXTURE_OPS + Dumps(site.west).health["ops"]
    whole, part = database.on_each(f"SELECT count() FROM ops{database.local} WHERE {LOADED}")
    assert int(*whole) == ops > int(*part)
    with Balancer([behind]) as balancer:
        assert "is behind" in database.load(FIXTURE, site.west, *database.options, "--retry-for",
                                            "1s", urls=[balancer.url], status=1)
    assert not balancer.inserts


def test_a_replica_that_has_not_heard_of_the_first_insert_is_not_believed(pair):
    database = Replicated(pair, apart=True)
    informed, unaware = pair.shards

    def insert_on_the_other(request):
        balancer.turns = itertools.chain([informed], itertools.repeat(unaware))
        request.relay()

    with Balancer([unaware], {1: insert_on_the_other}) as balancer:
        assert "is behind" in database.load(FIXTURE, "--retry-for", "1s", urls=[balancer.url],
                                            status=1)
    assert database.on_each("SELECT count() FROM ops") == [[str(FIXTURE_OPS)], ["0"]]


def test_a_user_who_may_not_see_the_replicas_is_told_and_loads(pair):
    database = Replicated(pair)
    with Balancer(pair.shards[:1], forbidden="system.replicas") as balancer:
        assert database.load(FIXTURE, urls=[balancer.url]).count("SELECT ON system.replicas") == 1
    database.wait_for(FIXTURE_OPS)


def test_each_op_arrives_once_though_a_replica_and_zookeeper_stop(pair, site, tmp_path):
    database = Replicated(pair)
    keeper, replica = pair.services[0], pair.shards[1]

    def lose_the_answer_and_a_replica(request):
        request.forward()
        counts = database.on_each(f"SELECT count() FROM ops WHERE {LOADED}")
        database.wait_for(max(int(*count) for count in counts))
        replica.stop()

    def stop_zookeeper(request):
        replica.start()
        with pair.paused():
            keeper.kill()
        request.relay()

    log = tmp_path / "log"
    faults = {2: lose_the_answer_and_a_replica, 5: stop_zookeeper}
    with Balancer(pair.shards, faults) as balancer, \
            database.loading(log, site.west, "--retry-for", "10m", urls=[balancer.url]) as load:
        wait_until(lambda: keeper.process.returncode is not None, "ZooKeeper's end", 120)
        tries = log.read_text().count("trying again")
        wait_until(lambda: log.read_text().count("trying again") > tries, "the load to miss it")
        with pair.paused():
            keeper.start()
        assert load.wait(240) == 0, log.read_text()
    # No copy was made, so none can have been merged away.
    assert not forced(balancer) and not merges(balancer)
    dumps = Dumps(site.west)
    database.wait_for(dumps.health["ops"])
    database.wait_for(len(dumps.paths), "id", "windows")
