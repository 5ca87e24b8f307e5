"""A locked order, opened again: its own plan, plants and scenarios, with the inputs as they are now."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property

import numpy as np

from windhydro_pipeline.errors import MissingDataError, WindhydroError
from windhydro_pipeline.exchange.order_files import bids_of
from windhydro_pipeline.models import get_model
from windhydro_pipeline.pipeline.desk.order_step import ORDER
from windhydro_pipeline.pipeline.steps.conditions import measured_state
from windhydro_pipeline.pipeline.steps.model_day import ModelDay, ModelSetup
from windhydro_pipeline.pipeline.steps.reserve_steps import computed_at, in_time, offers_in
from windhydro_pipeline.pipeline.steps.screening import Screen, Screened
from windhydro_pipeline.pipeline.steps.step import LOCKED, DayInputs
from windhydro_pipeline.planning import Plan, State
from windhydro_pipeline.planning.reserves import ReserveOffer, hours_of
from windhydro_pipeline.portfolio import Portfolio, Spec
from windhydro_pipeline.portfolio.portfolio import KINDS
from windhydro_pipeline.project.bidding import Overrule
from windhydro_pipeline.reserves.market import cleared
from windhydro_pipeline.store.locks import KeptOrder
from windhydro_pipeline.store.payloads import load_plan
from windhydro_pipeline.store.record import Record, decode, encode
from windhydro_pipeline.timeseries import MINUTE, History, Series
from windhydro_pipeline.timeseries.kinds import INTRADAY, kind_of

SENT, LATE_BIDS = "sent", "late_reserve_bids"
_FRESH = 48 * 60 * MINUTE  # a level this old at midnight still beats the one that was planned on


class Today(Spec):
    """What the steps of a locked day read of the configuration as it is now."""

    portfolio: Portfolio
    overrule: tuple[Overrule, ...]
    # A digest of them, as a fingerprint leaves restrictions out of settings.
    restrictions: str = ""


class LockedDay:
    """`flags` collects the guesses made on the way."""

    def __init__(self, inputs: DayInputs, today: Today, *, is_over: bool = False) -> None:
        self.is_over = is_over
        self.inputs, self.today, self.flags = inputs, today, list(inputs.unread)
        self.kept = KeptOrder.decode(inputs.upstream[LOCKED, inputs.day])
        self.about = self.kept.about
        self.bids = bids_of(self.kept.text, inputs.market.timezone)
        self.model = get_model(self.about.model)
        self._order = decode(self.kept.partitions[ORDER], payload=True).payload

    @cached_property
    def plan(self) -> Plan:
        """The plan as it was made, with its own bids, and the reserve that has been sold since."""
        if "plan" not in self._order:
            raise MissingDataError("the order was locked without a plan, so its day cannot be simulated")
        return replace(load_plan(self._order["plan"]), reserves=self.reserves)

    @cached_property
    def reserves(self) -> tuple[ReserveOffer, ...]:
        """The bids of both gates, with the results that have come."""
        early = [ReserveOffer(**x) for x in self._order.get("plan", {}).get("reserves", ())]
        late = offers_in(self.inputs.payload(LATE_BIDS), SENT)
        if not early + late:
            return ()
        known, hours, market = self.inputs.known, hours_of(self.bids.grid), self.inputs.market
        plants = self.setup.portfolio.model_copy(update={"market": market})
        if late and self.about.made_at < market.gate(self.inputs.day):
            late, flags = in_time(plants, late, computed_at(self.inputs, LATE_BIDS), known, hours)
            self.flags += flags
        offers, flags = cleared(plants, early + late, known, hours, is_over=self.is_over)
        self.flags += flags
        return tuple(offers)

    @cached_property
    def setup(self) -> ModelSetup:
        stored = self._order["setup"]["model"]
        settings = self.model.settings.model_validate(stored["settings"])
        return ModelSetup.model_validate(stored | {"settings": settings, "version": self.model.version})

    def plants_as_locked(self) -> Portfolio:
        """The plants that the order was made for, under the restrictions that are known now."""
        return self._plants(
            lambda then, now: then.model_copy(update={key: x for key, x in now if key == "restrictions"})
        )

    def plants_as_now(self) -> Portfolio:
        """The same plants as they are configured now."""
        return self._plants(lambda _, now: now)

    def _plants(self, choose: Callable[[Spec, Spec], Spec]) -> Portfolio:
        locked = self.setup.settings.applied_to(self.setup.portfolio)
        now = self.today.portfolio.select(name for kind in KINDS for name in getattr(locked, kind))
        gone = [name for kind in KINDS for name in getattr(locked, kind) if name not in getattr(now, kind)]
        self.flags += [
            f"{name} is no longer configured, so it counts as it was locked, without any outage entered "
            "since; if it was renamed, give it its old name until the day is settled"
            for name in gone
        ]
        plants = {
            kind: {n: choose(x, getattr(now, kind).get(n, x)) for n, x in getattr(locked, kind).items()}
            for kind in (*KINDS, "connections")
        }
        return locked.model_copy(update=plants)

    def screen(self, history: History, plants: Portfolio) -> Screened:
        """Of these plants' series. The farms are theirs too, as they scale the wind."""
        screen = Screen(self.inputs.cutoff, self.today.overrule, plants, self.inputs.market)
        names = {name for kind in KINDS for name in getattr(plants, kind)} | {""}
        own = history.only(
            n
            for n in history.series
            if n not in INTRADAY and (n.partition(".")[2] in names or kind_of(n).owner in ("name", "product"))
        )
        return screen(replace(own, farms=plants.wind_farms))

    def require_sound_prices(self) -> None:
        """Screen the day's spot prices after the earlier ones, against which prices per kWh show."""
        day, known = self.inputs.real["spot_price"], self.inputs.known.only(["spot_price"])
        before = self.screen(known, Portfolio()).history["spot_price"]
        before = before[before.end_utc <= day.time_utc[0]]
        joined = Series(*(np.concatenate([vars(before)[key], values]) for key, values in vars(day).items()))
        self.screen(History({"spot_price": joined}), Portfolio()).require_sound()

    def open(self, plants: Portfolio) -> tuple[ModelDay, State]:
        """The model's day for these plants, and the state in which it starts."""
        known, day = self.screen(self.inputs.known, plants), self.inputs.day
        self.flags += [f"{sentence}; so the series is left out" for sentence in known.refused]
        if self._is_of_another_version:
            self.flags.append(f"the order was planned by another version of {self.model.name}")
        kept = {(name, day): self._rekeyed(name, known.history) for name in self.kept.partitions}
        real = self.screen(self.inputs.real, plants).history
        inputs = replace(
            self.inputs, known=known.history, real=real, upstream={**self.inputs.upstream, **kept}
        )
        opened = ModelDay(inputs, self.setup.model_copy(update={"portfolio": plants, "carried": False}))
        return opened, self._state(opened.portfolio, known.history)

    @property
    def _is_of_another_version(self) -> bool:
        return self._order["setup"]["model"]["version"] != self.model.version

    @contextmanager
    def operating(self) -> Iterator[None]:
        """What would be a bug in a plan of this version is to be expected in one of another."""
        try:
            yield
        except (LookupError, TypeError, ValueError) as error:
            if not self._is_of_another_version:
                raise
            raise WindhydroError(
                f"this version of {self.model.name} cannot run the plan that was locked ({error!r}); "
                "production.PLANT for every plant settles the day without it"
            ) from None

    def _rekeyed(self, name: str, known: History) -> bytes:
        """Scenarios hold wind by source, and a farm may since have gained or lost a series of its own."""
        sources = {known.source(farm): then for farm, then in self._order["setup"]["sources"].items()}
        if name not in ("scenarios", "reduced_scenarios") or all(a == b for a, b in sources.items()):
            return self.kept.partitions[name]
        payload = decode(self.kept.partitions[name], payload=True).payload
        for fan in (payload["full"], payload["point"]) if name == "scenarios" else (payload,):
            fan["wind_mw"] = {now: fan["wind_mw"][then] for now, then in sources.items()}
        return encode(Record(payload=payload))

    def _state(self, plants: Portfolio, known: History) -> State:
        """The state that was planned on, with each level and release that has been measured lately."""
        planned, grid = State(**self._order["state"]), self.bids.grid
        fresh = known.only(
            n for n, rows in known.series.items() if (rows.end_utc[-1:] > grid.start - _FRESH).any()
        )
        measured, flags = measured_state(plants, fresh, grid)
        self.flags += flags
        volumes, energies = {}, {}
        for name, plant in plants.hydro_plants.items():
            volume = (measured if f"reservoir_level.{name}" in fresh else planned).volume_hm3[name]
            volumes[name] = float(np.clip(volume, plant.min_volume_hm3, plant.max_volume_hm3))
        for name, pumped in plants.pumped_storage.items():
            energies[name] = float(np.clip(planned.energy_mwh[name], pumped.min_mwh, pumped.capacity_mwh))
        releases = planned.releases | {n: x for n, x in measured.releases.items() if f"release.{n}" in fresh}
        return planned.model_copy(
            update={"volume_hm3": volumes, "energy_mwh": energies, "releases": releases}
        )
