"""termvol check: finds what would make a refresh fail, without fitting or downloading."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from pathlib import Path

from termvol.flows.config_file import SettingsError
from termvol.flows.server.client import prepare_for_prefect
from termvol.flows.server.profile import API_URL
from termvol.flows.server.selection import ExternalServer
from termvol.flows.settings import Settings, read_settings
from termvol.tasks.errors import TaskTimedOut, UpdateError, WorkerDied
from termvol.tasks.exports.access import problems_exporting
from termvol.tasks.runs.ledger import describe
from termvol.tasks.sources.access import problems_reaching
from termvol.tasks.sources.paths import files_matching, local_file
from termvol.tasks.sources.preview import previewing
from termvol.tasks.sources.settings import Dataset
from termvol.tasks.stores.bucket import is_in_bucket
from termvol.tasks.studies.framework.study import Study
from termvol.warehouse.home import Home

CHECKS_AT_ONCE = 8  # they mostly wait for servers
MOST_BYTES_READ = 5_000_000  # of one dataset's files, which takes a second or two
SECONDS_TO_IMPORT = 60

_Check = Callable[[], list[str]]


def check(config: Path) -> tuple[Settings, list[str]]:
    """Give the sound parts of the settings, and every problem, each in a line with its place."""
    settings, problems = read_settings(config)
    try:
        prepare_for_prefect()
    except SettingsError as error:
        problems += error.problems
    checks = dict(_checks(config, settings))
    with ThreadPoolExecutor(CHECKS_AT_ONCE) as threads:
        for place, found in zip(checks, threads.map(_tried, checks.values()), strict=True):
            problems += [f"{place}: {problem}" for problem in found]
    return settings, problems


def _checks(config: Path, settings: Settings) -> Iterator[tuple[str, _Check]]:
    folder = settings.config.parent
    yield f"{config}, home", partial(_check_home, settings.home)
    for name, dataset in settings.datasets.items():
        yield f"{config}, [datasets.{name}]", partial(_check_dataset, dataset, folder)
    seconds = min(SECONDS_TO_IMPORT, 60 * settings.pipeline.task_timeout_minutes)
    for name, study in settings.studies.items():
        if study.user_models():
            yield f"{config}, [studies.{name}]", partial(_check_models, study, seconds)
    for name, export in settings.exports.items():
        yield f"{config}, [exports.{name}]", partial(problems_exporting, export, folder)
    if os.environ.get(API_URL):
        yield API_URL, _check_server


def _tried(one_check: _Check) -> list[str]:
    try:
        return one_check()
    except Exception as error:  # the others must be reported all the same
        return [describe(error).removesuffix(" What was published is unchanged.")]


def _check_home(home: Home) -> list[str]:
    nearest = next(path for path in (home.root, *home.root.parents) if path.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)):
        return [f"{nearest} is not a folder that this user may write to."]
    home.read_manifest()
    return []


def _check_dataset(dataset: Dataset, folder: Path) -> list[str]:
    """Reach its source. If that is a few small files on this machine, load them too."""
    if problems := problems_reaching(dataset, folder):
        return problems
    expanded = dataset.with_variables_expanded()
    if dataset.query or not expanded.path or any(map(is_in_bucket, expanded.path)):
        return []
    names = {name for pattern in expanded.path for name in files_matching(pattern, folder)}
    if sum(local_file(name, folder).stat().st_size for name in names) <= MOST_BYTES_READ:
        with previewing(dataset, folder):
            pass
    return []


def _check_models(study: Study, seconds: float) -> list[str]:
    """Import a study's own models in a worker, where a crash or a hang does no harm."""
    from termvol.flows.engine.limits import Limits  # which imports Prefect
    from termvol.flows.engine.processes import Processes

    models = ", ".join(study.user_models())
    try:
        with closing(Processes(1, warm_up=int)) as worker:
            worker.call(study.with_user_models_imported, Limits(seconds))
    except UpdateError as error:
        return [f"{str(error).removesuffix('.')}."]
    except TaskTimedOut:
        return [f"importing {models} takes over {seconds:g} seconds."]
    except WorkerDied:
        return [f"importing {models} ends the interpreter."]
    return []


def _check_server() -> list[str]:
    ExternalServer(os.environ[API_URL]).wait_until_ready()
    return []
