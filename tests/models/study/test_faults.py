"""Each mistake gives one fault, at its place, with a remedy."""

import pickle

import pytest

from gridhedge.hpc.errors import InputError
from gridhedge.models.study import StudyError, limits, read_study

PERIODS = "year,length\n2030,10\n2040,10"
STEPS = "step,wind\n1,0.5\n2,0.25"
MODEL = 'model = "expansion"\n'
G = "generators.csv"
S = "series/s.csv"


def generator(columns, cells):
    return {G: f"name,bus,{columns}\ng,north,{cells}"}


# The files, then the fault's file, row and column, and words from its message.
MISTAKES = [
    ({G: "name,bus\n\ng,nort"}, G, 3, "bus", "Did you mean 'north'"),
    ({G: "name,bus\ng,north\ng,south"}, G, 3, "name", "already used in row 2"),
    ({G: "name,bus\ng,"}, G, 2, "bus", "blank"),
    ({G: "name\ng"}, G, 1, "bus", "missing"),
    ({G: 'name,bus,notes\ng,north,"two\nlines"\nh,east,'}, G, 4, "bus", "not in buses.csv"),
    (generator("capacty", 1), G, 1, "capacty", "Did you mean 'capacity'"),
    (generator("capacity,Capacity", "1,2"), G, 1, "Capacity", "twice"),
    (generator("capacity", -1), G, 2, "capacity", "0 or more"),
    (generator("capacity", "inf"), G, 2, "capacity", "finite"),
    (generator("capacity", "NaN"), G, 2, "capacity", "not a number"),
    (generator("capacity", "1_0"), G, 2, "capacity", "neither a number nor a series"),
    (generator("ramp_up_limit", "wind") | {S: STEPS}, G, 2, "ramp_up_limit", "cannot be a series"),
    (generator("availability", "wnd") | {S: STEPS}, G, 2, "availability", "Did you mean 'wind'"),
    (generator("availability", "wind") | {S: STEPS + "\n3,1.5"}, S, 4, "wind", "generators.csv row 2"),
    (generator("energy_budget", "wind") | {S: STEPS}, G, 2, "energy_budget", "varies by step"),
    (generator("capacity,fixed_cost", "wind,5") | {S: STEPS}, G, 2, "capacity", "fixed_cost"),
    (generator("build_cost", 5), G, 2, "lifetime", "build_cost is given"),
    (generator("heat_rate", 7), G, 2, "gas_node", "heat_rate is given"),
    (generator("gas_node", "n") | {"gas_nodes.csv": "name\nn"}, G, 2, "heat_rate", "gas_node is given"),
    (generator("retire_year", 2040), G, 2, "retire_year", "periods.csv"),
    (
        generator("build_cost,lifetime", "1,9") | {"storage.csv": "name,bus,hours,build_cost,lifetime\ng,north,2,1,9"},
        *("storage.csv", 2, "name", "generators.csv row 2"),
    ),
    ({"lines.csv": "name,from_bus,to_bus\nl,north,north"}, "lines.csv", 2, "to_bus", "both ends"),
    ({"lines.csv": "name,from_bus,to_bus,reactance\nl,north,south,0"}, "lines.csv", 2, "reactance", "other than 0"),
    ({"lines.csv": "name,from_bus,to_bus,fixed_cost\nl,north,south,1"}, "lines.csv", 2, "capacity", "unlimited"),
    ({"scenarios.csv": "name,probability\na,0.5\nb,0.49999"}, "scenarios.csv", None, "probability", "0.99999"),
    ({"scenarios.csv": "name,probability\na,1\nb,0"}, "scenarios.csv", 3, "probability", "above 0"),
    ({"slices.csv": "name,weight\na,0"}, "slices.csv", 2, "weight", "above 0"),
    ({"periods.csv": "year,length\n2040,1\n2030,1"}, "periods.csv", 3, "year", "in order"),
    ({"periods.csv": "year,length\n2030,11\n2040,1"}, "periods.csv", 2, "length", "at most 10"),
    ({"periods.csv": "year,length\n2030,1\n2030.0,1"}, "periods.csv", 3, "year", "already"),
    ({"periods.csv": "year,length\n2030.5,1", S: "period,x\n2030,1"}, "periods.csv", 2, "year", "whole"),
    ({"period.csv": PERIODS} | generator("retire_year", 2040), "period.csv", None, None, "Did you mean 'periods'"),
    ({"buses.csv": "name"}, "buses.csv", None, None, "no buses"),
    ({"buses.tsv": "name\nx"}, "buses.tsv", None, None, "also in buses.csv"),
    ({S: STEPS + "\n5,1"}, S, None, None, "2 rows are missing, from step 3 to step 4"),
    ({S: STEPS, "series/t.csv": "step,sun\n1,0"}, "series/t.csv", None, None, "as in series/s.csv"),
    ({S: "period,x\n2030,1", "periods.csv": PERIODS}, S, None, None, "no row for period 2040"),
    ({S: STEPS + "\n2,1"}, S, 4, None, "step 2 is already in row 3"),
    ({S: STEPS.replace("step", "hour")}, S, 3, None, "'hour' is the key step"),
    ({S: STEPS + "\n0,1"}, S, 4, "step", "1, 2, 3"),
    ({S: STEPS + "\n3,"}, S, 4, "wind", "blank"),
    ({S: STEPS + "\n3,nan"}, S, 4, "wind", "not a number"),
    ({S: "scenario,x\ndry,1"}, S, 2, "scenario", "scenarios.csv"),
    ({S: "step,7\n1,1"}, S, 1, "7", "number as its name"),
    ({S: ",step,x\n0,1,1"}, S, 2, None, "without a heading"),
    ({S: STEPS, "series/t.csv": STEPS}, "series/t.csv", 1, "wind", "already in series/s.csv"),
    ({"study.toml": ""}, "study.toml", None, "model", "missing"),
    ({"study.toml": 'model = "weather"'}, "study.toml", 1, "model", "known models are: expansion"),
    ({"study.toml": MODEL + "[carbon]\ncap = 5"}, "study.toml", 3, "carbon.cap", "carbon_cap of periods.csv"),
    ({"study.toml": MODEL + "discount_rate = 0.1"}, "study.toml", 2, "discount_rate", "mean 'expansion.discount_rate'"),
    ({"study.toml": MODEL + "[expansion]\ndiscount_rate = 7"}, "study.toml", 3, "expansion.discount_rate", "0.07"),
    ({"study.toml": MODEL + "[carbon]\nprice = true"}, "study.toml", 3, "carbon.price", "neither"),
    ({"study.toml": MODEL + '[carbon]\nprice = "wind"', S: STEPS}, "study.toml", 3, "carbon.price", "only by period"),
    ({"study.toml": MODEL + "[carbon]\nprice = 1,5"}, "study.toml", 3, None, "not valid TOML"),
]


