"""Networks from MATPOWER case files."""

import re
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.portfolio.network import Network

# Columns of the case format, counted from zero.
BUS_NUMBER, BUS_TYPE, BUS_LOAD, BUS_SHUNT = 0, 1, 2, 4
FROM_BUS, TO_BUS, REACTANCE, RATING, TAP, SHIFT, IN_SERVICE = 0, 1, 3, 5, 8, 9, 10
_ISOLATED = 4


class MatpowerCase:
    """The matrices of a case file, which is read as text and never run."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            text = path.read_text(encoding="utf-8", errors="replace")
        except OSError as error:
            raise InputError(f"cannot read the MATPOWER file {path}: {error.strerror}") from None
        self._text = re.sub(r"\.\.\.[^\n]*\n", " ", re.sub(r"[%#][^\n]*", "", text))

    def matrix(self, name: str, columns: int) -> Floats:
        """The first columns of `mpc.name`."""
        found = re.search(rf"\bmpc\.{name}\s*=\s*\[(.*?)\]", self._text, re.DOTALL)
        rows = [row.replace(",", " ").split() for row in re.split(r"[;\n]", found[1])] if found else []
        if not any(rows):
            raise InputError(f"{self.path} has no matrix mpc.{name}; give a MATPOWER case of version 2")
        values = []
        for number, row in enumerate(filter(None, rows), start=1):
            where = f"{self.path}, row {number} of mpc.{name}"
            if len(row) < columns:
                raise InputError(f"{where} has {len(row)} columns and needs at least {columns}")
            try:
                values.append([float(cell) for cell in row[:columns]])
            except ValueError as error:
                raise InputError(f"{where}: {error}; write plain numbers") from None
            if np.isnan(values[-1]).any():
                raise InputError(f"{where} holds NaN; write plain numbers")
        return np.array(values)

    def network(self) -> Network:
        """The buses and branches in service. A rating of zero means no limit, as in MATPOWER."""
        if changed := re.search(r"^\s*mpc\.(bus|branch)\s*\(", self._text, re.MULTILINE):
            raise InputError(
                f"{self.path} changes mpc.{changed[1]} with code, which is not run here; "
                "load it in MATPOWER and write it out with savecase"
            )
        if re.search(r"\bmpc\.dcline\s*=\s*\[\s*\d", self._text):
            raise InputError(f"{self.path} has DC lines, which are not modelled; remove mpc.dcline")
        buses, branches = self.matrix("bus", BUS_SHUNT + 1), self.matrix("branch", IN_SERVICE + 1)
        numbers, counts = np.unique(buses[:, BUS_NUMBER], return_counts=True)
        if counts.max() > 1:
            raise InputError(f"{self.path} lists bus {numbers[counts.argmax()]:g} twice; keep one row")
        isolated = buses[:, BUS_TYPE] == _ISOLATED
        cut = np.isin(branches[:, [FROM_BUS, TO_BUS]], buses[isolated, BUS_NUMBER]).any(axis=1)
        lines = [
            {
                "from_bus": row[FROM_BUS],
                "to_bus": row[TO_BUS],
                "reactance_pu": row[REACTANCE] * (row[TAP] or 1.0),
                "limit_mw": row[RATING] if 0 < row[RATING] < np.inf else None,
                "shift_deg": row[SHIFT],
            }
            for row in branches[(branches[:, IN_SERVICE] != 0) & ~cut].tolist()
        ]
        load_mw = {row[BUS_NUMBER]: row[BUS_LOAD] + row[BUS_SHUNT] for row in buses[~isolated].tolist()}
        base = re.search(r"\bmpc\.baseMVA\s*=\s*([^;\s]+)", self._text)
        try:
            return Network.model_validate(
                {"load_mw": load_mw, "lines": lines, "base_mva": base[1] if base else 100.0}
            )
        except ValidationError as error:
            first = error.errors()[0]
            where = "".join(f"{part}: " for part in first["loc"])
            raise InputError(f"{self.path}: {where}{first['msg'].removeprefix('Value error, ')}") from None
