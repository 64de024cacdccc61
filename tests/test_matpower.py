import pytest
from markets import lmps, outputs
from pytest import approx

import marketlib as ml

# Cost, lowest LMP and highest LMP, on which PYPOWER 5.1.21 and a separate LP agree.
PGLIB = {
    "5_pjm": (17479.90, 10.000, 39.943),
    "14_ieee": (2051.53, 7.921, 7.921),
    "24_ieee_rts": (61001.24, 49.674, 49.674),
    "30_ieee": (7504.44, 18.422, 52.182),
    "118_ieee": (93132.68, 25.758, 28.649),
    "300_ieee": (517585.53, -3.137, 77.478),
    "500_goc": (440428.23, 28.357, 53.839),
    "1354_pegase": (1218096.86, 4.602, 38.970),
    "2869_pegase": (2386235.33, -2.112, 50.841),
}

SMALL = """function mpc = small
mpc.version = '2';
mpc.baseMVA = 100;
%{
mpc.baseMVA = 1;
%}
mpc.bus = [
  1 3  0 0 0 0 1;   % a comment with ], ; and Liège
  7 1 90 0 5 0 1;
  9 4 50 0 0 0 1;
];
mpc.gen = [1 0 0 0 0 1 100 1 100 10; 1 0 0 0 0 1 100 0 100 0
  7, 0, 0, 0, 0, 1, ...
  100, 1, 100, 0];
mpc.gencost = [
  1 0 0 3 10 300 40 600 80 1400;
  2 0 0 2 1 0;
  2 0 0 3 0.5 30 7;
];
mpc.branch = [
  1 7 0 0.1 0 50 0 0 0 0 1;
  1 7 0 0.1 0  0 0 0 0 0 0;
  7 9 0 0.1 0  0 0 0 0 0 1;
];
mpc.dcline = [1 7 1 0 0 0 0 1 1 -5 35 0 0 0 0 0 0];
"""


@pytest.mark.parametrize("name", PGLIB)
def test_pglib_cost_and_price_span(public_data, name):
    cost, lowest, highest = PGLIB[name]
    result = ml.clear(ml.read_case(public_data / "pglib-opf" / f"pglib_opf_case{name}.m"))
    assert result.summary["cost"] == approx(cost, rel=1e-6, abs=0.005)  # the listed costs are rounded to the cent
    assert (min(lmps(result)), max(lmps(result))) == approx((lowest, highest), abs=5e-4)


def read(tmp_path, text):
    (tmp_path / "small.m").write_text(text, encoding="cp1252")
    return ml.read_case(tmp_path / "small.m")


def test_a_small_case_by_hand(tmp_path):
    result = ml.clear(read(tmp_path, SMALL))
    assert result.dispatch["unit"].tolist() == ["G1", "G3"]
    assert outputs(result) == approx([85, 10])
    assert lmps(result) == approx([20, 40])
    assert result.summary["cost"] == approx(1400 + 5 * 20 + 0.5 * 100 + 300 + 7)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SMALL[: SMALL.index("  7 9 0")], "row 20: 'mpc.branch = [' is cut off"),
        (SMALL[: SMALL.index("mpc.gencost")], "mpc.gencost is missing"),
        (SMALL + "mpc.bus(:, 3) = mpc.bus(:, 3) / 1e3;", "row 26: 'mpc.bus(:, 3) = mpc.bus(:, 3) / 1e3;' is"),
        (SMALL + "mpc = scale_load(2, mpc);", "is code to run"),
        (SMALL + "old.baseMVA = 1;", "is code to run"),
        (SMALL + "mpc.dclinecost = [2 0 0 2 100 0];", "costs of DC lines are not modelled"),
        (SMALL.replace("3 0.5 30 7", "1.5 0.5 30 7"), "row 18: this is not a cost curve"),
        (SMALL.replace("3 0.5 30 7", "Inf 0.5 30 7"), "row 18: this is not a cost curve"),
        (SMALL.replace("baseMVA = 100", "baseMVA = 0"), "(mpc.baseMVA), row 3"),
        (SMALL.replace("7 1 90", "7 1 9O"), "(mpc.bus), row 9, column 3: '9O' is not a number"),
        (SMALL.replace("7 1 90 0", "7 1 90"), "row 9: 6 values where other rows have 7"),
        (SMALL.replace("1 7 0 0.1 0 50", "1 8 0 0.1 0 50"), "(mpc.branch), row 21, column to_bus: unknown bus '8'"),
        (SMALL.replace("3 0.5 30 7", "4 1 0.5 30 7"), "row 18: the cost is concave or above second degree"),
        (SMALL.replace("80 1400", "80 700"), "the offer of 'G1' falls"),
        (SMALL.replace("0 0 0 0 0 0];", "0 0 0 0 1 0.01];"), "ties are lossless"),
    ],
    ids=lambda text: "file" if "mpc.version" in text else text,
)
def test_a_faulty_file_names_its_line(tmp_path, text, message):
    with pytest.raises(ml.CaseError) as error:
        read(tmp_path, text)
    assert message in str(error.value)
