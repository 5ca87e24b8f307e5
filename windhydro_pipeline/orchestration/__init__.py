"""Dagster assets, schedule, sensors and runs: the only code that imports Dagster."""
