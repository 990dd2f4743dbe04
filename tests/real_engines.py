"""The SQL cases in PostgreSQL, MariaDB, ClickHouse and Spark. `make test-engines` runs them.

Each server lives in a scratch folder, and listens only on a socket there. Its connections are in a
zone other than UTC. Spark is large, so it is run only where pyspark has been installed.
"""

import contextlib
import os
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import chdb.session
import polars as pl
import polars.selectors as cs
import psycopg
import pymysql
import pytest
from engines import ODD_TEXT, cases, expected_rows, key_names

import kproduct

ZONE = "America/Lima"
PATIENCE = 60  # seconds for a server to start
USER = "nobody" if os.geteuid() == 0 else None  # the servers refuse to run as root


def program(name, package):
    """Find a program, also where Debian keeps those of servers."""
    folders = [*Path("/usr/lib/postgresql").glob("*/bin"), "/usr/sbin", os.environ["PATH"]]
    found = shutil.which(name, path=os.pathsep.join(map(str, folders)))
    return found or pytest.fail(f"{name} is missing: install Debian's {package}", pytrace=False)


@contextlib.contextmanager
def scratch_folder():
    with tempfile.TemporaryDirectory() as folder:
        if USER:
            shutil.chown(folder, USER)
        yield folder


@contextlib.contextmanager
def server(folder, initialise, serve, connect):
    """Start a server, yield a cursor, and stop it."""
    subprocess.run(initialise, user=USER, cwd=folder, check=True, stdout=subprocess.DEVNULL)
    with subprocess.Popen(serve, user=USER, cwd=folder) as process:
        try:
            with _once_it_answers(connect, process) as connection, connection.cursor() as cursor:
                yield cursor
        finally:
            process.terminate()


def _once_it_answers(connect, process):
    deadline = time.monotonic() + PATIENCE
    while True:
        try:
            return connect()
        except (psycopg.OperationalError, pymysql.OperationalError):
            if process.poll() is not None or time.monotonic() > deadline:
                raise
            time.sleep(0.2)


def querying(cursor, type_of):
    """Return a function that loads a frame, with the driver's own quoting, and selects from it."""

    def select(frame, expression):
        columns = ", ".join(f"{name} {type_of(dtype)}" for name, dtype in frame.schema.items())
        cursor.execute("DROP TABLE IF EXISTS t")
        cursor.execute(f"CREATE TABLE t (n INTEGER, {columns})")
        insert = f"INSERT INTO t VALUES (%s{', %s' * frame.width})"
        cursor.executemany(insert, frame.with_row_index().rows())
        cursor.execute(f"SELECT {expression} FROM t ORDER BY n")
        return list(cursor.fetchall())

    return select


TYPES = {
    pl.Float64: "DOUBLE PRECISION",
    pl.Float32: "FLOAT4",
    pl.Int64: "BIGINT",
    pl.String: "TEXT",
    pl.Boolean: "BOOLEAN",
    pl.Date: "DATE",
    pl.Decimal: "DECIMAL(30, 2)",
}


@pytest.fixture(scope="module")
def postgres():
    def type_of(dtype):
        moment = "TIMESTAMPTZ" if getattr(dtype, "time_zone", None) else "TIMESTAMP"
        return (TYPES | {pl.Datetime: moment, pl.Duration: "INTERVAL"})[dtype.base_type()]

    with scratch_folder() as folder:
        initialise = [
            program("initdb", "postgresql"),
            "-Ddata",
            "-Utest",
            "-Atrust",
            "-EUTF8",
            "-N",
        ]
        serve = [program("postgres", "postgresql"), "-Ddata", f"-k{folder}", "-h", ""]
        options = {"host": folder, "user": "test", "dbname": "postgres", "autocommit": True}
        with server(folder, initialise, serve, lambda: psycopg.connect(**options)) as cursor:
            cursor.execute(f"SET TimeZone = '{ZONE}'")
            yield querying(cursor, type_of)


