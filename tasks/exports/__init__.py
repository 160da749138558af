"""Copies the published tables to a folder, a bucket, a PostgreSQL schema or a workbook."""
