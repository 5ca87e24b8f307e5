import json

import pytest

from windhydro_pipeline.models.display import StudyContext
from windhydro_pipeline.studies.water_value.study import study


def test_the_study_needs_no_project_and_sells_from_the_papers_storage():
    result = study(StudyContext(days=lambda _: iter(())))
    cases = {case["case"]: case for case in json.loads(json.dumps(result.cases))}
    assert len(cases) == 9 + 4 and len(result.charts) == 5
    assert all({"objective", "gap", "seconds"} <= case.keys() for case in cases.values())
    weeks = [case for name, case in cases.items() if not name.startswith("table-1")]
    assert [case["commitment_mw"] for case in weeks] == [1750] * 4
    # So near full the water is worth almost nothing, and weighing it changes little.
    paper, weighed = cases["equivalent-paper"]["objective"], cases["equivalent-deterministic"]["objective"]
    assert weighed == pytest.approx(paper, rel=1e-3)
