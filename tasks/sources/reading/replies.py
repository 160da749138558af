"""JSON and XML, as services send them, flattened to one record a row."""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any
from xml.etree import ElementTree

import pyarrow as pa

from termvol.tasks.errors import UpdateError
from termvol.tasks.sources.reading.dates import is_text_date

Record = dict[str, Any]

_MESSAGES = ("error_message", "error message", "message", "error", "note", "information")


@dataclass
class Document:
    records: list[Record]
    facts: dict[str, str] = field(default_factory=dict)  # what it says outside its records

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(name for record in self.records for name in record))

    def column(self, name: str) -> pa.Array:
        cells = [record.get(name) for record in self.records]
        if all(cell is None or type(cell) in (int, float) for cell in cells):
            return pa.array([None if cell is None else float(cell) for cell in cells], pa.float64())
        return pa.array(["" if cell is None else str(cell).strip() for cell in cells], pa.string())

    @property
    def complaint(self) -> str | None:
        return next((self.facts[key][:300] for key in _MESSAGES if key in self.facts), None)


def read_json(text: str, name: str) -> Document:
    try:
        try:
            content = json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            content = [json.loads(line) for line in text.splitlines() if line.strip()]
        facts: dict[str, str] = {}
        records = max(_tables(content, facts), key=len, default=[])
    except json.JSONDecodeError as error:
        raise UpdateError(
            f"{name}, line {error.lineno}: the JSON is broken or cut off ({error.msg})."
        ) from None
    except (RecursionError, ValueError, OverflowError):
        raise UpdateError(f"{name}: the JSON is not a table.") from None
    return Document(records, facts)


def _tables(node: Any, facts: dict[str, str]) -> Iterator[list[Record]]:
    """List every way in which a part of the document is a table."""
    if isinstance(node, list):
        if node and all(isinstance(item, list) for item in node):
            yield [{f"column {n}": cell for n, cell in enumerate(item, 1)} for item in node]
        elif node and all(isinstance(item, dict) for item in node):
            yield [_flat(item) for item in node]
            if len(node) == 1:
                yield from _tables(node[0], facts)
        return
    if not isinstance(node, dict) or not node:
        return
    values = list(node.values())
    if all(isinstance(value, dict) for value in values):
        if _are_dates(node):
            yield [{"date": day, **_flat(value)} for day, value in node.items()]
            return
        if all(_are_dates(value) for value in values) or all("0" in value for value in values):
            keys = dict.fromkeys(key for value in values for key in value)
            index = "date" if _are_dates(keys) else "index"
            yield [{index: key} | {n: v.get(key) for n, v in node.items()} for key in keys]
            return
    if all(_is_records(value) for value in values) and not any(key.islower() for key in node):
        yield [{"symbol": key, **_flat(item)} for key, items in node.items() for item in items]
        return
    if isinstance(node.get("columns"), list) and isinstance(node.get("data"), list):
        rows = zip(node.get("index") or range(len(node["data"])), node["data"], strict=True)
        yield [{"index": i} | dict(zip(map(str, node["columns"]), r, strict=True)) for i, r in rows]
        return
    arrays = dict(_arrays(node))
    length = max(map(len, arrays.values()), default=0)
    arrays = {key: array for key, array in arrays.items() if len(array) == length}
    if len(arrays) > 1:
        yield [dict(zip(arrays, row, strict=True)) for row in zip(*arrays.values(), strict=True)]
    for key, value in node.items():
        if isinstance(value, dict | list):
            yield from _tables(value, facts)
        elif value is not None:
            facts.setdefault(_plain(key).lower(), str(value).strip())


def _is_records(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(item, dict) for item in value)


def _are_dates(node: Record) -> bool:
    keys = pa.array(list(node)[:5], pa.string())
    is_unix = all(re.fullmatch(r"-?\d{9,}", key) for key in list(node)[:5])
    return bool(node) and (is_unix or bool(is_text_date(keys).all()))


def _arrays(node: Record) -> Iterator[tuple[str, list[Any]]]:
    for key, value in node.items():
        if isinstance(value, list) and len(value) == 1 and isinstance(value[0], dict):
            value = value[0]
        if isinstance(value, dict):
            yield from _arrays(value)
        elif isinstance(value, list) and not any(isinstance(v, dict | list) for v in value[:1]):
            yield key, value


def _flat(record: Record) -> Record:
    flat: Record = {}
    for key, value in record.items():
        if isinstance(value, dict):
            inner = _flat(value)
            flat |= {key if len(inner) == 1 else f"{key} {k}": v for k, v in inner.items()}
        elif not isinstance(value, list):
            flat[_plain(key)] = value
    return flat


def _plain(key: str) -> str:
    """Strip the numbering from a key such as "1. open"."""
    return re.sub(r"^\d+[a-z]?\. (?=\D)", "", key) if key[:1].isdigit() else key


def read_xml(text: str, name: str) -> Document:
    if "<!ENTITY" in text:
        raise UpdateError(f"{name}: XML that defines entities is not read.")
    try:
        root = ElementTree.fromstring(text)
        counts = Counter(element.tag for element in root.iter() if len(element) or element.attrib)
        known = [tag for tag in counts if _local(tag) in ("properties", "Obs", "observation")]
        # Of elements that repeat equally often, the outermost is the record.
        repeated = [tag for tag, count in counts.most_common(1) if count > 1]
        record_tag = next(iter(known + repeated), None)
        records = list(_xml_records(root, record_tag, _series_labels(root, record_tag), {}))
    except ElementTree.ParseError as error:
        raise UpdateError(f"{name}: the XML is broken or cut off ({error}).") from None
    except RecursionError:
        raise UpdateError(f"{name}: the XML is not a table.") from None
    facts = {_local(key): value for key, value in root.attrib.items()}
    facts |= {_local(child.tag): child.text for child in root if child.text and not len(child)}
    return Document(records, facts)


def _series_labels(root: ElementTree.Element, tag: str | None) -> set[str]:
    """The tags of the texts that stand beside runs of records, and differ from run to run."""
    texts = defaultdict(set)
    for element in root.iter():
        if any(child.tag == tag for child in element):
            for child in element:
                if child.tag != tag and not len(child):
                    texts[child.tag].add(child.text)
    return {label for label, distinct in texts.items() if len(distinct) > 1}


def _xml_records(
    element: ElementTree.Element, tag: str | None, labels: set[str], above: Record
) -> Iterator[Record]:
    """Flatten XML elements to records.

    A record takes the attributes of the elements around it, as SDMX's series key, and the text
    of those among `labels`, as <seriesid> beside a series' records.
    """
    above = above | {_local(child.tag): child.text for child in element if child.tag in labels}
    for child in element:
        if child.tag == tag:
            yield above | _xml_fields(child)
        elif _local(child.tag) == "SeriesKey":
            above = above | _xml_fields(child)
        else:
            yield from _xml_records(child, tag, labels, above | _attributes(child))


def _attributes(element: ElementTree.Element) -> Record:
    return {key: value for key, value in element.attrib.items() if "}" not in key}


def _xml_fields(element: ElementTree.Element) -> Record:
    fields = _attributes(element)
    for leaf in element.iter():
        if leaf is not element and not len(leaf):
            key = leaf.get("id", _local(leaf.tag)) if "value" in leaf.attrib else _local(leaf.tag)
            fields[key] = leaf.get("value", leaf.text)
    return fields


def _local(tag: str) -> str:
    return tag.rpartition("}")[2]
