"""No password or key reaches the output, a table, the report, Prefect or any file of the home."""

import base64
import os
from contextlib import ExitStack

import duckdb
import pyarrow.parquet as pq

from tests.servers import free_ports
from tests.simulated import yields
from tests.tasks.sources.server import Reply, Server

MARK = "Planted"  # in every secret
SETTINGS = """
    [datasets]
    sound = { kind = "yields", url = "${WEB}/rates.csv?apikey=${IN_QUERY}" }
    refused = { kind = "yields", url = "${WEB}/no.csv?apikey=${IN_QUERY}" }
    in_path = { kind = "yields", url = "${WEB}/${IN_PATH}/no.csv" }
    whole = { kind = "yields", url = "${WHOLE}" }
    login = { kind = "yields", url = "http://me:${LOGIN}@127.0.0.1:${CLOSED}/no.csv" }
    agent = { kind = "yields", url = "${WEB}/no.csv", user_agent = "desk ${AGENT}" }
    proxy = { kind = "yields", source = "gsw", base_url = "http://me:${LOGIN}@127.0.0.1:${CLOSED}" }
    fred = { kind = "yields", source = "fred", series = "DGS10", base_url = "${WEB}" }
    alpaca = { kind = "bars", source = "alpaca", symbols = "A", base_url = "${WEB}" }
    polygon = { kind = "bars", source = "polygon", symbols = "A", base_url = "${WEB}" }
    password = { kind = "daily", connection_env = "WRONG", query = "SELECT 1" }
    malformed = { kind = "daily", connection_env = "MALFORMED", query = "SELECT 1" }
    in_sql = { kind = "daily", connection_env = "TEST_DATABASE", query = "SELECT '${IN_SQL}'::int" }
    bucket = { kind = "daily", path = "${BUCKET}/*.csv" }

    [exports]
    to_password = { connection_env = "WRONG", schema = "s" }
    to_malformed = { connection_env = "MALFORMED", schema = "s" }
    to_bucket = { to = "${BUCKET}/out" }
"""


def echoing(request):
    """Answers one address, and refuses the others with all that it was sent."""
    if request.path == "/rates.csv":
        return f"# key {request.query['apikey']}\n{yields().to_csv()}"
    sent = [request.path, *request.query.values(), *request.headers.values()]
    return Reply({"message": " ".join(text for text in sent if MARK in text)}, status=403)


def contents(path):
    """A file's bytes, and its rows too if they are compressed."""
    yield path.read_bytes()
    if path.suffix == ".parquet":
        yield str(pq.read_table(path).to_pydict()).encode()
    if path.suffix == ".duckdb":
        with duckdb.connect(path, read_only=True) as connection:
            for (table,) in connection.execute("SHOW TABLES").fetchall():
                yield str(connection.execute(f"FROM {table}").fetchall()).encode()


def test_planted_secrets_are_found_nowhere(project, postgres_server, database, bucket):
    names = "IN_QUERY IN_PATH LOGIN AGENT IN_SQL FRED_API_KEY APCA_API_KEY_ID APCA_API_SECRET_KEY"
    names += " POLYGON_API_KEY AWS_ACCESS_KEY_ID AWS_SECRET_ACCESS_KEY AWS_SESSION_TOKEN"
    secrets = {name: f"{MARK}{number}x7Qz" for number, name in enumerate(names.split())}
    with ExitStack() as stack:
        stack.callback((server := Server()).stop)
        server.answer = echoing
        environment = secrets | {
            "WEB": server.url,
            "WHOLE": f"{server.url}/no.csv?X-Amz-Signature={MARK}Whole&x={MARK}Too",
            "CLOSED": str(free_ports(1)[0]),
            "WRONG": postgres_server.address(password=f"{MARK}Wrong"),
            "MALFORMED": postgres_server.address(password=f"{MARK}%zz{MARK}"),
            "BUCKET": bucket,
            "PREFECT_LOGGING_ROOT_LEVEL": "INFO",  # at which httpx logs each address
            "PREFECT_LOGGING_EXTRA_LOGGERS": "httpx",
        }
        project.configure(SETTINGS)
        commands = (["refresh", "--format", "json"], ["check"], ["export"])
        results = [project.command(*command, **environment) for command in commands]
    assert [result.returncode for result in results] == [1, 2, 1]
    current = project.query("SELECT dataset FROM datasets WHERE status = 'current'")
    assert current["dataset"].tolist() == ["sound"]
    assert sum(MARK in str(vars(each)) + str(each.headers) for each in server.requests) >= 8

    signs = [MARK.encode(), base64.b64encode(f"me:{secrets['LOGIN']}".encode())]
    said = [line for result in results for line in (result.stdout + result.stderr).splitlines()]
    assert [line for line in said if MARK in line] == []
    files = [path for path in project.home.root.rglob("*") if path.is_file()]
    assert {"prefect.db", "index.html", "termvol.duckdb"} <= {path.name for path in files}
    leaks = [p for p in files if any(sign in text for text in contents(p) for sign in signs)]
    assert [os.path.relpath(path, project.folder) for path in leaks] == []
