"""A file as people save it gives the same sample as a clean one."""

import io
import os
import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from discocyte import InputError, read_measurement
from tests.discocyte.files.samples import (
    ANGLES,
    FORMS,
    GIVEN,
    NAMES,
    VALUES,
    as_text,
    as_workbook,
    assert_whole,
    bare,
    by_columns,
    by_rows,
    read,
    spell,
)

TITLES = [["Donor 7"], ["Date:", "2024-03-01"], ["Wavelength", "0.66"], ["Cells", "6"], []]


def grouped(table, thousands, decimal):
    def respell(field):
        if field[0].isalpha():
            return field
        return f"{float(field):,}".translate({ord(","): thousands, ord("."): decimal})

    return [[respell(field) for field in row] for row in table]


def padded(table):
    width = max(map(len, table))
    return [row + [""] * (width - len(row)) for row in table]


SAVED = {
    "plain": as_text,
    "semicolons": lambda t: as_text(t, ";", "\r\n", ","),
    "labview": lambda t: as_text(t, "\t", "\r\n", ","),
    "spaces": lambda t: as_text(t, " "),
    "spaces and commas": lambda t: as_text(t, " ", decimal=","),
    "aligned": lambda t: as_text([[f.rjust(12) for f in row] for row in t], ""),
    "bars": lambda t: as_text(t, "|"),
    "comma and space": lambda t: as_text(t, ", "),
    "old mac": lambda t: as_text(t, end="\r"),
    "doubled returns": lambda t: as_text(t, end="\r\r\n"),
    "no last line end": lambda t: as_text(t).rstrip(),
    "dos end mark": lambda t: as_text(t) + "\x1a",
    "padded with zeros": lambda t: as_text(t) + "\0" * 5000,
    "trailing separator": lambda t: as_text(t, ";", ";\n"),
    "trailing tab": lambda t: as_text(t, "\t", "\t\r\n"),
    "trailing on some": lambda t: as_text([row + [""] * (i % 3) for i, row in enumerate(t)]),
    "leading separator": lambda t: as_text([["", *row] for row in t], "\t"),
    "quoted": lambda t: as_text([[f'"{f}"' for f in row] for row in t]),
    "quoted commas": lambda t: as_text([[f'"{f}"' for f in row] for row in t], decimal=","),
    "sep line": lambda t: "sep=;\n" + as_text(t, ";", decimal=","),
    "titles": lambda t: as_text(TITLES + t),
    "titles and tabs": lambda t: as_text(TITLES + t, "\t", decimal=","),
    "titles and spaces": lambda t: as_text(TITLES + t, " "),
    "padded titles": lambda t: as_text(padded(TITLES + t), ";"),
    "long preamble": lambda t: as_text([[f"setting {i}", str(i)] for i in range(150)] + t),
    "size line": lambda t: as_text([["6", "41"], *t], "\t"),
    "comments": lambda t: as_text(
        [["# run 7", " gain 2"], *t[:3], ["# paused"], *t[3:], ["# end"]]
    ),
    "empty rows": lambda t: as_text([[], *t[:1], [" "], *t[1:3], [""] * 9, *t[3:], [], [""] * 4]),
    "thousands commas": lambda t: as_text([[f'"{f}"' for f in r] for r in grouped(t, ",", ".")]),
    "thousands points": lambda t: as_text(grouped(t, ".", ","), ";"),
    "thousands spaces": lambda t: as_text(grouped(t, "\u202f", ","), "\t"),
    "thousands apostrophes": lambda t: as_text(grouped(t, "'", "."), ";"),
    "two locales": lambda t: as_text(t[:4], "\t") + as_text(t[4:], "\t", decimal=","),
    "two separators": lambda t: as_text(t[:4], "\t") + as_text(t[4:], " "),
    "whole lines quoted": lambda t: as_text([[f'"{",".join(row)}"'] for row in t]),
    "utf-8 mark": lambda t: as_text(t).encode("utf-8-sig"),
    "utf-16": lambda t: as_text(t, "\t", "\r\n").encode("utf-16"),
    "utf-16 unmarked": lambda t: as_text(t).encode("utf-16-be"),
    "utf-32": lambda t: as_text(t).encode("utf-32"),
    "code page": lambda t: ("7 µm, 25 °C\n" + as_text(t)).encode("cp1252"),
    "workbook": as_workbook,
    "workbook offset": lambda t: as_workbook(t, offset=(3, 2)),
    "workbook titles": lambda t: as_workbook(TITLES + t),
    "workbook of text": lambda t: as_workbook(grouped(t, "", ","), numbers=False),
    "workbook with notes": lambda t: as_workbook([["Read me"], ["Ask Kim"]], t, []),
    "workbook with hidden sheet": lambda t: as_workbook(t, t, hidden=[1]),
    "workbook of unsplit lines": lambda t: as_workbook([[";".join(row)] for row in t]),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("how", SAVED)
def test_every_form_however_saved(form, how):
    sample = read(SAVED[how](FORMS[form]()), GIVEN if form == "no header" else None)
    assert_whole(sample)
    assert sample.cells == (list("123456") if form == "no header" else NAMES)
    assert (sample.reading["form"], sample.warnings, sample.extras) == (form, [], {})


def test_the_reading_is_recorded():
    sample = read(as_text(by_rows(), ";", decimal=",").encode("utf-16"))
    assert sample.reading == {
        "form": "rows",
        "format": "text",
        "encoding": "utf-16",
        "separator": "semicolon",
        "decimal": ",",
    }


@pytest.mark.parametrize("separator", ["\t", " "])
@pytest.mark.parametrize(
    "label",
    [
        "{}°",
        "{} °",
        "{} deg",
        "{}deg",
        "I_{}",
        "I({}°)",
        "S11_{}",
        "θ={}",
        "X{}",
        "{} (deg)",
        "{}Â°",
    ],
)
def test_angle_labels(label, separator):
    table = by_rows()
    table[0][1:] = map(label.format, spell(ANGLES))
    assert_whole(read(as_text(table, separator)))


def test_any_label_in_degrees_is_an_angle_but_side_scatter_is_not():
    table = [[*row, "7"] for row in by_rows()]
    table[0][1:] = [*(f"signal at {angle}°" for angle in spell(ANGLES)), "side scatter 90°"]
    sample = read(table)
    assert_whole(sample)
    assert list(sample.extras) == ["side scatter 90°"]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Zoë Müller", "cp1252"), ("Клетка донора", "cp1251"), ("赤血球のサンプル", "cp932")],
)
def test_code_pages_are_guessed_aloud(name, encoding):
    sample = read(as_text(by_rows()).replace("c2", name).encode(encoding))
    assert_whole(sample)
    assert sample.cells[1] == name
    assert "code page" in sample.warnings[0]


