"""Errors whose message is written for the user."""


class WindhydroError(Exception):
    """A failure that its message explains in full, so that no traceback is needed."""


class InputError(WindhydroError):
    """Bad configuration or data. The message names the file, row or key, and the fix."""


class MissingDataError(InputError):
    """Data that a day needs has not arrived."""


class InfeasibleError(WindhydroError):
    """No plan meets the limits. The message says which limit, where, when and by how much."""


class SolverError(WindhydroError):
    """The solver stopped without a plan."""


class AuditError(WindhydroError):
    """A plan or an operation breaks the plants' physics."""