def write_files(path, files):
    (path / "series").mkdir(exist_ok=True)
    for name, text in files.items():
        (path / name).write_text(text)
    return path


@pytest.mark.parametrize(("files", "file", "row", "column", "words"), MISTAKES, ids=[case[-1] for case in MISTAKES])
def test_a_mistake_gives_one_fault_at_its_place(folder, faults, files, file, row, column, words):
    [fault] = faults(write_files(folder(), files))
    assert (fault.file, fault.row, fault.column) == (file, row, column)
    assert words in str(fault)


def test_all_faults_come_at_once_and_long_runs_are_collapsed(folder):
    path = folder(
        settings={"model": "expansoin", "carbon": {"prize": 1}},
        generators=[{"name": f"g{number}", "bus": "north", "capacity": -number} for number in range(1, 51)],
        series={"s": [{"step": 2, "x": 1}]},
    )
    with pytest.raises(InputError) as caught:
        read_study(path)
    error = pickle.loads(pickle.dumps(caught.value))
    assert isinstance(error, StudyError) and error.exit_status == 2
    assert [fault.file for fault in error.faults] == [G] * 50 + [S, "study.toml", "study.toml"]
    assert len(str(error).splitlines()) == 9
    assert "46 more alike, up to row 51" in str(error)


def test_a_path_that_is_no_study_says_what_to_give(tmp_path, faults):
    (tmp_path / "case.m").touch()
    for name, words in ("", "no such file in"), ("absent", "no such folder"), ("case.m", "not a study"):
        [fault] = faults(tmp_path / name)
        assert words in fault.problem


def test_a_hopeless_file_says_that_its_list_is_cut_short(folder, faults):
    found = faults(folder(loads=[{"name": n, "bus": f"bus{n}", "demand": f"x{n}"} for n in range(3000)]))
    assert len(found) == 1001
    assert "checking stopped" in found[0].problem


def test_a_huge_file_is_refused_unread(folder, faults):
    path = folder()
    with (path / "loads.csv").open("wb") as stream:
        stream.truncate(limits.FILE_BYTES + 1)
    [fault] = faults(path)
    assert "more bytes than the limit" in fault.problem


def numbered(header, row, count):
    return "\n".join([header, *(row.format(number) for number in range(1, count + 1))])


@pytest.mark.parametrize(
    ("files", "words"),
    [
        (lambda: {S: "x" + "\n1" * (limits.SERIES_ROWS + 2)}, "more rows"),
        (lambda: {"gas_nodes.csv": numbered("name", "n{}", limits.TABLE_ROWS + 1)}, "more rows"),
        (lambda: {S: "step" + ",x" * limits.COLUMNS}, "more columns"),
        (lambda: {S: "step,x\n1" + ",1" * limits.LINE_CHARACTERS}, "more characters"),
        (lambda: {S: "step,x\n1e12,1"}, "limit of 1,000,000"),
        (lambda: {"periods.csv": numbered("year,length", "{},1", limits.PERIODS + 1)}, "more periods"),
        (
            lambda: {
                "scenarios.csv": numbered("name,probability", "s{},0.001", 1000),
                "slices.csv": numbered("name,weight", "d{},1", 1001),
            },
            "more blocks",
        ),
    ],
)
def test_input_past_a_limit_is_refused(folder, faults, files, words):
    [fault] = faults(write_files(folder(), files()))
    assert words in str(fault)


def test_a_vast_gap_is_found_without_filling_it(folder, faults):
    files = {
        "scenarios.csv": numbered("name,probability", "s{},0.001", 1000),
        "slices.csv": numbered("name,weight", "d{},1", 1000),
        S: "scenario,slice,step,x\ns1000,d1000,1000000,1",
    }
    [fault] = faults(write_files(folder(), files))
    assert fault.problem.startswith("999,999,999,999 rows are missing")
