"""Accounts for the rows of each update, and so guards stored history against a fault in merging.

Nothing here imports the code that merges. That code makes claims, and these modules hold them
against the Parquet files.

claims.py       what an update says that it did
differences.py  how two sets of files differ, row by row
audit.py        the counts, and whether the claims explain them
books.py        the same for holdings, whose books are replaced whole
"""
