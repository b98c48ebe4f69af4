import pytest

from discocyte import InputError
from discocyte.files import read_cells
from tests.discocyte.files.samples import as_text, as_workbook

TABLE = [
    ["note", "hbc_g_dl", "cell", "diameter_um"],
    ["x", "33.5", "a", "7.65"],
    ["", "30", "b", "8.125"],
]


@pytest.fixture
def read(tmp_path):
    def read_saved(content):
        path = tmp_path / "cells.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        names, values = read_cells(path, ["diameter_um", "hbc_g_dl"])
        return names, values.tolist()

    return read_saved


@pytest.mark.parametrize(
    "content",
    [
        as_text(TABLE),
        as_text([["Cells of 3 May"], [], *TABLE, ["", "31.75", "Mean", "7.9"]], ";", ";\r\n", ","),
        as_text([["", "HbC (g/dl)", "Cell", "Diameter (µm)"], *TABLE[1:]]).encode("cp1252"),
        as_text([TABLE[0], ["", "g/dl", "", "µm"], *TABLE[1:]], "\t").encode("utf-16"),
        "# " + as_text([row[1:] for row in TABLE], " "),
        as_workbook([["Notes"]], TABLE),
    ],
    ids=range(6),
)
def test_columns_are_found_by_name(read, content):
    assert read(content) == (["a", "b"], [[7.65, 33.5], [8.125, 30]])


def test_cells_without_names_are_numbered(read):
    assert read("diameter_um,hbc_g_dl\n7,33\n") == (["1"], [[7, 33]])


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("hbc_g_dl", "hb", "line 1 has no column hbc_g_dl"),
        ("note", "Diameter_um", "diameter_um twice"),
        ("7.65", "7.65 µm", r"line 2: diameter_um is not a finite number \('7.65 µm'\)"),
        ("30", "", "line 3: hbc_g_dl is not a finite number"),
        ("30", "inf", "line 3: hbc_g_dl is not a finite number"),
        ("33.5", "33,5", "line 2 has more values"),
        (",8.125", "", "line 3 has fewer values"),
        (as_text(TABLE[1:]), "", "no cells follow"),
        (as_text(TABLE[:1]), "", "no header that names the parameters"),
    ],
)
def test_refusals(read, old, new, cause):
    with pytest.raises(InputError, match=cause):
        read(as_text(TABLE).replace(old, new))
