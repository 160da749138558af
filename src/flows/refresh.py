"""Keeps the released entrypoint `flows.refresh.refresh` working.

This folder has no __init__.py, so that it merges with a user's own flows/, or gives way to it.
"""

from termvol import RefreshFailed, refresh

__all__ = ["RefreshFailed", "refresh"]
