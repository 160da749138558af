"""Files in a bucket, and folders that are partitioned by symbol."""

import io
import json
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, HTTPServer
from uuid import uuid4

import pandas as pd
import pytest

from termvol.tasks.errors import TransientError, UpdateError
from termvol.tasks.runs.run import Run
from termvol.tasks.sources import bucket_objects
from termvol.tasks.sources.access import problems_reaching
from termvol.tasks.sources.copies import snapshot_all
from termvol.tasks.sources.paths import files_matching
from termvol.tasks.sources.settings import BarsDataset, DailyDataset
from tests.tasks.sources.store import bars, curve

CLOSES = curve()["10Y"].rename("close").to_csv()


@pytest.fixture(scope="module")
def one_bucket(s3_server):
    return s3_server.new_bucket()


@pytest.fixture
def bucket(bucket, one_bucket):
    """A folder of one bucket, since the first write to each takes the server seconds."""
    return f"{one_bucket}/{uuid4().hex}"


@pytest.fixture
def put(s3_server, bucket):
    client = s3_server.store(bucket)

    def put(key, content):
        client.put(key, content if isinstance(content, bytes) else content.encode())
        return f"{bucket}/{key}"

    return put


@pytest.fixture(params=["here", "in a bucket"])
def place(request, store):
    """What the paths of a place begin with, and the function that writes a file there."""
    if request.param == "here":
        return "", store.write
    return request.getfixturevalue("bucket") + "/", request.getfixturevalue("put")


@pytest.fixture
def fetched(monkeypatch):
    names, fetch = [], bucket_objects._fetch

    def counted(home, store, name, status):
        names.append(name.rpartition("/")[2])
        return fetch(home, store, name, status)

    monkeypatch.setattr(bucket_objects, "_fetch", counted)
    return names


def parquet(frame):
    frame.to_parquet(file := io.BytesIO(), index=False)
    return file.getvalue()


def test_an_object_gives_the_rows_of_the_same_file(store, put):
    pd.testing.assert_frame_equal(
        store.load("daily", put("file.csv", CLOSES)), store.read("daily", CLOSES)
    )


def test_a_glob_means_the_same_in_a_bucket(store, bucket, put):
    names = [
        "a.csv",
        "b.txt",
        ".hidden.csv",
        "x/a.csv",
        "x/_SUCCESS",
        "x/y/z/b.csv",
        "x/.git/c.csv",
    ]
    names += ["xx/a.csv", "x/~$a.csv", "odd/a b+c%20#?&é.csv", "odd/[1].csv", "odd/1.csv"]
    for name in names:
        store.write(f"data/{name}", name)
        put(f"data/{name}", name)
    put("data/x/y_$folder$", "")
    patterns = ["*", "*.csv", "**", "**/*.csv", "x/**", "x*/?.csv", "x/**/b.csv", "*/*", ".*.csv"]
    for pattern in [*patterns, "[ab].*", "odd/[1].csv", "odd/*", names[-3]]:
        here = list(files_matching(f"data/{pattern}", store.folder))
        there = files_matching(f"{bucket}/data/{pattern}", store.folder)
        assert [name.removeprefix(f"{bucket}/") for name in there] == here, pattern
    odd = files_matching(f"{bucket}/data/odd/*", store.folder)
    copies = snapshot_all(Run(store.home, "run"), ["odd"], odd)
    assert [(store.home.root / each.path).read_text() for each in copies] == sorted(names[-3:])


@pytest.mark.exhaustive
def test_a_listing_goes_past_a_thousand_objects(store, bucket, put):
    with ThreadPoolExecutor(8) as threads:
        list(threads.map(lambda n: put(f"many/{n}.csv", ""), range(1010)))
    assert len(files_matching(f"{bucket}/many/*.csv", store.folder)) == 1010
    assert len(files_matching(f"{bucket}/**/*.csv", store.folder)) == 1010


def test_only_what_has_changed_is_fetched_again_even_after_gc(project, bucket, put, fetched):
    put("A.csv", CLOSES), put("B.csv", CLOSES)
    (project.folder / "C.csv").write_text(CLOSES)
    project.configure(f'[datasets.d]\nkind = "daily"\npath = ["{bucket}/*.csv", "C.csv"]\n')
    assert not project.refresh().failures
    assert project.invoke("gc").returncode == 0
    put("B.csv", CLOSES + "2019-03-11,2.5\n")
    assert not project.refresh().failures
    assert sorted(fetched) == ["A.csv", "B.csv", "B.csv"]
    assert project.value("SELECT count(*) FROM daily") == 121


def test_an_object_that_changes_after_it_was_listed_is_not_stored(store, put):
    found = files_matching(put("A.csv", CLOSES), store.folder)
    put("A.csv", CLOSES.replace("2019", "2018"))
    with pytest.raises(TransientError, match="changed while it was being read"):
        snapshot_all(Run(store.home, "run"), list(found), found)
    assert not list(store.home.root.glob("raw/*"))


def test_marks_of_folders_are_no_files_and_a_reply_that_is_cut_off_is_not_stored(
    store, bucket, monkeypatch
):
    """SeaweedFS keeps no such marks and ends its replies, so this store is an imitation."""

    class Store(BaseHTTPRequestHandler):
        def do_GET(self):
            sizes = {"d/": 0, "d/symbol=BRK.B/": 0, "d/x.parquet/": 0, "d/x.parquet/0": 100}
            listing = "".join(
                f"<Contents><Key>{key}</Key><Size>{size}</Size>"
                "<LastModified>2020-01-01T00:00:00Z</LastModified></Contents>"
                for key, size in sizes.items()
            )
            is_list = "list-type" in self.path
            body = f"<ListBucketResult>{listing}</ListBucketResult>" if is_list else "cut"
            self.send_response(200)
            self.send_header("Content-Length", len(body) if is_list else 100)
            self.end_headers()
            self.wfile.write(body.encode())

    with HTTPServer(("127.0.0.1", 0), Store) as imitation, ThreadPoolExecutor() as threads:
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{imitation.server_port}")
        threads.submit(imitation.serve_forever, 0.01)
        try:
            assert list(files_matching("s3://b/d/**", store.folder)) == ["s3://b/d/x.parquet/0"]
            with pytest.raises(TransientError, match="cut off"):
                store.load("daily", "s3://b/d/**")
        finally:
            imitation.shutdown()
    assert not list(store.home.root.glob("raw/*"))


