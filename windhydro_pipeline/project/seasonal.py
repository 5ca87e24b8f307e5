"""Which rivers get seasonal values, and which models take them."""

from collections.abc import Mapping

from windhydro_pipeline.models import get_model
from windhydro_pipeline.models.model import ModelSettings
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.project.document import Document
from windhydro_pipeline.project.validation import unknown, validated
from windhydro_pipeline.seasonal.settings import SeasonalSettings


def takers(models: Mapping[str, ModelSettings]) -> list[str]:
    """The models that take water values or cuts, and have no other model to get them from."""
    return [
        name
        for name, settings in models.items()
        if get_model(name).takes_water_values(settings)
        or get_model(name).cuts_from(settings) not in (None, *models)
    ]


def valued_rivers(
    portfolio: Portfolio, models: Mapping[str, ModelSettings], settings: SeasonalSettings
) -> Portfolio:
    """The named plants, with all that shares their water in a model that takes the values, and its lines."""
    planned = [plant for name in takers(models) for plant in models[name].plants]
    named = set(settings.plants or planned or portfolio.hydro_plants)
    rivers = portfolio.select([*named, *planned]).catchments()
    valued = portfolio.select(plant for river in rivers if named & set(river) for plant in river)
    for name in takers(models):
        valued = models[name].applied_to(valued)
    return valued


def read_seasonal(
    document: Document, portfolio: Portfolio, models: Mapping[str, ModelSettings]
) -> SeasonalSettings | None:
    """The section `seasonal`, which may be empty, of a file that is otherwise valid."""
    if "seasonal" not in document.data:
        if "forward_price" in document.data["inputs"]:
            document.complain(
                ("inputs", "forward_price"), "is read only by seasonal, which is not configured"
            )
            document.raise_problems()
        return None
    if settings := validated(document, ("seasonal",), SeasonalSettings, document.data["seasonal"]):
        for problem in _problems(portfolio, models, settings):
            document.complain(("seasonal", "plants") if settings.plants else ("seasonal",), problem)
        if settings.forward_curve and not set(settings.curves) & set(document.data["inputs"]):
            document.complain(
                ("seasonal", "forward_curve"), "needs the series price_forecast or forward_price under inputs"
            )
    document.raise_problems()
    return settings


def _problems(
    portfolio: Portfolio, models: Mapping[str, ModelSettings], settings: SeasonalSettings
) -> list[str]:
    if strangers := [name for name in settings.plants if name not in portfolio.hydro_plants]:
        return [unknown("hydro plant", name, portfolio.hydro_plants) for name in strangers]
    valued = valued_rivers(portfolio, models, settings)
    if not (reservoirs := {name for name, plant in valued.hydro_plants.items() if plant.stores}):
        return ["needs a hydro plant that can store water"]
    problems = []
    for name in takers(models):
        planned = set(models[name].plants)
        if get_model(name).cuts_from(models[name]) and not reservoirs & planned:
            problems.append(f"{name} takes its cuts from here, but plans none of these reservoirs")
        problems += [
            f"the values count what the water earns in {', '.join(left_out)}, which {name} does not plan; "
            "add that to its plants, or leave it out here"
            for river in valued.catchments()
            if (left_out := [plant for plant in river if plant not in planned]) and left_out != river
        ]
    return problems
