"""MATPOWER cases give their DC cost: published, or worked by hand."""

import csv
import math
import random
from contextlib import suppress

import pytest

from gridhedge import InputError
from gridhedge.cli import main
from gridhedge.models.importers.matpower import import_matpower, read_case
from gridhedge.models.study import read_study
from support.solving import solve_in_memory

CASE = """function mpc = three
% A comment with 'quotes' and a ] bracket.
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
\t1\t3\t0\t0\t0\t0\t1\t1\t0\t230\t1\t1.1\t0.9;
\t2, 1, 100, 0, 0, 0, 1, 1, 0, 230, ...
\t   1, 1.1, 0.9  % the town
\t9\t4\t55\t0\t0\t0\t1\t1\t0\t230\t1\t1.1\t0.9;
];
%{
mpc.baseMVA = 1;
%}
mpc.gen = [
\t1\t0\t0\tInf\t-Inf\t1\t100\t1\tInf\t0;
\t2\t0\t0\t10\t-10\t1\t100\t1\t200\t0;
\t2\t0\t0\t10\t-10\t1\t100\t0\t200\t0;
];
mpc.branch = [
\t1\t2\t0\t0.1\t0\t30\t0\t0\t0\t0\t1\t-360\t360;
\t1\t2\t0.1\t0.1\t0\t0\t0\t0\t0\t0\t1\t0\t0;
\t1\t2\t0\t0.1\t0\t0\t0\t0\t0\t0\t0\t-360\t360;
\t1\t9\t0\t0.1\t0\t0\t0\t0\t0\t0\t1\t-360\t360;
];
mpc.gencost = [
\t2\t0\t0\t2\t10\t0\t0\t0\t0\t0;
\t2\t0\t0\t2\t50\t0\t0\t0\t0\t0;
\t2\t0\t0\t2\t1\t999\t0\t0\t0\t0;
];
mpc.bus_name = {'O''Hare; west'; 'b % c'; 'c'};
define_constants;
"""
DEGREE = 1000 * math.pi / 180  # MW that one degree drives through 0.1 per unit


def cost_with(imported, demand=100):
    return 10 * imported + 50 * (demand - imported)


def imported(tmp_path, source, *options):
    if isinstance(source, str):
        (tmp_path / "case.m").write_text(source)
        source = tmp_path / "case.m"
    assert main(["import", "matpower", str(source), str(tmp_path / "study"), *options]) == 0
    return tmp_path / "study"


@pytest.mark.parametrize(
    ("statement", "convention", "cost"),
    [
        ("", "pglib", cost_with(45)),
        ("", "matpower", cost_with(60)),
        ("mpc.branch(2, [TAP SHIFT]) = [3 1];", "pglib", cost_with(45)),
        ("mpc.branch(2, TAP) = 3;", "matpower", cost_with(40)),
        ("mpc.branch(2, SHIFT) = -1;", "matpower", cost_with(60 + DEGREE)),
        ("mpc.branch(1, ANGMIN:ANGMAX) = [-5 1];", "matpower", cost_with(2 * DEGREE)),
        ("mpc.branch(:, RATE_A) = 0;", "pglib", cost_with(100)),
        ("mpc.bus(2, GS) = 2^-1 * 8;", "pglib", cost_with(45, 104)),
        ("mpc.bus(1, PD) = -20;", "pglib", cost_with(45) - 200),
        ("mpc.gen(2, PMIN) = 80; mpc.gencost(1, 6) = 7;", "pglib", cost_with(20) + 7),
        ("mpc.gencost(2, :) = [1 0 0 3 10 300 40 1200 50 1800];", "pglib", 450 + 1800 + 5 * 60),
        ("mpc.gen(2, PMIN) = 70; mpc.gencost(2, :) = [1 0 0 3 10 300 40 1200 50 1800];", "pglib", 300 + 3000),
        ("mpc.gencost(2, 4:7) = [3 0.5 -60 4];", "pglib", 300 + 0.5 * 70**2 - 60 * 70 + 4),
        ("mpc.gen(end, [GEN_STATUS, PMAX, PMIN]) = [1 -5 -30];", "pglib", cost_with(45, 105) - 5 + 999),
        ("mpc.dcline = [1 2 1 0 0 0 0 1 1 5 20 0 0 0 0 1 0.1];", "pglib", 10 * 65 + 50 * (55 - 17)),
        ("k = sqrt(4) * 1e3; mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) * 1e3 / k;", "pglib", cost_with(45, 50)),
    ],
)
def test_cost_is_the_hand_worked_one(tmp_path, statement, convention, cost):
    study = imported(tmp_path, CASE + statement, "--convention", convention)
    assert solve_in_memory(study, "auto", gap=1e-7).upper == pytest.approx(cost, rel=1e-6)


