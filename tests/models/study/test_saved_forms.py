"""However a table is saved, it reads as the clean file does or gets a message that names the cause."""

import random
import unicodedata

import openpyxl
import pytest

from gridhedge.models.study import Case, StudyError, read_study
from gridhedge.models.study.delimited import read_delimited
from gridhedge.models.study.faults import Report

BUSES = [{"name": "NA"}, {"name": "007"}]
CLEAN = "name,bus,capacity,marginal_cost\nMühle,NA,1234.5,0.125\nb,007,2000,-3.5\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
FORMS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "unicode text": GERMAN.replace(";", "\t").replace("\n", "\r\n").encode("utf-16"),
    "carriage returns": CLEAN.replace("\n", "\r"),
    "decimal commas": GERMAN,
    "semicolons and points": CLEAN.replace(",", ";"),
    "stated separator": "sep=;\n" + GERMAN,
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"').replace("2000", '"2,000"'),
    "thousands points": GERMAN.replace("1234", "1.234").replace("2000", "2.000"),
    "thousands spaces": GERMAN.replace("1234", "1\u202f234").replace("2000", "2 000"),
    "typography": CLEAN.replace("-", "\u2212").replace("0.125", "12.5%").replace("NA", "NA\xa0"),
    "header case": CLEAN.replace("name,bus,capacity,marginal_cost", " Name , BUS,Capacity,Marginal Cost"),
    "title": "Fleet, as of 2030\n\n" + CLEAN,
    "empty rows and columns": "".join(f",{line},,\n,,,,,,\n \n" for line in CLEAN.splitlines()),
    "trailing commas": CLEAN.replace("5\n", "5,\n"),
    "separate accents": unicodedata.normalize("NFD", CLEAN),
}


