"""Lists the objects of a bucket, and keeps a raw copy of each that is new or has changed."""

import hashlib
import re
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

from termvol.hashing import content_hash
from termvol.tasks.errors import TransientError
from termvol.tasks.runs.run import Run
from termvol.tasks.sources.known_files import FileStatus, status_of
from termvol.tasks.sources.reading import limits
from termvol.tasks.sources.reading.databases import FIRST_BYTES, refuse_a_database
from termvol.tasks.sources.snapshots import Snapshot
from termvol.tasks.stores.bucket import SCHEME, bucket_and_key, opened_bucket
from termvol.warehouse.home import Home, move_into_place
from termvol.warehouse.manifest import Record, Stored

if TYPE_CHECKING:
    from obstore import GetResult, ObjectMeta
    from obstore.store import S3Store

AT_ONCE = 8
_OF_A_FILE = re.compile(r"\.([ct]sv|txt|dat|xls.?|ods|parquet|jsonl?|xml|[gx]z|bz2|zip|tar)$", re.I)


class BucketObject(NamedTuple):
    e_tag: str | None
    size: int
    modified: int  # in whole seconds, since only a listing has more


class KnownObject(Record):
    """An object's hash, and its status and its raw copy's when it was fetched."""

    sha256: str
    status: BucketObject
    copy_status: FileStatus | None


class KnownObjects(Stored):
    objects: dict[str, KnownObject] = {}  # noqa: RUF012  # by address


def object_at(address: str) -> BucketObject | None:
    from obstore.exceptions import PermissionDeniedError

    key = bucket_and_key(address)[1]
    with opened_bucket(address) as store, suppress(FileNotFoundError):
        try:
            found = store.head(key) if key else None
        except PermissionDeniedError:  # the answer to HEAD has no body, and so does not say why
            found = store.get(key).meta
        return _status(found) if found and not _marks_a_folder(found) else None
    return None


def objects_under(folder: str, is_deep: bool) -> dict[str, BucketObject]:
    """List a folder's objects by their addresses, with its subfolders' if `is_deep`."""
    bucket, prefix = bucket_and_key(folder)
    with opened_bucket(folder) as store:
        if is_deep:
            found = [each for page in store.list(prefix or None, chunk_size=1000) for each in page]
        else:
            found = list(store.list_with_delimiter(prefix or None)["objects"])
    folders = {each["path"].rpartition("/")[0] for each in found}
    return {
        f"{SCHEME}{bucket}/{each['path']}": _status(each)
        for each in found
        if not _marks_a_folder(each) and (each["size"] or each["path"] not in folders)
    }


def snapshot_objects(
    run: Run, patterns: Sequence[str], objects: Mapping[str, BucketObject]
) -> list[Snapshot]:
    """Make a raw copy of each object, unless it has one with that ETag, size and time."""
    home, key = run.home, f"objects/{content_hash(patterns)}"  # which outlasts an upgrade
    entry = run.cache.get(key, KnownObjects)
    earlier = entry.objects if entry else {}
    known = {
        name: earlier[name]
        for name, status in objects.items()
        if name in earlier and earlier[name].status == status and _has_copy(home, earlier[name])
    }
    new = {name: status for name, status in objects.items() if name not in known}
    try:
        for bucket in dict.fromkeys(bucket_and_key(name)[0] for name in new):
            own = {name: each for name, each in new.items() if bucket_and_key(name)[0] == bucket}
            _fetch_into(known, home, bucket, own)
    finally:  # so that a pull which is tried again goes on where it stopped
        if entry is None or earlier != known:
            entry = run.cache.put(key, KnownObjects(objects=known))
    # The dataset's version takes over this reference, which spares the entry from gc.
    first, *others = (Snapshot(name=name, sha256=known[name].sha256) for name in objects)
    return [first.model_copy(update={"references": entry.references}), *others]


def _fetch_into(
    known: dict[str, KnownObject], home: Home, bucket: str, objects: Mapping[str, BucketObject]
) -> None:
    with opened_bucket(SCHEME + bucket) as store, ThreadPoolExecutor(AT_ONCE) as threads:

        def fetch(name: str) -> None:
            known[name] = _fetch(home, store, name, objects[name])

        list(threads.map(fetch, objects))  # a failure cancels those that have not begun


def _fetch(home: Home, store: "S3Store", name: str, status: BucketObject) -> KnownObject:
    if status.size > limits.FILE_BYTES:
        raise limits.too_large(name, "the file", limits.FILE_BYTES)
    changed = TransientError(f"{name} changed while it was being read.")
    try:
        reply = store.get(bucket_and_key(name)[1])
    except FileNotFoundError:
        raise changed from None
    if _status(reply.meta)[:2] != status[:2]:  # it may not belong with the others that were listed
        raise changed
    digest = hashlib.sha256()
    with home.draft() as draft:
        with draft.open("wb") as file:
            for block in _blocks(reply, name):
                if not file.tell():
                    refuse_a_database(name, bytes(block[:FIRST_BYTES]))
                digest.update(block)
                file.write(block)
        if draft.stat().st_size != status.size:
            raise changed
        snapshot = Snapshot(name=name, sha256=digest.hexdigest())
        if not snapshot.is_intact(home):
            move_into_place(draft, home.root / snapshot.path)
    of_copy = status_of(home.root / snapshot.path)
    return KnownObject(sha256=snapshot.sha256, status=status, copy_status=of_copy)


def _blocks(reply: "GetResult", name: str) -> Iterator[bytes]:
    """The client resumes a broken reply, and gives up if the object has changed meanwhile."""
    from obstore.exceptions import BaseError

    try:
        yield from reply.stream(min_chunk_size=limits.MB)
    except (BaseError, FileNotFoundError):
        raise TransientError(f"{name} was cut off, or changed while it was being read.") from None


def _has_copy(home: Home, known: KnownObject) -> bool:
    copy = Snapshot(name="", sha256=known.sha256)
    status = status_of(home.root / copy.path)
    return status is not None and (status == known.copy_status or copy.is_intact(home))


def _status(meta: "ObjectMeta") -> BucketObject:
    e_tag = meta["e_tag"] and meta["e_tag"].strip('"')
    return BucketObject(e_tag, meta["size"], int(meta["last_modified"].timestamp()))


def _marks_a_folder(meta: "ObjectMeta") -> bool:
    """The client drops the last slash of such a mark, which leaves an empty file with no ending."""
    return not meta["size"] and not _OF_A_FILE.search(meta["path"])
