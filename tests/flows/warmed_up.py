"""Pays once, in the process that victims are forked from, for what every refresh loads."""

import termvol.flows.refresh  # noqa: F401
import tests.flows.victim  # noqa: F401
from termvol.tasks.studies.kinds import model_catalog

model_catalog()