@pytest.fixture(scope="module")
def mysql():
    types = TYPES | {pl.Datetime: "DATETIME(6)", pl.Duration: "TIME(6)"}
    with scratch_folder() as folder:
        data, socket = ["--no-defaults", f"--datadir={folder}/data"], f"{folder}/socket"
        initialise = [program("mariadb-install-db", "mariadb-server"), *data]
        serve = [program("mariadbd", "mariadb-server"), *data, f"--socket={socket}"]
        serve += ["--skip-networking", "--skip-grant-tables"]
        with server(
            folder, initialise, serve, lambda: pymysql.connect(unix_socket=socket)
        ) as cursor:
            cursor.execute("CREATE DATABASE cases CHARACTER SET utf8mb4")
            cursor.execute("USE cases")
            cursor.execute("SET time_zone = '-05:00'")
            yield querying(cursor, lambda dtype: types[dtype.base_type()])


@pytest.fixture(scope="module")
def clickhouse(tmp_path_factory):
    path = tmp_path_factory.mktemp("clickhouse") / "t.arrow"

    def select(frame, expression):
        frame.write_ipc(path, compat_level=pl.CompatLevel.oldest())
        query = f"SELECT {expression} FROM file('{path}', Arrow)"
        return [tuple(row.values()) for row in session.query(query, "ArrowTable").to_pylist()]

    with chdb.session.Session() as session:
        session.query(f"SET session_timezone = '{ZONE}'")
        yield select


@pytest.fixture(scope="module")
def spark(tmp_path_factory):
    builder = pytest.importorskip("pyspark.sql").SparkSession.builder.master("local[1]")
    folder = tmp_path_factory.mktemp("spark")
    settings = {"spark.ui.enabled": "false", "spark.driver.host": "127.0.0.1"}
    settings |= {"spark.sql.warehouse.dir": str(folder), "spark.sql.session.timeZone": "UTC"}

    def select(frame, expression):
        session.createDataFrame(frame.to_arrow()).createOrReplaceTempView("t")
        return [tuple(row) for row in session.sql(f"SELECT {expression} FROM t").collect()]

    with builder.config(map=settings).getOrCreate() as session:
        yield select


DIALECTS = ["postgres", "mysql", "clickhouse", "spark"]


@pytest.mark.parametrize("name", [name for name in cases() if name != "nanoseconds"])
@pytest.mark.parametrize("dialect", DIALECTS)
def test_every_row_gets_the_label_of_predict(request, dialect, name):
    result, frame = cases()[name]
    if dialect == "mysql":  # which has no NaN and no infinity
        frame = frame.with_columns(pl.when(cs.float().is_finite()).then(cs.float()))
    expression = result.to_sql("v", by=key_names(frame), dialect=dialect)
    assert request.getfixturevalue(dialect)(frame, expression) == expected_rows(result, frame)


@pytest.mark.parametrize("dialect", DIALECTS)
def test_the_groups_that_the_command_saved(request, command, tmp_path, dialect):
    frame = pl.DataFrame({"v": [1.0, 9, 20, 90], "g": [7, 7, 8, 8], "h": ODD_TEXT[:1] * 4})
    frame.write_csv(tmp_path / "t.csv")
    columns = ["-c", "v", "--by", "g", "--by", "h"]
    command("cluster", tmp_path / "t.csv", *columns, "-k", 2, "--save", tmp_path / "model")
    expression = command("sql", tmp_path / "model", *columns, "--dialect", dialect).out
    assert request.getfixturevalue(dialect)(frame, expression) == [(0,), (1,), (0,), (1,)]


@pytest.mark.parametrize(
    ("dialect", "groups"), [("postgres", 2500), ("mysql", 2500), ("clickhouse", 500), ("spark", 50)]
)
def test_as_many_groups_as_the_manual_says(request, rng, dialect, groups):
    frame = pl.DataFrame({"v": rng.normal(size=8 * groups), "g": list(range(groups)) * 8})
    result = kproduct.cluster(frame["v"], 5, by=frame["g"])
    expression = result.to_sql("v", by="g", dialect=dialect)
    rows = frame[:: groups // 10 + 1]
    assert request.getfixturevalue(dialect)(rows, expression) == expected_rows(result, rows)