@pytest.mark.parametrize(
    "name", ["a, b", 'the "big" one', "two\nlines", "#7", "007", "=1+1", "1.5", "nan", "Total"]
)
@pytest.mark.parametrize("decimal", [".", ","])
def test_names_are_kept_as_written(name, decimal):
    quoted = '"' + name.replace('"', '""') + '"'
    sample = read(as_text(by_rows(), ";", decimal=decimal).replace("c3", quoted))
    assert_whole(sample)
    assert sample.cells[2] == name


def test_other_columns_are_carried_with_their_types():
    table = [
        [r[0], f"{i}.5", f"00{i}", *r[1:], str(i), "a" * (i % 2), "9"]
        for i, r in enumerate(by_rows())
    ]
    table[0] = ["cell", "time", "tube", *spell(ANGLES), "ssc", "note", "ssc"]
    table[2][1] = "n/a"
    sample = read(as_text(table, ";", decimal=","))
    assert_whole(sample)
    assert list(sample.extras) == ["time", "tube", "ssc", "note", "ssc_2"]
    np.testing.assert_array_equal(sample.extras["time"][:3], [1.5, np.nan, 3.5])
    assert sample.extras["tube"][0] == "001"
    assert sample.extras["ssc"].tolist() == [1, 2, 3, 4, 5, 6]
    assert sample.extras["note"].tolist() == ["a", ""] * 3


@pytest.mark.parametrize("form", ["rows", "columns"])
@pytest.mark.parametrize("labelled", [True, False])
@pytest.mark.parametrize("step", [1, -1])
def test_uneven_and_descending_angles(form, labelled, step):
    keep = [0, 1, 2, 5, 6, 10, 11, 20, 30, 31, 40]
    table = FORMS[form]()
    if form == "rows":
        table = [row[:labelled] + [row[1 + i] for i in keep[::step]] for row in table]
    else:
        table = table[:labelled] + [table[1 + i] for i in keep[::step]]
    assert_whole(read(table), VALUES[:, keep], ANGLES[keep])


def test_descending_given_angles():
    assert_whole(read([row[::-1] for row in bare()], "30:10:0.5"))


@pytest.mark.parametrize(
    "top",
    [
        [],
        [["x", "y"]],
        [["angle", "I"], ["deg", "a.u."]],
        [["Wavelength", "0.66"], ["Gain", "2"]],
        [["# theta (deg)", "S11"]],
        [["41"]],
        [["0", "1"]],
    ],
)
@pytest.mark.parametrize("separator", [",", " ", "\t"])
def test_one_cell_in_two_columns(top, separator):
    table = top + [row[:2] for row in by_columns()[1:]]
    assert_whole(read(as_text(table, separator)), VALUES[:1])


