"""What every unit that is switched on and off has in common."""

from pydantic import NonNegativeFloat, PositiveFloat

from windhydro_pipeline.portfolio.restriction import Restricted


class Committable(Restricted):
    """Start and stop costs, minimum times and ramps."""

    start_cost: NonNegativeFloat = 0.0
    stop_cost: NonNegativeFloat = 0.0
    min_up_minutes: NonNegativeFloat = 0.0
    min_down_minutes: NonNegativeFloat = 0.0
    ramp_up_mw_per_h: PositiveFloat | None = None
    ramp_down_mw_per_h: PositiveFloat | None = None
    initially_on: bool = False
    # How long the unit has been in its initial state; by default long enough to be free to switch.
    initial_minutes: NonNegativeFloat = 1e6
    initial_power_mw: NonNegativeFloat | None = None

    @property
    def needs_commitment(self) -> bool:
        """Whether switching it costs anything or takes time."""
        return any((self.start_cost, self.stop_cost, self.min_up_minutes, self.min_down_minutes))
