"""The main job: pull, validate, store, fit, score, validate, publish, report, export."""

from datetime import date
from pathlib import Path

from prefect import flow
from prefect.runtime import flow_run

from termvol.flows.engine.engine import Engine, running_engine
from termvol.flows.exports import run_exports
from termvol.flows.graph import GraphContext, run_graph
from termvol.flows.prefect_ui import mark_killed_run_crashed, publish_artifacts
from termvol.flows.progress import log_status, log_summary
from termvol.flows.retention import collect_garbage_if_served
from termvol.flows.server.ephemeral import restart_server_after_ctrl_c
from termvol.flows.settings import Settings, load_settings
from termvol.flows.studies import import_user_models
from termvol.flows.summary import RefreshFailed, Summary, summarise
from termvol.tasks.runs.journal import begin_run
from termvol.tasks.runs.ledger import open_ledger
from termvol.tasks.steps import publish_run, report_run
from termvol.warehouse.locks import writer_lock


def _run_name() -> str:
    as_of = flow_run.parameters.get("as_of")
    return f"refresh as of {as_of}" if as_of else f"refresh {flow_run.scheduled_start_time:%F %R}"


@flow(name="termvol", flow_run_name=_run_name, persist_result=False)
def refresh(
    config: str | Path = "termvol.toml",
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
    with (
        restart_server_after_ctrl_c(),
        writer_lock(settings.home),
        running_engine(settings) as engine,
    ):
        mark_killed_run_crashed(settings.home)
        summary = run_pipeline(engine, settings, selected, as_of, full)
        publish_artifacts(settings.home, as_of, settings.pipeline.deployment)
    if summary.failures:
        raise RefreshFailed(summary)
    return summary


def run_pipeline(
    engine: Engine, settings: Settings, selected: set[str], as_of: date | None, full: bool
) -> Summary:
    """Update the selected datasets and studies, and publish. The caller holds the writer lock.

    Every task goes through `engine`, so a test can pass one that runs them in place.
    """
    settings, import_errors = import_user_models(engine, settings)
    ledger = open_ledger(settings.home, as_of)
    ledger.written = settings.written
    run, record = begin_run(settings.home, as_of, full, flow_run.id)

    # Each dataset: pull, then read and validate. Each study: plan, fit, score and validate.
    updated = run_graph(GraphContext(run, settings, selected, import_errors, ledger, engine))
    log_status("Publishing")
    names = list(settings.datasets), list(settings.studies)
    published = engine.run_untimed(publish_run, run, record, ledger, *names, wait_for=updated)
    report_errors = engine.run_untimed(report_run, run, wait_for=[published])
    exports = run_exports(engine, settings, published)

    summary = summarise(run, settings, ledger, report_errors, exports)
    log_summary(summary)
    if collected := collect_garbage_if_served(settings.config, settings.home):
        log_status(collected)
    return summary