def test_splits_and_expectations_may_be_in_a_bucket(store, put):
    splits = put("splits.csv", "symbol,date,ratio\nA,2019-02-01,2\n")
    rule = {"column": "value", "max_value": 1}
    rule = {"type": "expect_column_values_to_be_between", "kwargs": rule, "severity": "warning"}
    suite = put("suite.json", json.dumps({"name": "ours", "expectations": [rule]}))
    store.load("daily", put("A.csv", CLOSES), splits=splits, expectations=suite)
    assert list(store.table("splits")["ratio"]) == [2]
    assert 40 in store.failed.values()


@pytest.mark.parametrize("path", ["p", "p/", "p/*", "p/symbol=*", "p/**", "p/*/*/*.parquet"])
def test_a_partition_gives_its_symbol(store, place, path):
    root, write = place
    same = parquet(bars().reset_index())
    for symbol in ("007", "BRK.B", "NA", "EUR%2FUSD"):
        write(f"p/symbol={symbol}/year=2021/part-0.parquet", same)
    write("p/_SUCCESS", ""), write("p/symbol=NA/.part-0.crc", "x")
    rows = store.merged("bars", root + path)
    counts = rows["symbol"].astype(str).value_counts().to_dict()
    assert counts == dict.fromkeys(["007", "BRK.B", "NA", "EUR/USD"], len(bars()))


def test_a_files_own_symbol_comes_first_and_a_plain_folder_is_refused(store, place):
    root, write = place
    write("p/symbol=A/0.csv", CLOSES)
    write("p/symbol=B/0.csv", curve()["2Y"].to_frame("close").assign(ticker="C").to_csv())
    assert set(store.merged("daily", f"{root}p")["symbol"]) == {"A", "C"}
    assert set(store.merged("daily", f"{root}p/symbol=A")["symbol"]) == {"A"}
    write("plain/A.csv", CLOSES)
    with pytest.raises(UpdateError, match=r"plain is a folder. Name its files"):
        store.merged("daily", f"{root}plain")


def test_a_partition_gives_the_date_that_its_file_lacks(store):
    whole = bars(last="2021-03-02").tz_localize(None)
    expected = store.merged("bars", store.write("A.csv", whole.to_csv()))
    for day, rows in whole.groupby(whole.index.date):
        store.write(f"b/date={day}/symbol=A/0", parquet(rows.assign(time=rows.index.time)))
        store.write(f"c/date={day}/symbol=A/0", parquet(rows.reset_index()))
        store.write(f"d/date={day}/symbol=A/0", parquet(rows[["close"]].tail(1)))
    pd.testing.assert_frame_equal(store.merged("bars", "b"), expected)
    pd.testing.assert_frame_equal(store.merged("bars", "c"), expected)
    assert list(store.merged("daily", "d")["date"].dt.day) == [1, 2]


def test_checking_lists_every_problem_and_fetches_nothing(store, bucket, put, fetched, monkeypatch):
    sound = [put("A.csv", CLOSES), store.write("B.csv", CLOSES), f"{bucket}/*.csv"]
    wrong = ["absent/*.csv", f"{bucket}/*.txt", "s3://no-such-bucket/a.csv"]
    files = {"splits": "splits.csv", "expectations": f"{bucket}/suite.json"}
    found = problems_reaching(DailyDataset(kind="daily", path=sound + wrong, **files), store.folder)
    causes = ["no such file", "no such object", "no such bucket", "splits", "suite.json: no such"]
    assert all(cause in problem for cause, problem in zip(causes, found, strict=True)), found
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "not-the-one")
    [problem] = problems_reaching(DailyDataset(kind="daily", path=sound[0]), store.folder)
    assert "refuses AWS_SECRET_ACCESS_KEY" in problem
    assert not fetched


def test_checking_names_each_key_that_a_service_lacks(store, server):
    dataset = BarsDataset(kind="bars", source="alpaca", symbols="SPY", base_url=server.url)
    first, second = problems_reaching(dataset, store.folder)
    assert "APCA_API_KEY_ID" in first
    assert "APCA_API_SECRET_KEY" in second
    with pytest.raises(UpdateError) as error:
        store.load("bars", source="alpaca", symbols="SPY", base_url=server.url)
    assert str(error.value) == first


def test_other_keys_give_a_symbol_or_a_maturity_or_a_warning(store):
    for name, value in (("sym=0700", 1), ("desk=x", 2), ("tenor=2Y", 3), ("tenor=10Y", 4)):
        (store.folder / name).mkdir()
        column = "yield" if "tenor" in name else "close"
        (store.folder / name / "a.csv").write_text(f"date,{column}\n2024-01-02,{value}\n")
    store.load("daily", path=["sym=0700", "desk=x"])
    assert sorted(store.table("daily")["symbol"]) == ["0700", "a"]
    assert "not from its folder desk=" in " ".join(store.version.warnings)
    store.load("yields", path="tenor=*/a.csv")
    assert store.table("yields")["maturity_months"].tolist() == [24, 120]
