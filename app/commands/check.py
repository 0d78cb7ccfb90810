"""Report every fault of a study at once, or its sizes and coefficient ranges."""

from argparse import ArgumentParser, Namespace

from gridhedge.commands.solve import add_study, options_of


def add_arguments(parser: ArgumentParser) -> None:
    add_study(parser, ["scenarios", "model_args"])


def run(arguments: Namespace) -> int:
    from gridhedge.workflows import open_study

    study, workflow = open_study(arguments.study, options_of(arguments))
    for warning in study.warnings:
        print(f"Warning: {warning}")
    print("\n".join([f"{arguments.study}: no faults found.", *workflow().describe(study)]))
    return 0
