"""The manual's input page tells the truth."""

import re
from pathlib import Path

from gridhedge.models.study import Case, read_study
from gridhedge.models.study.reference import MARKER, updated_page

PAGE = (Path(__file__).parents[3] / "docs/input.md").read_text(encoding="utf-8")


def test_the_reference_is_current():
    assert updated_page(PAGE) == PAGE, MARKER


def test_the_example_is_a_valid_study(tmp_path):
    (tmp_path / "series").mkdir()
    for name, text in re.findall(r"`([\w/.]+)`:\n\n```\w+\n(.*?)```", PAGE, re.DOTALL):
        (tmp_path / name).write_text(text)
    study = read_study(tmp_path)
    assert (study.warnings, study.settings["carbon"]["price"], len(study["loads"])) == ([], 30, 1)
    assert study["generators"].values("availability", Case(0, 0, 0)).tolist() == [[1, 1], [0.2, 0.9]]
