"""The paper's cases, the benchmark, and the frontier of a project's day."""
