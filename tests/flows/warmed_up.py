"""Pays once, in the process that victims are forked from, for what every refresh loads."""

import termvol.flows.refresh  # noqa: F401
import tests.flows.victim  # noqa: F401
from termvol.tasks.runs.code_hash import code_hash
from termvol.tasks.studies.kinds import STUDY_KINDS, study_class

code_hash("termvol.tasks.steps", *(study_class(kind).__module__ for kind in STUDY_KINDS))
