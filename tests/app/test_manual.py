"""The manual's commands work as written, and its links lead somewhere."""

import re

import pytest

import gridhedge
from gridhedge.commands import COMMANDS
from support.guides import DOCS, follow

PAGES = [DOCS.parent / "README.md", *DOCS.rglob("*.md")]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"\]\(.*?\)|[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings}


def links(page):
    for target in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text()):
        path, _, anchor = target.partition("#")
        yield ((page.parent / path).resolve() if path else page), anchor


def test_every_link_leads_to_a_file_and_a_heading():
    broken = [
        (page.name, file.name, anchor)
        for page in PAGES
        for file, anchor in links(page)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]
    assert not broken


def test_every_page_is_linked_to():
    linked = {file for page in PAGES for file, _ in links(page) if file != page}
    assert not {page.resolve() for page in PAGES[1:]} - linked


def test_the_reference_lists_every_command_and_public_name():
    reference = (DOCS / "commands.md").read_text()
    commands = [f"## `gridhedge {module.__name__.rpartition('.')[2].rstrip('_')}" for module in COMMANDS]
    names = [f"| `{name}" for name in gridhedge.__all__ if name != "__version__"]
    assert not [entry for entry in commands + names if entry not in reference]


def test_the_tutorial(tmp_path, monkeypatch):
    follow("tutorial.md", slice(None), tmp_path, monkeypatch)
    scope = {}
    for block in re.findall(r"```python\n(.*?)```", (DOCS / "tutorial.md").read_text(), re.DOTALL):
        exec(block, scope)
    assert scope["plan"].objective == pytest.approx(2.94e9, rel=2e-3)
    assert gridhedge.load_results("uncapped").upper_bound < scope["plan"].lower_bound
    assert scope["taxed"].carbon_price == {"2030": 100, "2040": 100}
    assert (tmp_path / "plan/comparison.html").exists()


@pytest.mark.slow
def test_the_sweep(tmp_path, monkeypatch):
    follow("sweeps.md", slice(1), tmp_path, monkeypatch)
    costs = [gridhedge.load_results(f"caps/case-{number}").objective for number in range(1, 6)]
    assert costs == sorted(costs) and costs[0] < costs[-1]
