import pytest

from gridhedge.models.study import read_study
from gridhedge.models.study.faults import StudyError
from support.feeders import BUSES, DIESEL, GRID, STORE, TOWN, WIND, line, local_study, series

LINES = [line("grid", "middle"), line("middle", "end")]
PORT = {"name": "port"}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"feeder_lines": [*LINES, line("end", "grid")]}, "feeder_lines.csv row 4.*closes a loop.*delete one line"),
        ({"feeder_lines": [*LINES, line("end", "middle")]}, "row 4.*closes a loop"),
        ({"feeder_lines": [*LINES, line("end", "end")]}, "row 4.*closes a loop"),
        ({"feeder_lines": LINES[:1]}, "buses.csv row 4.*'end' is an island: no line leads to 'grid'"),
        ({"feeder_lines": LINES[1:]}, "'middle', with 1 more, is an island"),
        ({"buses": [*BUSES, PORT], "feeder_lines": [*LINES, line("end", "port")]}, "are not on one feeder"),
        ({"feeder_lines": [LINES[0], line("middle", "edn")]}, "Did you mean 'end'"),
        ({"feeder_lines": [LINES[0], line("middle", "end", 0)]}, "resistance.*above 0"),
        ({"feeders": [TOWN | {"bus": "middle"}]}, "lies on a feeder itself"),
        ({"feeders": [TOWN, TOWN | {"name": "bare"}]}, "no bus lies on this feeder"),
        ({"feeders": [TOWN | {"up_requirement": 1}]}, "no generator on it offers up reserve"),
        ({"buses": [*BUSES[:2], BUSES[2] | {"min_voltage": 1.1}]}, "not below max_voltage"),
        ({"lines": [{"name": "tie", "from_bus": "grid", "to_bus": "end"}]}, "Move the line to feeder_lines.csv"),
        ({"generators": [GRID, WIND | {"bus": "grid"}]}, "the plant must stand on a feeder"),
        ({"generators": [GRID, DIESEL, WIND | {"up_cost": 5}]}, "sell day-ahead energy only"),
        ({"storage": [STORE | {"owner": "rival"}]}, "only the plant has storage"),
        ({"storage": [STORE | {"initial_level": 3}]}, "more than the hours × capacity"),
        ({"storage": [STORE | {"hours": "h"}], "series": series(step=[1, 2], h=[1, 2])}, "hours: it cannot vary"),
        ({"options": {"firm": "plnat"}}, "Did you mean 'plant'"),
        ({"gas_nodes": [PORT]}, "no gas network"),
    ],
)
def test_one_mistake_gives_one_fault_with_its_remedy(changes, words, tmp_path):
    with pytest.raises(StudyError, match=words) as raised:
        read_study(local_study(tmp_path, **changes))
    assert len(raised.value.faults) == 1
