"""Where data/ and dbt_like_sql/ are: inside the package when installed, beside it in a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).parent
_ROOT = _PACKAGE / "_bundled" if (_PACKAGE / "_bundled").is_dir() else _PACKAGE.parent

DATA_DIR = _ROOT / "data"
SQL_DIR = _ROOT / "dbt_like_sql"
