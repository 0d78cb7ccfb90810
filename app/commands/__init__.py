"""One module for each command: its docstring is the help, with `add_arguments(parser)` and `run(arguments)`.

Each imports what it needs inside `run`, which keeps `--help` instant.
"""

from gridhedge.commands import (
    backtest,
    check,
    evaluate,
    example,
    export,
    import_,
    reduce,
    report,
    scale,
    solve,
    status,
    submit,
    sweep,
)

COMMANDS = (solve, check, example, import_, reduce, evaluate, backtest, report, export, submit, status, sweep, scale)
