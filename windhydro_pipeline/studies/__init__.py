"""The papers' cases. A package is named after its model, whose days its studies are given.

In each, `study.py` runs the main study and `cases.py` holds the paper's plants and days.
"""

_HERE = "windhydro_pipeline.studies"

STUDIES = {
    "pumped-storage": f"{_HERE}.pumped_storage.study:study",
    "cascade": f"{_HERE}.cascade.study:study",
    "cascade-benchmark": f"{_HERE}.cascade.benchmark:study",
    "cascade-frontier": f"{_HERE}.cascade.trade_off:study",
    "congestion": f"{_HERE}.congestion.study:study",
    "skellefte-week": f"{_HERE}.congestion.reference_week:study",
    "water-value": f"{_HERE}.water_value.study:study",
    "robust": f"{_HERE}.robust.study:thirty",
    "robust-118": f"{_HERE}.robust.study:ieee_118",
    "robust-2736": f"{_HERE}.robust.study:polish_2736",
    "robust-118-farms": f"{_HERE}.robust.study:farms_118",
    "robust-2736-farms": f"{_HERE}.robust.study:farms_2736",
    "price-forecast": f"{_HERE}.price_forecast.study:study",
}


def model_of(study: str) -> str:
    """The model whose days a study is given."""
    return STUDIES[study].removeprefix(f"{_HERE}.").partition(".")[0]
