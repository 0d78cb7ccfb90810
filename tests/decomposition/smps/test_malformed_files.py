"""A malformed SMPS file gets its line and the cause, and nothing else ever comes of one."""

import random
import re
from contextlib import suppress

import numpy as np
import pytest

from gridhedge.decomposition.smps.program import Smps
from gridhedge.hpc.errors import InputError
from support.smps import CORE, DEMANDS, newsvendor


@pytest.mark.parametrize(
    ("ending", "old", "new", "line", "cause"),
    [
        ("cor", "2.0", "2,0", 8, "'2,0' is not a number"),
        ("cor", "2.0", "nan", 8, "not a number"),
        ("cor", "2.0", "1e99", 8, "too large"),
        ("cor", "BUY       STOCK", "BUY STOKC", 9, "Did you mean 'STOCK'"),
        ("cor", "BUY       STOCK", "BUY BUDGET", 9, "given twice"),
        ("cor", "DEMAND    1.0", "DEMAND", 11, "it has 2 fields"),
        ("cor", " L  STOCK", " X  STOCK", 5, "must be N, L, G or E"),
        ("cor", " UP BND", " SC BND", 15, "bound's type is 'SC'"),
        ("cor", "90.0", "90.0\n LO BND SELL 91", 16, "lower bound above"),
        ("cor", "BOUNDS", "QUADOBJ", 14, "'QUADOBJ' is not a section"),
        ("cor", "BOUNDS", " OTHER STOCK 1\nBOUNDS", 14, "second set"),
        ("cor", "ENDATA", "", 15, "cut short"),
        ("tim", "ENDATA", " SELL DEMAND LAST\nENDATA", 5, "multistage, with 3 periods"),
        ("tim", "SELL      STOCK", "SELL DEMAND", 4, "first-stage row 'STOCK' holds the second-stage column 'SELL'"),
        ("tim", "SELL", "SALE", 4, "not a column"),
        ("sto", "10.0       LATER     0.5", "10 LATER 0.4", 3, "sum to 0.9"),
        ("sto", "10.0       LATER     0.5", "10 LATER -0.5", 3, "from 0 to 1"),
        ("sto", "30.0       LATER", "30 THIRD", 4, "not a period"),
        ("sto", "RHS       DEMAND    30", "SEL DEMAND 30", 4, "Did you mean 'SELL'"),
        ("sto", "DEMAND", "BUDGET", 3, "first stage, which cannot be random"),
        ("sto", "DISCRETE", "GAMMA", 2, "'GAMMA' cannot be read"),
        ("sto", "ENDATA", "BLOCKS\n BL B LATER 1\n RHS DEMAND 3\nENDATA", 7, "line 3 has already"),
        ("sto", "ENDATA", "SCENARIOS\n SC A B 1 LATER\nENDATA", 6, "not ROOT or an earlier scenario"),
        ("sto", "ENDATA", "SCENARIOS\n SELL COST 1\nENDATA", 6, "SC must come before"),
    ],
)
def test_a_fault_names_its_line_and_cause(tmp_path, ending, old, new, line, cause):
    file = newsvendor(tmp_path) / f"news.{ending}"
    file.write_text(file.read_text().replace(old, new))
    with pytest.raises(InputError, match=rf"news\.{ending}, line {line}: .*{re.escape(cause)}"):
        Smps(tmp_path)


def test_the_faults_of_a_file_come_together(tmp_path):
    with pytest.raises(InputError, match=r"(?s)line 8: .*line 10: "):
        Smps(newsvendor(tmp_path, core=CORE.replace("2.0", "two").replace("-5.0", "five")))


def test_a_missing_file_is_named(tmp_path):
    (newsvendor(tmp_path) / "news.tim").unlink()
    with pytest.raises(InputError, match="no SMPS time file"):
        Smps(tmp_path)


WORDS = (
    "ROWS COLUMNS RHS RANGES BOUNDS ENDATA PERIODS INDEP BLOCKS SCENARIOS NORMAL UNIFORM ADD MULTIPLY OBJSENSE OBJNAME "
    "'MARKER' 'INTORG' BL SC ROOT UP LO FX BV MI N E BUY SELL COST STOCK BUDGET NOW LATER "
    "0 1 -1 0.5 1e30 -1e30 1e14 1e-320 nan * \0 é"
)
EVERY_SECTION = (
    f"{DEMANDS}\nINDEP NORMAL\n BUY DEMAND 0 1\nBLOCKS DISCRETE\n BL B LATER 0.5\n SELL COST -6\n BL B LATER 0.5\n"
    " UP BND SELL 9\nSCENARIOS\n SC A ROOT 0.5 NOW\n BUY STOCK -2\n SC B A 0.5 LATER\n SELL STOCK 2 DEMAND 2"
)


def mutated(text, chance):
    lines = [line.split(" ") for line in re.sub(" +", " ", text).splitlines()]
    line, word = chance.choice(lines), chance.choice(WORDS.split(" "))
    at = chance.randrange(len(line))
    match chance.randrange(7):
        case 0:
            lines.remove(line)
        case 1:
            lines.insert(chance.randrange(len(lines)), line)
        case 2:
            del line[at]
        case 3:
            line.insert(at + 1, word)
        case 4:
            return text[: chance.randrange(len(text))] + "x"
        case _:
            line[at] = word
    return "\n".join(" ".join(line) for line in lines) + "\nx" * (not any(lines))


@pytest.mark.parametrize("seeds", [range(200), pytest.param(range(200, 4000), marks=pytest.mark.slow)])
def test_damaged_files_are_read_or_refused_by_line(tmp_path, seeds):
    read = 0
    for seed in seeds:
        chance = random.Random(seed)
        files = sorted(newsvendor(tmp_path, EVERY_SECTION).iterdir())
        for file in chance.choices(files, k=chance.randint(1, 2)):
            file.write_text(mutated(file.read_text("utf-8"), chance), "utf-8")
        try:
            model = Smps(tmp_path)
        except InputError as fault:
            assert re.search(r"news\.\w+(, line \d+|): \S", str(fault)), seed
            continue
        read += 1
        with suppress(InputError):  # A scenario's bounds may cross.
            own = model.sample(2, np.random.default_rng(0)).block(0).program
            assert np.isfinite(own.cost).all() and (own.row_lower <= own.row_upper).all(), seed
    assert 0.02 * len(seeds) < read < 0.5 * len(seeds)
