"""What SMPS files mean: optima worked by hand, HiGHS's own reading of the core, and published values."""

import gzip

import highspy
import numpy as np
import pytest

from gridhedge.decomposition.extensive import ExtensiveForm
from gridhedge.decomposition.smps.program import Smps
from support.programs import solve_program
from support.smps import CORE, DEMANDS, newsvendor

#: With demands of 10 or 30, buy 30: 60 − 5 × 20.
USUAL = -40


def optimum(folder, method="extensive", gap=1e-7):
    found = solve_program(Smps(folder).program(), method, gap=gap)
    assert found.status == "optimal"
    return found.upper


@pytest.mark.parametrize(
    ("random", "expected"),
    [
        (DEMANDS, USUAL),
        ("INDEP DISCRETE ADD\n RHS DEMAND -10 0.5\n RHS DEMAND 10 0.5", USUAL),
        ("INDEP DISCRETE MULTIPLY\n RHS DEMAND 0.5 0.5\n RHS DEMAND 1.5 0.5", USUAL),
        # Prices of 3 or 5, independent of demand: beyond 10 a unit earns 0.5 × 4, just its cost.
        (DEMANDS + "\n SELL COST -3 0.5\n SELL COST -5 0.5", 20 - 40),
        # Half the stock may spoil: buy 20 and sell 10 or 20.
        ("INDEP DISCRETE\n BUY STOCK -0.5 0.5\n BUY STOCK -1 0.5", 40 - 75),
        ("INDEP DISCRETE\n SELL STOCK 2 0.5\n SELL STOCK 1 0.5", 40 - 75),
        # An entry that the core lacks: each unit bought takes one off the demand of 20.
        ("INDEP DISCRETE\n BUY DEMAND 1 1.0", 20 - 50),
        ("INDEP DISCRETE\n UP BND SELL 4 LATER 0.5\n UP BND SELL 8 LATER 0.5", 16 - 30),
        ("INDEP DISCRETE\n RHS COST 4 0.5\n RHS COST 8 0.5", 40 - 100 - 6),
        # The second outcome keeps the first one's price of 6.
        ("BLOCKS DISCRETE\n BL B LATER 0.5\n RHS DEMAND 10\n SELL COST -6\n BL B LATER 0.5\n RHS DEMAND 30", 60 - 120),
        # B keeps its parent's price of 6; C has the core's price of 5 and demand of 20.
        (
            "SCENARIOS\n SC A 'ROOT' 0.25 NOW\n RHS DEMAND 10\n SELL COST -6 STOCK 1\n"
            " SC B A 0.25 LATER\n RHS DEMAND 30\n SC C ROOT 0.5 LATER",
            40 - 15 - 30 - 50,
        ),
        ("SCENARIOS\n SC A ROOT 0.5 NOW\n RHS BUDGET 5\n SC B A 0.5 LATER\n FX BND SELL 1", 10 - 15),
        ("", 40 - 100),
    ],
)
@pytest.mark.parametrize("method", ["extensive", "benders"])
def test_each_kind_of_randomness(tmp_path, random, expected, method):
    assert optimum(newsvendor(tmp_path, random), method) == pytest.approx(expected)


def test_a_scenario_that_must_be_served_needs_feasibility_cuts(tmp_path):
    folder = newsvendor(tmp_path, core=CORE.replace(" L  DEMAND", " E  DEMAND").replace("-5.0", "-1.0"))
    assert optimum(folder, "benders") == pytest.approx(60 - 20)


def test_periods_may_be_listed_explicitly(tmp_path):
    rows, columns = "ROWS\n BUDGET NOW\n STOCK LATER\n DEMAND LATER\n", "COLUMNS\n SELL LATER\n BUY NOW\n"
    time = f"TIME\nPERIODS EXPLICIT\n NOW\n LATER\n{rows}{columns}ENDATA"
    assert optimum(newsvendor(tmp_path, time=time)) == pytest.approx(USUAL)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r").encode("utf-16"),
        lambda text: ("* Løkketangen\n\n" + text.replace("    ", "\t").rstrip()).encode("latin-1"),
        lambda text: "\n".join(" ".join(line.split()) for line in text.splitlines()).encode(),
        lambda text: gzip.compress(text.replace("30.0", "3.0D+1").encode()),
    ],
)
def test_files_as_people_save_them(tmp_path, save):
    for file in newsvendor(tmp_path).iterdir():
        file.write_bytes(save(file.read_text()))
    assert optimum(tmp_path) == pytest.approx(USUAL)


def test_the_core_means_what_it_means_to_highs(tmp_path):
    names = "ABCDEFGHIJ"
    columns = "".join(f" {name} COST {n} R{n % 5} {n + 1}\n" for n, name in enumerate(names))
    core = (
        "NAME\nOBJSENSE\n MAX\nROWS\n N COST\n L BUDGET\n L STOCK\n L R0\n G R1\n E R2\n E R3\n E R4\n"
        f"COLUMNS\n BUY BUDGET 1\n SELL STOCK 1\n{columns}"
        " M 'MARKER' 'INTORG'\n K R0 1\n L R1 1\n M 'MARKER' 'INTEND'\n"
        "RHS\n RHS COST 7 R0 1\n RHS R1 2 R2 3\n RHS R3 4 R4 5\nRANGES\n RNG R0 -2 R1 3\n RNG R2 4 R3 -5\n"
        "BOUNDS\n UP B0 A 4\n LO B0 B -1\n FX B0 C 2\n FR B0 D\n MI B0 E\n PL B0 F\n BV B0 G\n UI B0 H 9\n LI B0 I 2\n"
        " UP B0 J 1e30\n LO B0 L 1\nENDATA\n"
    )
    ours = ExtensiveForm(Smps(newsvendor(tmp_path, "", core)).program()).whole
    (tmp_path / "core.mps").write_text(core)
    solver = highspy._core._Highs()
    solver.setOptionValue("output_flag", False)
    solver.readModel(str(tmp_path / "core.mps"))
    theirs = solver.getLp()
    assert (-ours.cost).tolist() == list(theirs.col_cost_)
    assert -ours.offset == theirs.offset_
    assert (ours.lower.tolist(), ours.upper.tolist()) == (theirs.col_lower_, theirs.col_upper_)
    assert (ours.row_lower.tolist(), ours.row_upper.tolist()) == (theirs.row_lower_, theirs.row_upper_)
    assert ours.integers.tolist() == np.flatnonzero([int(kind) for kind in theirs.integrality_]).tolist()


@pytest.mark.parametrize(
    ("name", "method", "published"),
    [
        ("farmer", "benders", -108389.9994043),
        ("lands", "benders", 381.853333),
        ("pltexpa2_6", "extensive", -9.479354),
        ("fxm2_6", "extensive", 18417.065572),
        ("env_aggr", "benders", 20478.7),
        ("stormg2_8", "extensive", 15535235.73),
        pytest.param("pgp2", "extensive", 447.324356, marks=pytest.mark.slow),
        pytest.param("sslp_5_25_50", "auto", -121.6, marks=pytest.mark.slow),
    ],
)
def test_published_optima(shared, name, method, published):
    assert optimum(shared / "data" / "smps" / name, method) == pytest.approx(published, rel=2e-7)
