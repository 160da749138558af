"""Table declarations, the Parquet store, and publishing to DuckDB."""
