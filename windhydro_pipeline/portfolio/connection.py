"""Grid connections."""

from pydantic import Field, NonNegativeFloat

from windhydro_pipeline.portfolio.restriction import Restricted


class Connection(Restricted):
    """Limits on the net output of some plants and farms; of all, if `members` is left out.

    A restriction's `max_power_mw` holds both ways.
    """

    members: tuple[str, ...] | None = Field(None, min_length=1)
    export_limit_mw: NonNegativeFloat | None = None
    import_limit_mw: NonNegativeFloat | None = None

    def holds(self, name: str) -> bool:
        return self.members is None or name in self.members
