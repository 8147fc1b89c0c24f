"""The loader's statements and the shipped SQL on a current engine. `make test-chdb` runs these."""
import contextlib
import re
import sys
from pathlib import Path

import pytest

from helpers.loading import ON_CLUSTER, Database, plain_environment, site  # noqa: F401
from helpers.relay import Relay
from helpers.shipped_sql import assert_sharing_agrees, assert_sql_agrees
from lab.sensor import Dumps
from lab.servers.clickhouse import CLUSTER, Cluster
from lab.system import REPOSITORY, SMBTRACE

# flake8: noqa: F811
LIBRARY = SMBTRACE.parent / "chdb/node_modules/@chdb/lib-linux-x64-gnu/libchdb.so"
FIXTURE = REPOSITORY / "tests/fixtures/archive-v1"
FIXTURE_OPS = 2160
USERS = """<clickhouse><profiles><default/></profiles><users><default><password/>
<profile>default</profile><grants><query>GRANT {}</query>
<query>GRANT SHOW DATABASES ON default.*</query></grants></default></users></clickhouse>"""


@pytest.fixture(scope="module")
def engine(tmp_path_factory):
    cluster = Cluster(tmp_path_factory.mktemp("chdb"), shards=1, with_keeper=True)
    server, = cluster.shards
    config = server.folder / "config.xml"
    kept = re.findall(r"<(?:zookeeper|remote_servers|tcp_port|interserver_\w+)>.*</\w+>",
                      config.read_text())
    config.write_text(f"<clickhouse>{''.join(kept)}</clickhouse>")
    server.command = (sys.executable, str(Path(__file__).with_name("serve.py")), str(LIBRARY),
                      str(server.port))
    with cluster:
        assert server.run("SELECT version()").startswith("26.7.")
        yield server


@pytest.fixture
def database(engine):
    return Database(engine)


@contextlib.contextmanager
def granted_only(engine, grant):
    config = engine.folder / "config.xml"
    unlimited = config.read_text()

    def restart(text):
        engine.stop()
        config.write_text(text)
        engine.start()

    (engine.folder / "users.xml").write_text(USERS.format(grant))
    restart(unlimited.replace("<clickhouse>", "<clickhouse><users_config>users.xml</users_config>"))
    try:
        yield
    finally:
        restart(unlimited)


def make_released_tables(database, suffix=""):
    database.shard.run(f"CREATE DATABASE {database.name}")
    for table, rest in re.findall(r"TABLE (\w+) (.*?);", (FIXTURE / "clickhouse.sql").read_text(),
                                  re.S):
        database.shard.run(f"CREATE TABLE {table}{suffix} {rest}", database.name)


def test_the_shipped_sql_agrees_with_the_report(database, site):
    assert "warning" not in database.load(*site.archives)
    assert_sharing_agrees(database, assert_sql_agrees(database, *site.archives))
    assert "loaded 0 ops and 0 windows" in database.load(*site.archives)
    assert "different keys" in database.load(FIXTURE / "archive")


def test_released_tables_gain_columns_and_deleted_rows_come_back(database, site):
    """chdb never activates a replica, so a plain table is set to drop equal blocks as one would."""
    make_released_tables(database)
    database.shard.run("ALTER TABLE ops MODIFY SETTING non_replicated_deduplication_window = 100",
                       database.name)
    assert "warning" not in database.load(FIXTURE / "archive")
    database.shard.run("ALTER TABLE ops DELETE WHERE row_in_file < 90 SETTINGS mutations_sync = 2",
                       database.name)
    later = Dumps(site.west).health["ops"]
    with Relay(database.shard) as relay:
        assert f"loaded {90 + later:,} ops" in database.load(FIXTURE / "archive", site.west,
                                                             urls=[relay.url])
    assert sum("deduplicate" in each.path for each in relay.requests) == 1
    assert database.counts() == (FIXTURE_OPS + later,) * 2
    assert database.rows("SELECT DISTINCT engine_fallbacks FROM windows WHERE ops != 2160") == [
        {"engine_fallbacks": 0}]


def test_a_replica_that_is_not_active_is_not_believed(engine):
    plain, replica = Database(engine), Database(engine)
    plain.load(FIXTURE / "archive")
    replica.make_replica(engine, plain.name)
    with Relay(engine) as relay:
        assert "is behind" in replica.load(FIXTURE / "archive", "--retry-for", "1s",
                                           urls=[relay.url], status=1)
    count = relay.requests[-1].body.decode()
    assert "system.replicas" in count and not relay.inserts
    assert int(engine.run(count.replace(replica.name, plain.name))) == FIXTURE_OPS


def test_a_distributed_table_takes_the_rows(database, site):
    make_released_tables(database, "_local")
    for table in ("ops", "windows"):
        database.shard.run(f"CREATE TABLE {table} AS {table}_local ENGINE = "
                           f"Distributed({CLUSTER}, {database.name}, {table}_local)", database.name)
    database.load(site.west, *ON_CLUSTER, "--retry-for", "1s")
    assert database.counts() == (Dumps(site.west).health["ops"],) * 2


def test_the_manuals_grant_is_enough_to_load_and_to_drop_copies(engine, database, site):
    grant, = re.findall(r"\| `(.*)` \| Always", (REPOSITORY / "docs/scale.md").read_text())
    database.load(FIXTURE / "archive")
    engine.run("INSERT INTO ops SELECT * FROM ops LIMIT 5", database.name)
    with granted_only(engine, grant.replace("smbtrace", database.name)):
        database.load(FIXTURE / "archive", site.west)
        assert database.counts() == (FIXTURE_OPS + Dumps(site.west).health["ops"],) * 2
        assert "the grant CREATE DATABASE" in Database(engine).load(site.west, status=1)