def test_one_cell_in_one_row_or_one_column():
    assert_whole(read(bare()[:1], GIVEN), VALUES[:1])
    assert_whole(read([[field] for field in bare()[0]], GIVEN), VALUES[:1])
    assert_whole(read(by_rows()[:2]), VALUES[:1])


def test_spaces_in_the_names_of_columns():
    table = by_columns()
    table[0] = ["angle (deg)", *(f"cell {number}" for number in range(1, 7))]
    sample = read(as_text(table, " "))
    assert_whole(sample)
    assert sample.cells[-1] == "cell 6"


def test_a_transposed_table_keeps_its_other_values():
    table = [[row[0], str(i * i), *row[1:]] for i, row in enumerate(by_rows())]
    table[0][1] = "time"
    sample = read([list(column) for column in zip(*table, strict=True)])
    assert_whole(sample)
    assert (sample.cells, sample.extras["time"].tolist()) == (NAMES, [1, 4, 9, 16, 25, 36])


def test_a_labview_measurement_file():
    settings = [["Channels", "6"], ["Samples", *["41"] * 6], ["X0", *["0.0E+0"] * 6], ["***End***"]]
    table = [*settings, ["X_Value", *NAMES, "Comment"], *by_columns()[1:]]
    sample = read(as_text(table, "\t", "\r\n", ","))
    assert_whole(sample)
    assert sample.cells == NAMES


def test_radians_when_the_header_says_so():
    table = [[repr(float(np.radians(float(row[0])))), *row[1:]] for row in by_columns()[1:]]
    assert_whole(read([["theta (rad)", *NAMES], *table]))


@pytest.mark.parametrize("dtype", ["<f8", ">f8", "<f4", "<i4"])
@pytest.mark.parametrize("order", ["C", "F"])
def test_npy(dtype, order):
    file, values = io.BytesIO(), VALUES.astype(dtype, order=order)
    np.save(file, values)
    assert_whole(read(file.getvalue(), GIVEN), values)


def test_weighting_and_scale_are_removed():
    weight = np.exp(-2 * np.log(ANGLES / 54) ** 2) / ANGLES
    sample = read(
        [spell(row) for row in VALUES * weight / 50], GIVEN, weighting="log-normal", scale=50
    )
    np.testing.assert_allclose(sample.intensities, VALUES, rtol=1e-9)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    writer = threading.Thread(target=pipe.write_text, args=[as_text(by_rows())])
    writer.start()
    assert_whole(read_measurement(pipe))
    writer.join()


@settings(max_examples=120)
@given(
    form=st.sampled_from(list(FORMS)),
    cells=st.integers(1, 12),
    count=st.integers(8, 40),
    magnitude=st.integers(-12, 9),
    seed=st.integers(0, 999),
    dialect=st.sampled_from([",.", ";,", ";.", "\t.", "\t,", " .", " ,"]),
    digits=st.sampled_from([".6g", ".17g", ".4E"]),
)
def test_any_numbers_come_back(form, cells, count, magnitude, seed, dialect, digits):
    rng = np.random.default_rng(seed)
    texts = [
        [f"{v:{digits}}" for v in row] for row in rng.normal(1, 1, (cells, count)) * 10.0**magnitude
    ]
    angles = 10 + np.arange(count) * rng.choice([0.25, 1, 2])
    table = {
        "rows": [spell(angles), *texts],
        "columns": [list(row) for row in zip(spell(angles), *texts, strict=True)],
        "no header": texts,
    }[form]
    text = as_text(table, dialect[0], decimal=dialect[1])
    assert_whole(
        read(text, angles if form == "no header" else None), np.array(texts, float), angles
    )


@settings(max_examples=300)
@given(
    how=st.sampled_from(["plain", "labview", "spaces", "quoted", "utf-16", "workbook"]),
    form=st.sampled_from(list(FORMS)),
    edits=st.lists(
        st.tuples(
            st.integers(0, 400),
            st.integers(0, 300),
            st.binary(max_size=4) | st.text(',;\t\n" #-e0°', max_size=6).map(str.encode),
        ),
        min_size=1,
        max_size=3,
    ),
    angles=st.sampled_from([None, "10:12:0.5"]),
)
def test_a_damaged_file_is_read_or_refused(how, form, edits, angles):
    data = SAVED[how]([row[: 5 + (form == "rows")] for row in FORMS[form]()[:6]])
    data = bytearray(data.encode() if isinstance(data, str) else data)
    for start, length, insert in edits:
        data[start : start + length] = insert
    try:
        sample = read(bytes(data), angles)
    except InputError as error:
        assert "donor.csv" in str(error)
    else:
        assert sample.intensities.shape == (len(sample.cells), sample.angles_deg.size)
