"""Parquet partitions, the published DuckDB warehouse, and the SQL that runs in it."""
