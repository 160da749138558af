"""Runs a dataset's query, read-only, and keeps its rows as a raw copy in Parquet.

statement.py   refuses what is plainly not one SELECT; each database is read-only besides
postgres.py, duckdb_file.py, sqlite_file.py   each has `check`, which only compiles, and `batches`
result.py      picks the database, and writes the raw copy
"""
