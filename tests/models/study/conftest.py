import pytest

from gridhedge.models.study import StudyError, read_study
from support.studies import write_study


@pytest.fixture
def folder(tmp_path):
    """Writes a study of two buses, with any other tables given."""

    def write(**parts):
        return write_study(tmp_path / "study", **{"buses": [{"name": "north"}, {"name": "south"}], **parts})

    return write


@pytest.fixture
def faults():
    """The faults of the study at a path, which must have some."""

    def read(path):
        with pytest.raises(StudyError) as caught:
            read_study(path)
        return caught.value.faults

    return read
