"""Keeps the stored rows that a source no longer offers, and refuses updates that would harm them.

Many sources offer only a rolling window, so the home may have the only copy of what came before.
Start at extending.py, which calls the others; holdings have books.py instead. The words used here:

stored rows   The dataset's last version.
source rows   What this run read from the files or the service.
left behind   Said of a time that one of the source's files once spanned, and no longer does.
kept rows     The stored rows of such times, which stay.
splice        The kept rows together with the source rows: the new version.
reading       The record of one run's raw copies and settings.
replay        Reading and splicing those raw copies again, in order, to rebuild the stored rows.
"""
