"""Report every fault of a study at once, or its sizes and coefficient ranges."""

from argparse import ArgumentParser, Namespace
from pathlib import Path


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("study", metavar="STUDY", type=Path, help="the study's folder")


def run(arguments: Namespace) -> int:
    from gridhedge.workflows import open_study

    study, workflow = open_study(arguments.study)
    for warning in study.warnings:
        print(f"Warning: {warning}")
    print("\n".join([f"{arguments.study}: no faults found.", *workflow().describe(study)]))
    return 0
