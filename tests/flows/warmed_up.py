"""Pays once, in the process that victims are forked from, for what every refresh loads."""

import tests.engines
import tests.flows.victim  # noqa: F401
from termvol.flows.engine.worker_process import import_libraries
from termvol.tasks.studies.kinds import model_catalog

import_libraries()
model_catalog()
