"""Packs a workbook anew, where its cells are sound and only their container is irregular.

The library insists on details that Excel ignores, and that many exporters get wrong: that a zip's
two headers of a file agree, and that the directory of an xls file is a sorted tree.
"""

import io
import struct
import zipfile

import numpy as np

COMPOUND_START = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
BARE_XLS_STARTS = (b"\x09\x08\x10\x00\x00\x06", b"\x09\x08\x08\x00\x00\x05")  # Excel 97 and 95
_LINK_TO_WORKBOOK = (
    '<Relationships><Relationship Id="rId1" Target="xl/workbook.xml" Type="http://schemas.'
    'openxmlformats.org/officeDocument/2006/relationships/officeDocument"/></Relationships>'
)

# The layout of a compound file, as in Microsoft's [MS-CFB].
_FREE, _END, _TABLE_SECTOR = -1, -2, -3
_TABLES_IN_HEADER = 109
_SMALL_SECTOR, _SMALLEST_STREAM, _SECTOR = 64, 4096, 4096
_STREAM, _ROOT = 2, 5
_HEADER = struct.Struct("<8s16x5H6x9i")
# Name, its length, type, colour, left, right, child, first sector, size.
_ENTRY = struct.Struct("<64sHBB3i36xiI4x")


def repacked(content: bytes) -> bytes:
    """The same workbook in a regular container. Raises ValueError if it is truly damaged."""
    if content.startswith(BARE_XLS_STARTS):
        return _compound_file(content)
    if content.startswith(COMPOUND_START):
        try:
            return _compound_file(_workbook_stream(content))
        except (struct.error, IndexError):
            raise ValueError("it is cut off") from None
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        with zipfile.ZipFile(file := io.BytesIO(), "w") as copy:
            for part in dict.fromkeys(archive.namelist()):
                copy.writestr(part, archive.read(part))
            if "_rels/.rels" not in archive.namelist():
                copy.writestr("_rels/.rels", _LINK_TO_WORKBOOK)
        return file.getvalue()


def _workbook_stream(content: bytes) -> bytes:
    """Find an xls file's cells by searching its whole directory, in whatever order that is."""
    header = _HEADER.unpack_from(content)
    shift, (_, count, directory, _, _, small_table, _, more, _) = header[4], header[6:]
    size = 1 << shift
    if shift not in (9, 12) or count * size > len(content):
        raise ValueError("its header is wrong")
    sectors = _split(content[size:], size)
    places = _numbers(content[_HEADER.size : 512])
    while more >= 0 and len(places) < count:
        *listed, more = _numbers(sectors[more])
        places += listed
    table = _numbers(b"".join(sectors[place] for place in places[:count] if place >= 0))
    entries = list(_ENTRY.iter_unpack(_chain(sectors, table, directory)))
    streams = {
        name[: max(length - 2, 0)].decode("utf-16-le", "replace").lower(): (first, stream_size)
        for name, length, kind, *_, first, stream_size in reversed(entries)
        if kind == _STREAM
    }
    if not (found := streams.get("workbook") or streams.get("book")):
        raise ValueError("it holds no sheets")
    first, length = found
    if length < _SMALLEST_STREAM:
        small_sectors = _split(_chain(sectors, table, entries[0][-2]), _SMALL_SECTOR)
        sectors, table = small_sectors, _numbers(_chain(sectors, table, small_table))
    stream = _chain(sectors, table, first)
    if len(stream) < length:
        raise ValueError("it is cut off")
    return stream[:length]


def _split(content: bytes, size: int) -> list[bytes]:
    return [content[start : start + size] for start in range(0, len(content), size)]


def _numbers(content: bytes) -> list[int]:
    return np.frombuffer(content, "<i4", len(content) // 4).tolist()


def _chain(sectors: list[bytes], table: list[int], first: int) -> bytes:
    """Join the sectors from `first` on. The table has each one's successor."""
    chain = []
    while first >= 0:
        chain.append(sectors[first])
        first = table[first]
        if len(chain) > len(sectors):
            raise ValueError("its sectors form a loop")
    return b"".join(chain)


def _compound_file(stream: bytes) -> bytes:
    """Write a header, the stream, a directory of that stream alone, and the table of sectors."""
    count = len(stream) // _SECTOR + 1
    tables = (count + 1) // (_SECTOR // 4 - 1) + 1
    successors = [*range(1, count), _END, _END, *[_TABLE_SECTOR] * tables]

    def entry(name: str, kind: int, child: int, first: int, size: int) -> bytes:
        spelt = f"{name}\0".encode("utf-16-le")
        return _ENTRY.pack(spelt, len(spelt), kind, 1, _FREE, _FREE, child, first, size)

    def listing(numbers: list[int], length: int) -> bytes:
        return np.array(numbers + [_FREE] * (length - len(numbers)), "<i4").tobytes()

    version = (0x3E, 4, 0xFFFE, 12, 6)  # with sectors of 2^12 bytes, and small ones of 2^6
    layout = (1, tables, count, 0, _SMALLEST_STREAM, _END, 0, _END, 0)
    header = _HEADER.pack(COMPOUND_START, *version, *layout)
    header += listing(list(range(count + 1, count + 1 + tables)), _TABLES_IN_HEADER)
    directory = entry("Root Entry", _ROOT, 1, _END, 0)
    directory += entry("Workbook", _STREAM, _FREE, 0, max(len(stream), _SMALLEST_STREAM))
    unused = _ENTRY.pack(b"", 0, 0, 0, _FREE, _FREE, _FREE, 0, 0)
    directory += unused * (_SECTOR // _ENTRY.size - 2)
    start = header.ljust(_SECTOR, b"\0") + stream.ljust(count * _SECTOR, b"\0")
    return start + directory + listing(successors, tables * _SECTOR // 4)
