"""The solver seam, and the Pyomo parts from which models are built."""
