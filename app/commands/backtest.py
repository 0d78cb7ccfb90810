"""Count how often a robust clearing breaks each limit under the study's test samples, without solving it again."""

from argparse import ArgumentParser, Namespace
from pathlib import Path


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("study", metavar="STUDY", type=Path, help="the study's folder, with test_samples.csv")
    parser.add_argument("--results", metavar="DIR", type=Path, required=True, help="the --out of its solve")
    parser.add_argument("--out", metavar="FILE", type=Path, help="a CSV file for the rates of all limits")


def run(arguments: Namespace) -> int:
    from gridhedge.backtest import backtest

    print("\n".join(backtest(arguments.study, arguments.results, arguments.out)))
    return 0
