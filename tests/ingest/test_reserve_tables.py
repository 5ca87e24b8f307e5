"""Tables of reserve capacity in the layouts of Statnett and NUCS, with synthetic values."""

import pytest

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.ingest import InputSpec, read_file

STATNETT = (
    "Time(Local),Hournumber,Area,FCR-N Price NOK/MW,FCR-N Price EUR/MW,FCR-N Volume MW,"
    "FCR-D Price NOK/MW,FCR-D Price EUR/MW,FCR-D Volume MW\n"
) + "".join(
    f"01.10.2024 0{h}:00:00 +02:00,{h + 1},NO{z},,{10 * z + h}.0,{z + 4},0.0,{h + 2},7\n"
    for h in range(3)
    for z in (1, 2)
)
NUCS = """ts,up_price,down_price,up_quantity,down_quantity
2024-05-01 00:00:00+00:00,2.0,8.0,30.0,140.0
2024-05-01 01:00:00+00:00,0.0,0.0,0.0,0.0
2024-05-01 02:00:00+00:00,0.0,7.0,20.0,130.0
"""
PLAIN = (
    "time_utc,afrr_up_price,afrr_up_volume,mfrr_up_price\n2024-05-01T00:00Z,1,2,3\n2024-05-01T01:00Z,4,5,6\n"
)


@pytest.fixture
def values(tmp_path):
    def values(text, name, file="data.csv", **keys):
        (tmp_path / file).write_text(text)
        market = {"zone": "NO2", "timezone": "Europe/Oslo", "currency": "EUR"}
        return read_file(tmp_path / file, name, spec=InputSpec(**keys), **market).value.tolist()

    return values


@pytest.mark.parametrize(
    ("text", "name", "expected"),
    [
        (STATNETT, "reserve_price.fcr_n", [20, 21, 22]),
        (STATNETT, "reserve_volume.fcr_n", [6, 6, 6]),
        (STATNETT, "reserve_price.fcr_d_up", [2, 3, 4]),
        (NUCS, "reserve_price.mfrr_up", [2, 0]),
        (NUCS, "reserve_price.afrr_down", [8, 7]),
        (NUCS, "reserve_volume.mfrr_down", [140, 0, 130]),
        (PLAIN, "reserve_price.mfrr_up", [3, 6]),
        (PLAIN, "reserve_volume.afrr_up", [2, 5]),
    ],
)
def test_a_products_column_is_found(values, text, name, expected):
    assert values(text, name) == expected


@pytest.mark.parametrize(
    ("text", "name", "keys", "said"),
    [
        (STATNETT, "reserve_price.fcr_d_down", {}, "which column"),
        (NUCS, "reserve_price.fcr_n", {}, "which column"),
        (PLAIN, "reserve_volume.mfrr_up", {}, "which column"),
        (NUCS, "reserve_price.mfrr_up", {"file": "nucs_afrr.csv"}, "another product"),
        (NUCS, "up_price", {}, "reserve capacity"),
        (NUCS, "down_price", {"column": "down_price"}, "reserve capacity"),
        (STATNETT, "up_price", {"column": "FCR-N Price EUR/MW"}, "reserve capacity"),
    ],
)
def test_another_products_column_is_refused(values, text, name, keys, said):
    with pytest.raises(InputError, match=said):
        values(text, name, **keys)


def test_a_price_that_is_said_to_be_for_energy_passes(values):
    assert values(NUCS, "up_price", unit="EUR/MWh") == [2, 0, 0]
