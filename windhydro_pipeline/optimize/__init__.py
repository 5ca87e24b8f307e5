"""The solver seam, and the Pyomo blocks from which models are built."""
