"""Finding the header, and asking where two readings fit."""

import pandas as pd
import pytest

from tests.files.formats.samples import CSV, NAMED, WAITS, each, savetxt, values


@pytest.mark.parametrize(
    ("text", "column"),
    [
        (savetxt(), 2),
        (savetxt(WAITS), 1),
        (savetxt(delimiter=","), 2),
        (savetxt(delimiter=", ", header="made today"), 2),
        (each("{i};{w}0").replace(".", ","), 2),
        (each("{i} {w}0").replace(".", ","), 2),
        (each("Rep {i}\t{w}"), 2),
        (each("big coil,2024-03-01 10:{i:02},{w}"), 3),
        ("Results of 3 May\n\n" + each("coil,{w}"), 2),
        (CSV, 2),
        (NAMED["log"], 2),
        (NAMED["xvg"], 2),
        (NAMED["R"], 3),
        (NAMED["Stan"], 2),
        (NAMED["NetLogo"], 3),
        (pd.DataFrame({0: WAITS}).to_csv(), 0),
        (pd.DataFrame({0: WAITS}).to_csv(index=False), 0),
        (pd.DataFrame({0: WAITS + 0.5, 1: WAITS}).to_csv(index=False), 1),
        (pd.DataFrame({0: WAITS + 0.5, 1: WAITS}).to_csv(index=False), 2),
        (pd.Series(WAITS).to_csv(), 2),
        ("sep=,\n" + savetxt(delimiter=","), 2),
        (NAMED["Markdown"].replace("-|\n", ":|\n"), 3),
        ("i,2020,2021\n" + each("{i},{w},3"), 2020),
        ("name,2020,2021\n" + each("a,{w},3"), 2020),
    ],
    ids=lambda value: "",
)
def test_a_column_by_number(saved, text, column):
    assert values(saved(text), value=column) == [WAITS.tolist()]


@pytest.mark.parametrize(
    ("text", "options", "message", "remedy", "expected"),
    [
        ("0,1,2\n4,5,0\n6,7,0\n", {"value": 1}, "--header", {"header": True}, [5, 7]),
        ("0,1,2\n4,5,0\n6,7,0\n", {"value": 1}, "--no-header", {"header": False}, [0, 4, 6]),
        ("0\n" + each("{w}"), {"value": 1}, "--header", {"header": True}, WAITS.tolist()),
        (
            "x,2020,2021\n" + each("a,{w},3"),
            {"value": 2},
            "--header",
            {"header": True},
            WAITS.tolist(),
        ),
        ("start,5.5\n1,7\n2,6\n", {"value": 2}, "--no-header", {"header": False}, [5.5, 7, 6]),
        ("start,5.5\n1,7\n2,6\n", {"value": 2}, "--header", {"header": True}, [7, 6]),
        (
            "# a b\n1 7\n# b a\n5 2\n",
            {"value": "b"},
            "line 4.*columns.*--one-run",
            {"one_run": True},
            [7, 5],
        ),
        ("1,5\n2,25\n", {"value": 1}, "'1,5'.*--decimal", {"decimal": ","}, [1.5, 2.25]),
        ("a,b\n1,7,5\n2,8,6\n", {"value": "b"}, "--row-names", {"row_names": True}, [5, 6]),
        ("a,b,c\n1,7,3,\n2,8,3,\n", {"value": "b"}, "--no-row-names", {"row_names": False}, [7, 8]),
        ("a,b\n3,7,\n9,8,\n", {"value": "a"}, "--row-names", {"row_names": True}, [7, 8]),
        ("x,\n1,7\n2,5\n3,6\n", {"value": "x"}, "--value 2 --time 1", {"value": 2}, [7, 5, 6]),
        ("a,a\n1,2\n", {"value": "a"}, "'a'.*1, 2", {"value": 2}, [2]),
        ("1 7\n2 5\n", {"value": "a"}, r"'a'.*1 to 2.*\['1', '7'\]", {"value": 2}, [7, 5]),
        (
            'm,v\na,"1 2"\nb,"3 4"\n',
            {"value": "v"},
            "Line 3.*--where",
            {"where": {"m": "b"}},
            [3, 4],
        ),
    ],
)
def test_where_two_readings_fit_a_flag_settles_it(saved, text, options, message, remedy, expected):
    with pytest.raises(ValueError, match=message):
        values(saved(text), **options)
    assert values(saved(text), **{**options, **remedy}) == [expected]


@pytest.mark.parametrize("text", ["1,7\n2,x\n3,4\n4,5\n", "a,2\nb,3\nc,x\nd,4\ne,5\n"])
def test_a_slip_near_the_top_is_no_header(saved, text):
    with pytest.raises(ValueError, match=r"'column 2'.*'x'"):
        values(saved(text), value=2)


def test_a_title_is_no_reason_to_skip_a_row(saved):
    text = "Bar\nkind,wait\n" + "Coil,1\n" * 200 + "Bar,2\n"
    assert values(saved(text), value="wait") == [[1] * 200 + [2]]
