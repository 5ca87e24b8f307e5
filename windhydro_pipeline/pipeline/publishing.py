"""What a project's warehouse holds."""

from windhydro_pipeline.models import REGISTRY, get_model
from windhydro_pipeline.models.model import is_perfect
from windhydro_pipeline.pipeline.engine.graph import project_steps
from windhydro_pipeline.pipeline.steps.rows import model_tables
from windhydro_pipeline.project.project import Project
from windhydro_pipeline.resources import SQL_DIR
from windhydro_pipeline.store.schema import DAILY_TABLES, STRATEGIES, Columns, conform
from windhydro_pipeline.store.sql import SqlModel, load_sql
from windhydro_pipeline.store.warehouse import WAREHOUSE, Warehouse, base_tables
from windhydro_pipeline.timeseries import History


def daily_tables() -> dict[str, Columns]:
    """Every model's tables exist, configured or not, so that a query never depends on the configuration."""
    tables = dict(DAILY_TABLES)
    for name in REGISTRY:
        for table, columns in model_tables(get_model(name)).items():
            if tables.setdefault(table, columns) != columns:
                raise ValueError(f"the table {table} of {name} is already defined with other columns")
    return tables


def project_sql(project: Project) -> dict[str, SqlModel]:
    """The packaged SQL, with the project's own on top."""
    folders = [SQL_DIR, project.root / SQL_DIR.name]
    return load_sql(folders, base_tables(daily_tables()), [WAREHOUSE, "report", *project_steps(project)])


def project_warehouse(project: Project, inputs: History) -> Warehouse:
    rows = []
    for name, settings in project.models.items():
        model = get_model(name)
        for strategy in model.chosen_strategies(settings):
            baseline = model.baselines.get(strategy, model.baseline)
            rows.append((name, strategy, baseline, is_perfect(strategy), model.market_profit))
    strategies = conform(dict(zip(STRATEGIES, map(list, zip(*rows, strict=True)), strict=True)), STRATEGIES)
    assets = list(project_steps(project))
    return Warehouse(
        project.output,
        assets,
        daily_tables(),
        inputs.series,
        strategies,
        project_sql(project),
        project.execution.warehouse_memory_gb,
    )
