"""A store that cannot be used gives one line with the cause, and no secret."""

import pytest

from termvol.tasks.errors import UpdateError
from termvol.tasks.stores.bucket import opened_bucket
from termvol.tasks.stores.postgres import connection
from tests.servers import PASSWORD, free_ports


@pytest.mark.parametrize(
    ("address", "cause"),
    [
        ("postgresql://termvol:wrong-Secret@127.0.0.1:{port}/postgres", "password authentication"),
        ("host=127.0.0.1 port={port} user=termvol password='wrong Secret'", "password authent"),
        ("postgresql://termvol:{password}@127.0.0.1:{port}/none", 'database "none" does not'),
        ("postgresql://termvol:{password}@127.0.0.1:{closed}/postgres", "Connection refused"),
        ("postgresql://termvol:a@b-Secret@127.0.0.1:{port}/postgres", "write @ as %40"),
        ("postgresql://termvol:a%zz-Secret@127.0.0.1:{port}/postgres", "write @ as %40"),
        ("postgresql+psycopg://termvol:{password}@127.0.0.1:{port}/none", '"none" does not'),
        ("mysql://termvol:{password}@127.0.0.1:{port}/postgres", "does not hold an"),
        ("", "is not set"),
    ],
)
def test_postgres(postgres_server, monkeypatch, address, cause):
    ports = {"port": postgres_server.port, "closed": free_ports(1)[0]}
    monkeypatch.setenv("PG", address.format(password=PASSWORD, **ports))
    with pytest.raises(UpdateError, match=cause) as raised, connection("PG"):
        pass
    assert "Secret" not in str(raised.value) and "\n" not in str(raised.value)


@pytest.mark.parametrize(
    ("variable", "value", "cause"),
    [
        ("AWS_SECRET_ACCESS_KEY", "wrong-Secret", "refuses AWS_SECRET_ACCESS_KEY"),
        ("AWS_ACCESS_KEY_ID", "wrong-Secret", "does not know AWS_ACCESS_KEY_ID"),
        ("AWS_ENDPOINT_URL", "http://127.0.0.1:{closed}", "cannot be reached"),
        ("AWS_REGION", "us-east-1", "no such bucket"),
    ],
)
def test_a_bucket(bucket, monkeypatch, variable, value, cause):
    monkeypatch.setenv(variable, value.format(closed=free_ports(1)[0]))
    with (
        pytest.raises(UpdateError, match=cause) as raised,
        opened_bucket(f"{bucket}-none") as store,
    ):
        store.list().collect()
    assert "Secret" not in str(raised.value) and "\n" not in str(raised.value)


def test_a_bucket_holds_what_is_put_there(bucket, s3_server):
    with opened_bucket(bucket) as store:
        store.put("a/b.txt", b"text")
    assert s3_server.store(bucket).get("a/b.txt").bytes() == b"text"
