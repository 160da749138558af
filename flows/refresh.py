"""The main job: pull, validate, store, fit, score, validate, publish, report."""

from datetime import date
from pathlib import Path

from prefect import flow
from prefect.runtime import flow_run

from flows.fan_out import FanOut
from flows.history import mark_crashed, show_artifacts
from flows.progress import log
from flows.retention import collect_if_served
from flows.settings import load_settings
from flows.summary import Summary, summarise
from tasks.runs.journal import begin_run
from tasks.runs.ledger import open_ledger
from tasks.steps import publish_run, report_run
from warehouse.locks import writer_lock


class RefreshFailed(Exception):
    """Something kept its last good version, or is too old. The rest is published."""

    def __init__(self, summary: Summary) -> None:
        super().__init__(summary)
        self.summary = summary

    def __str__(self) -> str:
        return " ".join(self.summary.failures)


def _run_name() -> str:
    as_of = flow_run.parameters.get("as_of")
    return f"refresh as of {as_of}" if as_of else f"refresh {flow_run.scheduled_start_time:%F %R}"


@flow(name="termvol", flow_run_name=_run_name, persist_result=False)
def refresh(
    config: str = "termvol.toml",
    as_of: date | None = None,
    only: list[str] | None = None,
    full: bool = False,
) -> Summary:
    """Bring the warehouse up to date.

    Args:
        config: The settings file.
        as_of: Use only what was known on this day, and publish to as-of/DATE.duckdb.
        only: Refresh just these datasets and studies, with their inputs.
        full: Reuse nothing from earlier runs.
    """
    settings = load_settings(Path(config))
    selected = settings.select(only)
    with writer_lock(settings.home):
        ledger = open_ledger(settings.home, as_of)
        run, record = begin_run(settings.home, as_of, full, flow_run.id)
        mark_crashed(run)

        # Each dataset: pull, then read and validate. Each study: plan, fit, score and validate.
        FanOut(run, settings, selected, ledger).update_all()
        log.info("Publishing")
        publish_run(run, record, ledger, list(settings.datasets))
        report_run(run)
        show_artifacts(run)
        summary = summarise(run, settings, ledger)
        if collected := collect_if_served(settings.config, settings.home):
            log.info("%s", collected)

    log.info("%s", "\n".join(summary.lines), extra={"on_console": False})
    if ledger.problems:
        raise RefreshFailed(summary)
    return summary
