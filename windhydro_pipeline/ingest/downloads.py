"""Where an input's downloads are kept, and what is remembered of asking for them."""

from datetime import date
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import BaseModel, PlainSerializer, PlainValidator, ValidationError

from windhydro_pipeline.files import write_atomically
from windhydro_pipeline.ingest.series.spec import InputSpec
from windhydro_pipeline.portfolio import Market

_JOURNAL = "fetched.json"
_Moment = Annotated[
    np.datetime64, PlainValidator(lambda text: np.datetime64(str(text), "m")), PlainSerializer(str)
]


def download_folder(name: str, spec: InputSpec, root: Path, market: Market) -> Path:
    """A change of zone, currency, station or site starts a new folder."""
    parts = (str(spec.service), spec.place(market), name)
    kept = "-_." if spec.service in ("nve", "open_meteo") else "-_"
    safe = ("".join(c if c.isalnum() or c in kept else f"%{ord(c):02X}" for c in part) for part in parts)
    return root.joinpath("inputs", *safe)


class Journal(BaseModel):
    """Of one folder. Times are UTC."""

    format_version: int = 1
    # When the recent past was last asked for again.
    revised_at: _Moment | None = None
    # Why the fetches for these delivery days failed. One that succeeds clears them.
    failures: dict[date, str] = {}
    # By the time of a weather run: when it became available, or when it was last found missing.
    available_at: dict[_Moment, _Moment] = {}
    missing_at: dict[_Moment, _Moment] = {}

    @classmethod
    def read(cls, folder: Path) -> "Journal":
        """One that is lost or damaged only costs some requests."""
        try:
            return cls.model_validate_json((folder / _JOURNAL).read_bytes())
        except (OSError, ValidationError):
            return cls()

    def write(self, folder: Path) -> None:
        if self != self.read(folder):
            write_atomically(folder / _JOURNAL, self.model_dump_json(indent=1).encode())
