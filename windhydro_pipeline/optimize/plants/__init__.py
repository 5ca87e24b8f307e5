"""All plants in one problem, and its solution as a schedule that they can run."""
