"""Collects what the report could not draw, since a worker's log does not reach Prefect."""

import logging
from datetime import date
from logging.handlers import QueueHandler
from queue import SimpleQueue

from termvol.tasks.report.page import write_report
from termvol.warehouse.home import Home


def write_report_noting_problems(home: Home, as_of: date | None) -> list[str]:
    """Each problem is a line of text, followed by its traceback."""
    records: SimpleQueue[logging.LogRecord] = SimpleQueue()
    handler, log = QueueHandler(records), logging.getLogger("termvol.report")
    log.addHandler(handler)
    try:
        write_report(home, as_of)
    finally:
        log.removeHandler(handler)
    return [records.get().getMessage() for _ in range(records.qsize())]
