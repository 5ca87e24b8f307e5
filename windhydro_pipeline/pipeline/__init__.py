"""The daily steps from inputs to settled plans, and the rule that says which are stale."""
