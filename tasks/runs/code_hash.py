"""A hash of the code that can change a result: all of termvol, and the libraries that it needs."""

import os
import re
from functools import cache
from importlib import metadata
from pathlib import Path

from termvol.hashing import content_hash, file_sha256

PACKAGE = Path(__file__).parents[2]


@cache
def code_hash() -> str:
    """Hash every Python file of the package, and the version of each library that it requires."""
    sources = {
        str(Path(folder, name).relative_to(PACKAGE)): file_sha256(Path(folder, name))
        for folder, _, names in os.walk(PACKAGE, followlinks=True)  # a checkout has links
        for name in names
        if name.endswith(".py")
    }
    # A requirement with a semicolon is optional, and may not be installed.
    required = [line for line in metadata.requires("termvol") or () if ";" not in line]
    libraries = [re.split(r"[^\w.-]", line)[0] for line in required]
    return content_hash(sources, {library: metadata.version(library) for library in libraries})