def with_file(path, name, content):
    (path / name).parent.mkdir(exist_ok=True)
    (path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def assert_clean(study):
    generators = study["generators"]
    assert (generators.names, generators.text("bus")) == (("Mühle", "b"), ("NA", "007"))
    assert generators.numbers("capacity").tolist() == [1234.5, 2000]
    assert generators.numbers("marginal_cost").tolist() == [0.125, -3.5]


@pytest.mark.parametrize("form", FORMS)
def test_a_saved_form_reads_as_the_clean_file(folder, form):
    study = read_study(with_file(folder(buses=BUSES), "Generators.CSV", FORMS[form]))
    assert_clean(study)
    assert study.warnings == []


def test_a_code_page_is_read_with_a_warning_that_shows_the_guess(folder):
    study = read_study(with_file(folder(buses=BUSES), "generators.csv", CLEAN.encode("cp1252")))
    assert_clean(study)
    [warning] = study.warnings
    assert "row 2" in warning and "'Mühle'" in warning


@pytest.mark.parametrize(
    ("content", "row", "words"),
    [
        ('name,bus,capacity\ng,NA,"1,234"', 2, "1234 with a decimal point but 1.234 with a decimal comma"),
        ("name;bus;capacity\n1.5;NA;1.234", 2, "decimal comma"),
        ("name\tbus\tcapacity\ng\tNA\t1.234", 2, "decimal comma"),
        ('name,bus,capacity\ng,NA,"1,5"\nh,NA,1.234', 3, "decimal comma"),
        ("name,bus,capacity\ng,NA,1,5", 2, "beyond the header"),
        ("name,bus,capacity,marginal_cost\ng,NA,1,5,\nh,NA,2,", 2, "split a number"),
        ('name,bus,notes\ng,NA,"open\nh,NA,\n', 2, "quotation marks"),
        ("name,bus\ng,NA\0", 2, "NUL"),
        (CLEAN.encode() + b"\xe9,NA,1,1", 4, "not valid UTF-8"),
        (b"PK\3\4", None, "workbook"),
    ],
)
def test_what_is_ambiguous_or_broken_names_its_cause(folder, faults, content, row, words):
    [fault] = faults(with_file(folder(buses=BUSES), "generators.csv", content))
    assert fault.row == row and words in fault.problem


def test_rows_that_may_have_lost_cells_or_slipped_above_the_header_get_warnings(folder):
    study = read_study(with_file(folder(buses=BUSES), "generators.csv", "a,NA,5\nname,bus,capacity\nb,NA"))
    above, short = study.warnings
    assert "row 1: it lies above the header" in above and "row 3: the row has 2 of 3 cells" in short


@pytest.mark.parametrize(
    ("content", "values"),
    [
        ("Load\nSTEP;Shape\n1;0,5\n2;1,125", [0.5, 1.125]),
        ("step;shape;other\n1;1.250;0,5\n2;900;0", [1250, 900]),
        ("step\tshape\n1.0\t1,125\n2.0\t0.5", [1125, 0.5]),
        ("shape\n0,5", [0.5]),
    ],
)
def test_series_follow_the_same_rules(folder, content, values):
    path = with_file(folder(loads=[{"name": "l", "bus": "north", "demand": "shape"}]), "series/s.csv", content)
    assert read_study(path)["loads"].values("demand", Case(0, 0, 0)).tolist() == [values]


def test_other_files_saved_alike_settle_the_decimal_mark(folder):
    path = with_file(folder(buses=BUSES), "generators.csv", CLEAN.replace(",", "\t"))
    study = read_study(with_file(path, "slices.txt", "name\tweight\nday\t45.625"))
    assert study["slices"].numbers("weight") == 45.625


def save_workbook(path, **changes):
    sheets = {
        "Notes": [["Made for a test"]],
        "study": [["setting", "value"], ["model", "expansion"], ["expansion.discount_rate", 0.075]],
        "Buses": [["name"], ["NA"], [7]],
        "generators": [
            ["Our fleet"],
            [],
            [None, "Name", "bus", "capacity", "marginal cost", "availability"],
            [None, "Mühle", "NA", 1234.5, 0.125],
            [None, "b", "007", 2000, "-3.5", "wind"],
        ],
        "series weather": [["step", "wind"], [1, 0.5], [2.0, 1]],
        "Sheet3": [],
    }
    book = openpyxl.Workbook()
    for title, rows in (sheets | changes).items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book["Buses"]["A3"].number_format = "000"
    book.save(path)
    return path


def test_one_workbook_is_a_study_alone_or_in_a_folder(tmp_path):
    for study in read_study(save_workbook(tmp_path / "plan.xlsx")), read_study(tmp_path):
        assert_clean(study)
        assert (study.settings["expansion"]["discount_rate"], study.warnings) == (0.075, [])
        assert study["generators"].values("availability", Case(0, 0, 0)).tolist() == [[1, 1], [0.5, 1]]
        assert study["generators"].where(1) == "plan.xlsx sheet generators row 5"


def test_a_workbook_has_no_silent_blanks_or_unread_sheets(tmp_path, faults):
    loads = [["name", "bus", "demand", "scale"], ["l", "NA", 1, "=1+1"]]
    formula, sheet = faults(save_workbook(tmp_path / "plan.xlsx", loads=loads, storge=[["name"]]))
    assert "formula in D2" in formula.problem and "Did you mean 'storage'" in sheet.remedy


def test_damaged_files_give_faults_and_never_a_traceback(folder, tmp_path):
    path = folder(
        buses=BUSES,
        settings={"carbon": {"price": 5}},
        periods=[{"year": 2030, "length": 10, "carbon_cap": "shape"}],
        slices=[{"name": "a", "weight": 1, "steps": 2}, {"name": "b", "weight": 1}],
        loads=[{"name": "l", "bus": "NA", "demand": "shape"}],
        series={"s": [{"period": 2030, "slice": s, "step": t, "shape": 1} for s in "ab" for t in (1, 2)]},
    )
    files = sorted(with_file(path, "generators.csv", GERMAN).rglob("*.*"))
    book = save_workbook(tmp_path / "plan.xlsx")
    pieces = [
        *(bytes([byte]) for byte in b',;\t\n\r"\0\xff.-0 =[#%'),
        b"",
        b"inf",
        b"nan",
        b"1e999",
        b"step",
        b"\xff\xfe",
    ]
    chance, refused = random.Random(1), 0
    for _ in range(300):
        file = chance.choice([*files, book])
        original = damaged = file.read_bytes()
        for _ in range(chance.randint(1, 4)):
            start = chance.randint(0, len(damaged))
            damaged = damaged[:start] + chance.choice(pieces) + damaged[start + chance.choice([0, 0, 1, 3, 30]) :]
        file.write_bytes(damaged)
        try:
            read_study(book if file == book else path)
        except StudyError as error:
            refused += 1
            assert all(fault.file and fault.problem and fault.remedy for fault in error.faults)
        file.write_bytes(original)
    assert 150 < refused < 300


def test_published_tables_read_as_pandas_reads_them_when_told_how(shared):
    import pandas as pd

    files = sorted((shared / "data/nrel118").glob("*.csv"))
    assert len(files) == 9
    for path in files:
        report = Report()
        sheet = read_delimited(path, report)
        style = {"sep": ";", "decimal": ","} if path.stem == "Generators" else {}
        expected = pd.read_csv(path, **style).dropna(how="all")
        assert (report.faults, report.warnings, len(sheet.lines)) == ([], [], len(expected))
        columns = dict(sheet.columns())
        assert sheet.cells[:, 0].tolist() == expected.iloc[:, 0].fillna("").str.strip().tolist()
        for name, column in expected.select_dtypes("number").dropna(axis=1, how="all").items():
            numbers = [number for number in map(sheet.number, columns[name.strip()]) if number is not None]
            assert numbers == column.dropna().tolist()