def test_what_is_left_out_is_listed(tmp_path, capsys):
    study = imported(tmp_path, CASE + "mpc.branch(2, SHIFT) = 1;")
    for text in capsys.readouterr().out, (study / "README.md").read_text():
        for words in ("mpc.bus_name", "demand: 9.", "gen_3, branch_3, branch_4", "phase shifts", "infinite limit"):
            assert words in text


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("define_constants;", "mpc = scale_load(2, mpc);", "row 31.*'scale_load' is not known"),
        ("define_constants;", "if 0\nmpc.baseMVA = 5;\nend", "row 31.*`if`"),
        ("define_constants;", "x = 1:1e12;", "too many numbers"),
        ("define_constants;", "mpc.gencost(2, :) = [1 0 0 3 0 0 40 1200 50 1300];", "row 27.*not convex"),
        ("\t1\t9\t0", "\t1\t8\t0", "row 23, column T_BUS.*bus 8"),
        ("\t1\t9\t0", "\t1\t9", "row 23 has 12 numbers"),
        ("\t55\t", "\t5.5.5\t", "row 9"),
        ("0.9;\n];", "0.9;", "row 5.*never closed"),
    ],
)
def test_what_cannot_be_followed_is_refused_with_its_row(tmp_path, old, new, words):
    (tmp_path / "case.m").write_text(CASE.replace(old, new))
    with pytest.raises(InputError, match=words):
        import_matpower(tmp_path / "case.m")
    assert main(["import", "matpower", str(tmp_path / "case.m"), str(tmp_path / "study")]) == 2
    assert not (tmp_path / "study").exists()


def test_damaged_files_give_a_message_or_a_study(tmp_path):
    chance, whole = random.Random(9), CASE + "mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / (10^2 / mpc.baseMVA);"
    pieces = [
        *"[](){};,:'\"%=.-+*/^ \n0129",
        "Inf",
        "NaN",
        "1e308",
        "1e-320",
        "end",
        "...",
        "[]",
        "mpc.gen",
        "function",
    ]
    read = 0
    for _ in range(600):
        text = whole
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(len(text))
            text = (
                text[:at] + chance.choice(pieces) * chance.choice([0, 1, 1, 1, 40]) + text[at + chance.randrange(3) :]
            )
        (tmp_path / "case.m").write_text(text)
        with suppress(InputError):
            import_matpower(tmp_path / "case.m", chance.choice(["pglib", "matpower"])).write(tmp_path, "")
            read += 1
    assert 50 < read < 550


@pytest.mark.parametrize("variant", ["", "__api"])
@pytest.mark.parametrize("case", ["5_pjm", "24_ieee_rts", "30_ieee", "118_ieee"])
def test_pglib_cases_give_their_published_cost(tmp_path, shared, case, variant):
    name = f"pglib_opf_case{case}{variant}"
    with (shared / "data/pglib/baseline.csv").open() as stream:
        published = {row["case"]: row["dc_usd_per_h"] for row in csv.DictReader(stream)}
    study = imported(tmp_path, shared / f"data/pglib/{name}.m")
    assert f"{solve_in_memory(study, 'auto', gap=1e-7).upper:.4e}" == published[name]


def test_matpowers_convention_gives_the_recomputed_cost(tmp_path, shared):
    study = imported(tmp_path, shared / "data/pglib/pglib_opf_case118_ieee__api.m", "--convention", "matpower")
    assert solve_in_memory(study, "auto").upper == pytest.approx(234168.634, abs=1e-3)


def test_the_feeder_is_converted_from_kilowatts_and_ohms(tmp_path, shared):
    path = shared / "data/feeder/case33bw.m"
    study = read_study(imported(tmp_path, path, "--convention", "matpower"))
    assert study["loads"].numbers("demand").sum() == pytest.approx(3.715)
    assert len(study["lines"]) == 32
    assert study["lines"].numbers("reactance")[0] == pytest.approx(0.0470 / (12.66**2 / 10))
    assert read_case(path).fields["bus"][:, 3].sum() == pytest.approx(2.3)
