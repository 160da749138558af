"""What Prefect's UI shows besides tasks and logs: a run's artifacts, and that one was killed."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any
from uuid import UUID

import httpx
from prefect import get_client, get_run_logger
from prefect.artifacts import create_markdown_artifact
from prefect.exceptions import ObjectNotFound
from prefect.states import Crashed

from termvol.flows.config_file import SettingsError, find_home
from termvol.flows.settings import Pipeline
from termvol.hashing import content_hash
from termvol.tasks.report.wording import readable
from termvol.tasks.runs.journal import read_records
from termvol.warehouse.home import Home
from termvol.warehouse.query import open_published

MOST_ROWS = 200

_ARTIFACTS = {
    "validation": (
        "The checks of what is published, and of what this run refused",
        """
        WITH published_runs AS (
            SELECT dataset AS subject, run_id FROM datasets
            UNION SELECT study, run_id FROM studies
            UNION SELECT subject, run_id FROM validations SEMI JOIN publication USING (run_id)
        )
        SELECT subject, count(*) AS checks, count(*) FILTER (NOT success) AS failed,
            string_agg(severity || ': ' || message, ' ' ORDER BY severity) AS findings
        FROM validations SEMI JOIN published_runs USING (subject, run_id)
        GROUP BY subject ORDER BY failed DESC, subject
        """,
    ),
    "revisions": (
        "Stored values that this run found changed at their source",
        """
        SELECT dataset, series, count(*) AS revised, min(date) AS first, max(date) AS last,
            max(abs(new_value - old_value)) AS largest_change
        FROM revision_history SEMI JOIN publication USING (run_id)
        GROUP BY ALL ORDER BY revised DESC, dataset, series
        """,
    ),
    "leaderboard": (
        "The five most accurate models at each horizon; a ratio below 1 beats the random walk",
        "SELECT study, variable, horizon, rank, model, ratio, p_value "
        "FROM leaderboard WHERE rank <= 5",
    ),
}


def publish_artifacts(home: Home, as_of: date | None, deployment: str) -> None:
    """Store tables of checks, revisions and ranks in Prefect. A failure is only a warning."""
    try:
        _create_artifacts(home, as_of, artifact_prefix(deployment))
    except httpx.HTTPError as error:
        get_run_logger().warning("The artifacts could not be stored: %s", error)


def artifact_prefix(deployment: str) -> str:
    """Begin a project's keys, since Prefect shows artifacts with one key as versions of one."""
    if deployment == Pipeline.model_fields["deployment"].default:
        return "termvol"
    # A key has only these characters. The hash keeps apart names that differ in others.
    plain = re.sub(r"[^a-z0-9-]", "-", deployment.lower())
    return f"termvol-{plain}" + (f"-{content_hash(deployment)[:6]}" if plain != deployment else "")


def _create_artifacts(home: Home, as_of: date | None, prefix: str) -> None:
    with open_published(home, home.database(as_of)) as connection:
        for key, (description, sql) in _ARTIFACTS.items():
            rows = connection.execute(sql).fetchmany(MOST_ROWS)
            columns = [column[0] for column in connection.description]
            table = _markdown(columns, rows) if rows else "None."
            if key == "validation" and as_of is None:
                # A browser will not follow a link from a web page to a file, so it is spelt out.
                address = home.data_docs.as_uri()
                table = f"Great Expectations' [Data Docs]({address}): `{address}`\n\n{table}"
            create_markdown_artifact(table, key=f"{prefix}-{key}", description=description)


def mark_killed_run_crashed(home: Home) -> None:
    """Mark the last run Crashed in Prefect if it was killed, or it would show as running."""
    earlier = read_records(home)
    if not (earlier and earlier[-1].status == "interrupted" and earlier[-1].flow_run_id):
        return
    flow_run_id = UUID(earlier[-1].flow_run_id)
    with get_client(sync_client=True) as client, suppress(ObjectNotFound):
        flow_run = client.read_flow_run(flow_run_id)
        is_ours = not _is_of_another_home(Path(flow_run.parameters.get("config", "")), home)
        if is_ours and flow_run.state and not flow_run.state.is_final():
            crashed: Any = Crashed(message="Its process ended before it had published.")
            client.set_flow_run_state(flow_run_id, crashed, force=True)


def _is_of_another_home(config: Path, home: Home) -> bool:
    """A home that was copied during a run has that run's record, though it may still be running."""
    with suppress(SettingsError):
        return config.is_absolute() and find_home(config) != home
    return False


def _markdown(columns: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    def line(cells: Sequence[Any]) -> str:
        escaped = (re.sub(r"([\\`*_\[\]<>|&!~])", r"\\\1", readable(cell)) for cell in cells)
        return f"| {' | '.join(escaped)} |"

    return "\n".join([line(columns), "|" + " --- |" * len(columns), *map(line, rows)])
