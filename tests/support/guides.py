"""Runs the commands of a page of the manual."""

import re
import shlex
from pathlib import Path

from gridhedge.cli import main
from support.solving import command

DOCS = Path(__file__).parents[2] / "docs"


def follow(page, blocks, folder, monkeypatch, data=()):
    """Run these of the page's shell blocks in a folder that holds the files of `data`."""
    monkeypatch.chdir(folder)
    for file in data:
        (folder / file.name).symlink_to(file)
    for block in re.findall(r"```sh\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)[blocks]:
        for program, *arguments in map(shlex.split, block.splitlines()):
            assert program == "gridhedge"
            assert (command(*arguments).returncode if "--ranks" in arguments else main(arguments)) == 0, arguments
