"""A project: its configuration file and its input series."""
