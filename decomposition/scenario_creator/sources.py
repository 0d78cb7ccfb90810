"""Where scenarios come from: a module that each rank imports for itself, or a list compiled beforehand."""

import pickle
import shlex
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any, NoReturn, Protocol

from gridhedge.decomposition.scenario_creator.compiling import Compiled, compile_scenario, users_code
from gridhedge.hpc.errors import InputError

#: A rank keeps compiled scenarios up to this many matrix entries, since Pyomo builds them slowly.
_MOST_ENTRIES_KEPT = 5_000_000


class Source(Protocol):
    names: list[str]

    def compiled(self, index: int) -> Compiled: ...


def _checked(names: Sequence[str]) -> list[str]:
    listed = [] if isinstance(names, str) else list(names)
    if not listed or len(set(listed)) < len(listed):
        raise InputError("The scenario names must be a list of at least one name, with none twice.")
    return listed


@dataclass
class CompiledList:
    """For a function that other ranks could not import, such as one from a notebook."""

    names: list[str]
    scenarios: list[Compiled]

    @classmethod
    def of(cls, creator: Callable[..., Any], names: Sequence[str], arguments: Mapping[str, Any]) -> "CompiledList":
        names = _checked(names)
        return cls(names, [compile_scenario(creator, name, arguments) for name in names])

    def compiled(self, index: int) -> Compiled:
        return self.scenarios[index]

    def save(self, file: Path) -> None:
        file.write_bytes(pickle.dumps(self))

    @staticmethod
    def load(file: Path) -> "CompiledList":
        return pickle.loads(file.read_bytes())


class ModuleSource:
    """A Python file, used as mpi-sppy's own driver would. `arguments` are for its `inparser_adder`."""

    def __init__(self, file: Path, count: int | None, arguments: str | None) -> None:
        self._file, self._count, self._arguments = file.resolve(), count, arguments or ""
        self._loaded: tuple[Callable[..., Any], Mapping[str, Any]] | None = None
        self._kept: dict[int, Compiled] = {}
        self.names = self._load()

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_loaded": None, "_kept": {}}

    def compiled(self, index: int) -> Compiled:
        if index in self._kept:
            return self._kept[index]
        if self._loaded is None:
            self._load()
        assert self._loaded is not None
        scenario = compile_scenario(self._loaded[0], self.names[index], self._loaded[1])
        if (len(self._kept) + 1) * scenario.whole.matrix.nnz <= _MOST_ENTRIES_KEPT:
            self._kept[index] = scenario
        return scenario

    def _load(self) -> list[str]:
        with users_code("loading the model", str(self._file)):
            module = self._import()
            if not callable(getattr(module, "scenario_creator", None)):
                raise InputError(f"{self._file} has no function scenario_creator(name, ...). Add one.")
            config = self._config(module)
            keywords = module.kw_creator(config) if hasattr(module, "kw_creator") else {}
            self._loaded, count = (module.scenario_creator, keywords), config.get("num_scens")
            try:
                names = getattr(module, "scenario_names_creator", lambda count: [f"scen{n}" for n in range(count)])
                return _checked(names(count))
            except TypeError:
                if count is None:
                    raise InputError(f"{self._file} needs a number of scenarios. Give --scenarios N.") from None
                raise

    def _import(self) -> ModuleType:
        name = f"gridhedge_user_model_{self._file.stem}"
        specification = spec_from_file_location(name, self._file)
        assert specification is not None and specification.loader is not None
        if str(self._file.parent) not in sys.path:  # As for a script, so that it finds its neighbours.
            sys.path.insert(0, str(self._file.parent))
        module = sys.modules[name] = module_from_spec(specification)
        specification.loader.exec_module(module)
        return module

    def _config(self, module: ModuleType) -> Any:
        from mpisppy.utils.config import Config  # Importing mpi-sppy starts MPI.

        config = Config()
        if hasattr(module, "inparser_adder"):
            module.inparser_adder(config)
        if self._count is not None and "num_scens" not in config:  # Some models add it themselves, later.
            config.num_scens_optional()
        parser = config.create_parser(self._file.name)
        parser.error = self._refuse
        words = shlex.split(self._arguments) + ([] if self._count is None else ["--num-scens", str(self._count)])
        config.import_argparse(parser.parse_args(words))
        if len(config.get("branching_factors") or ()) > 1:
            raise InputError(f"{self._file}: with several branching factors it is multistage, which cannot be solved.")
        return config

    def _refuse(self, cause: str) -> NoReturn:
        remedy = (
            "Give --scenarios N." if "num-scens" in cause else 'Give its own options as --model-args="--name value".'
        )
        raise InputError(f"{self._file}: {cause}. {remedy}")
