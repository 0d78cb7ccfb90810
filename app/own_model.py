"""A Pyomo model given as a file. It is not run here: importing mpi-sppy would start MPI before the ranks exist."""

from dataclasses import dataclass, field
from pathlib import Path

from gridhedge.hpc.errors import InputError
from gridhedge.options import Options

#: The scenarios that `solve_pyomo` has compiled, on their way to the ranks.
COMPILED = "compiled-scenarios.pickle"


@dataclass
class OwnModel:
    file: Path
    options: Options
    warnings: list[str] = field(default_factory=list)
    model = "pyomo"

    def __post_init__(self) -> None:
        try:
            if not self.is_compiled:
                compile(self.file.read_bytes(), self.file, "exec")
        except OSError as error:
            raise InputError(f"{self.file} cannot be read: {error.strerror}.") from None
        except (SyntaxError, ValueError) as error:
            line, cause = getattr(error, "lineno", None) or 1, getattr(error, "msg", error)
            raise InputError(f"{self.file}, line {line}: this is not valid Python ({cause}).") from None

    @staticmethod
    def is_at(path: Path) -> bool:
        return (path.suffix == ".py" or path.name == COMPILED) and not path.is_dir()

    @property
    def is_compiled(self) -> bool:
        return self.file.name == COMPILED
