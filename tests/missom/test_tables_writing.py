"""A filled table differs from its input in the gaps and nowhere else."""

import csv
import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.styles import Font

from missom._io import TableError, load_table
from missom._io.writing import format_for, write_filled

FILL = 7.25


def fill(source, target):
    table = load_table(source)
    filled = table.numeric().fillna(FILL)
    return write_filled(table, filled, target, format_for(target, table), all_digits=True)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    ("before", "after"),
    [
        (
            'sep=;\r\nTitel\r\n\r\nid;Größe;b\r\n007;1,50;n.d.\r\n\r\n"a;""b""";;2E3\r\nc;3;4',
            'sep=;\r\nTitel\r\n\r\nid;Größe;b\r\n007;1,50;7,25\r\n\r\n"a;""b""";7,25;2E3\r\nc;3;4',
        ),
        ('n, a, b\n"x\ny", , 1.0\nNA, 2, "NA"\n', 'n, a, b\n"x\ny", 7.25, 1.0\nNA, 2, "7.25"\n'),
        ('a,b\n"1,5",\n2,"3,5"\n', 'a,b\n"1,5","7,25"\n2,"3,5"\n'),
        ("a,b,c\n1.5,2,3\n4\n", "a,b,c\n1.5,2,3\n4,7.25,7.25\n"),
        ('"a" "b"\n"1" NA 2\n"2" 3.5  NA\n', '"a" "b"\n"1" 7.25 2\n"2" 3.5  7.25\n'),
        ("x\n1.5\n\n2\n", "x\n1.5\n7.25\n2\n"),
        ("a,b\n1.5 %,1\n,2\nTotal,3\n", "a,b\n1.5 %,1\n7.25 %,2\nTotal,3\n"),
    ],
)
def test_text_comes_back_byte_for_byte(tmp_path, before, after, encoding):
    (tmp_path / "in.csv").write_bytes(before.encode(encoding))
    fill(tmp_path / "in.csv", tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_bytes() == after.encode(encoding)


@pytest.mark.parametrize("seed", range(30))
def test_awkward_text_survives_beside_filled_cells(tmp_path, seed):
    rng = np.random.default_rng(seed)
    dialect = {"delimiter": rng.choice(list(",;\t|")), "quoting": int(rng.integers(2))}
    rows = [["name", "a", "note", "b"]]
    for row in range(12):
        words = ["w" + "".join(rng.choice(list("ab ,;\t|\"'\n#é"), 6)) for _ in range(2)]
        a, b = ("" if row and rng.random() < 0.3 else f"{rng.normal():.2f}" for _ in range(2))
        rows.append([words[0], a, words[1], b])
    with (tmp_path / "in.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, **dialect).writerows(rows)
    fill(tmp_path / "in.csv", tmp_path / "out.csv")
    with (tmp_path / "out.csv").open(newline="", encoding="utf-8") as file:
        assert list(csv.reader(file, **dialect)) == [[c or str(FILL) for c in row] for row in rows]


def test_a_workbook_keeps_its_sheets_styles_types_and_digits(tmp_path):
    book = openpyxl.Workbook()
    page, day = book.active, datetime.datetime(2024, 3, 4)
    for row in [["name", "day", "a", "b"], ["=1+1", day, 123.0, None], ["007x", day, "n.d.", 4]]:
        page.append(row)
    page["A2"].data_type = "s"
    page["C2"].value, page["C2"].data_type = repr(0.1 + 0.2), "n"
    page["A1"].font = Font(bold=True)
    book.create_sheet("Notes")["A1"] = "kept"
    book.save(tmp_path / "in.xlsx")

    assert fill(tmp_path / "in.xlsx", tmp_path / "out.xlsx") == []
    out = openpyxl.load_workbook(tmp_path / "out.xlsx")
    assert list(out.active.values)[1:] == [("=1+1", day, 0.1 + 0.2, FILL), ("007x", day, FILL, 4)]
    assert out.active["A2"].data_type == "s"
    assert out.active["A1"].font.bold
    assert out["Notes"]["A1"].value == "kept"


def test_parquet_keeps_its_index_and_types(tmp_path):
    frame = pd.DataFrame(
        {
            "single": np.array([0.1, np.nan, 2], dtype=np.float32),
            "count": pd.array([1, None, 1], dtype="Int64"),
            "whole": [3, 3, 4],
            "typed": ["1.50", None, "2"],
            "site": pd.Categorical(["u", None, "v"]),
            "day": pd.to_datetime(["2024-01-01"] * 3, utc=True),
        },
        index=[9, 4, 2**60 + 1],
    )
    frame.to_parquet(tmp_path / "in.parquet")
    fill(tmp_path / "in.parquet", tmp_path / "out.parquet")
    expected = frame.astype({"count": float})
    expected.loc[4, ["single", "count", "typed"]] = [FILL, FILL, str(FILL)]
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "out.parquet"), expected)


@pytest.mark.parametrize("suffix", [".xlsx", ".parquet", ".tsv"])
def test_conversion_keeps_text_as_text_and_every_digit(tmp_path, suffix):
    (tmp_path / "in.csv").write_text("id,=name,a\n007,=1+1,0.30000000000000004\n010,#REF!,\n")
    target = tmp_path / f"out{suffix}"
    fill(tmp_path / "in.csv", target)
    table = load_table(target)
    assert table.text("id") == ["007", "010"]
    assert table.text("=name") == ["=1+1", "#REF!"]
    assert table.numeric()["a"].tolist() == [0.1 + 0.2, FILL]
    if suffix == ".xlsx":
        assert {cell.data_type for cell in openpyxl.load_workbook(target).active["B"]} == {"s"}


def test_text_that_would_turn_into_a_formula_is_guarded(tmp_path):
    pd.DataFrame({"n": ["=1+1", "b"], "a": [1.5, None]}).to_parquet(tmp_path / "in.parquet")
    (notice,) = fill(tmp_path / "in.parquet", tmp_path / "out.csv")
    assert "'=1+1'" in notice
    assert (tmp_path / "out.csv").read_text() == "n,a\n'=1+1,1.5\nb,7.25\n"


def test_whole_numbers_that_would_lose_digits_are_refused(tmp_path):
    pd.DataFrame({"a": pd.array([2**60 + 1, None], "Int64")}).to_parquet(tmp_path / "in.parquet")
    with pytest.raises(TableError, match="too long"):
        fill(tmp_path / "in.parquet", tmp_path / "out.parquet")
