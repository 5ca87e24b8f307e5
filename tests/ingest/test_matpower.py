import pytest

from tests.real_data import REAL_DATA, needs_real_data
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.ingest.matpower import MatpowerCase
from windhydro_pipeline.models.robust import Settings

CASE = """function mpc = tiny
mpc.baseMVA = 50;
mpc.bus = [  % number type Pd Qd Gs
    10 3 0 0 0;  20, 1, 30, 5, 2;
    30 1 ...
       10 0 0
    40 4 99 0 0;
];
mpc.branch = [
    10 20 0 0.1 0 80 0 0 0   0 1;
    20 30 0 0.2 0  0 0 0 1.5 3 1;
    10 30 0 0.1 0 80 0 0 0   0 0;
    30 40 0 0.1 0 80 0 0 0   0 1;
];
"""


def read(tmp_path, text):
    (tmp_path / "case.m").write_text(text)
    return MatpowerCase(tmp_path / "case.m").network()


def test_taps_shifts_shunts_and_what_is_out_of_service(tmp_path):
    network = read(tmp_path, CASE)
    assert (network.base_mva, network.load_mw) == (50, {10: 0, 20: 32, 30: 10})
    assert [(str(x), round(x.reactance_pu, 9), x.limit_mw, x.shift_deg) for x in network.lines] == [
        ("10-20", 0.1, 80, 0),
        ("20-30", 0.3, None, 3),
    ]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1.5 3 1", "1.5 3 0", "islands: no line in service joins bus 30"),
        ("20 30 0 0.2", "20 31 0 0.2", "line 20-31 ends at bus 31"),
        ("20 30 0 0.2", "20 30 0 0", "line 20-30 has no reactance"),
        ("20 30 0 0.2", "20 30 0 1/5", "row 2 of mpc.branch"),
        ("1.5 3 1", "1.5", "has 9 columns and needs at least 11"),
        ("40 4", "30 1", "lists bus 30 twice"),
        ("mpc.branch", "branch", "no matrix mpc.branch"),
        ("mpc.baseMVA = 50;", "mpc.bus(:, 3) = 0;", "savecase"),
        ("mpc.baseMVA = 50;", "mpc.dcline = [10 20 1];", "DC lines"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(tmp_path, old, new, message):
    with pytest.raises(InputError, match=rf"case\.m.*{message}"):
        read(tmp_path, CASE.replace(old, new))


@needs_real_data
def test_the_bundled_network_is_matpowers():
    read = MatpowerCase(REAL_DATA / "networks" / "case30.m").network()
    assert Settings(peak_load_mw=1, network="ieee30").network == read
