import json
import re

import numpy as np
import pandas as pd
import pytest

from runcontrol.cli import main
from runcontrol.files import analyze_file
from tests.helpers import CASES, fed, means, series

FILES = CASES / "files"
ENTITIES = pd.read_csv(FILES / "entities.csv", index_col=0)
WAITS = {"value": "waiting_time", "product": "customer_class", "time": "exit_date"}
EVENTS = {"event": "event", "id": "entity_id", "time": "time", "start": "arrival", "end": "depart"}


def test_a_row_for_each_entity():
    report = analyze_file(FILES / "entities.csv", **WAITS)
    for name, rows in ENTITIES.dropna().sort_values("exit_date").groupby("customer_class"):
        direct = fed(rows.waiting_time).report()["a"]
        assert (report[name].mean, report[name].high) == pytest.approx((direct.mean, direct.high))
    assert report.reading.skipped == {"no value in 'waiting_time'": 1}
    [warning] = report.warnings
    assert re.search(r"\b1\b.*'waiting_time'.*line 242\b", warning)


def test_end_minus_start():
    options = {"start": "arrival_date", "end": "exit_date", "where": {"record_type": "service"}}
    [estimate] = analyze_file(FILES / "entities.csv", warmup=0, **options).estimates
    assert estimate.mean == pytest.approx((ENTITIES.exit_date - ENTITIES.arrival_date)[:-1].mean())


def test_an_event_log():
    log = pd.read_csv(FILES / "events.csv").pivot(index=["pathway", "entity_id"], columns="event")[
        "time"
    ]
    report = analyze_file(FILES / "events.csv", product="pathway", warmup=0, **EVENTS)
    assert means(report) == pytest.approx(
        (log.depart - log.arrival).groupby("pathway").mean().to_dict()
    )
    assert report.reading.skipped["no 'depart' follows"] == 2
    assert re.search(r"\b2\b.*'depart'", report.warnings[0])


def test_a_row_for_each_change_of_state():
    rows = pd.read_csv(FILES / "levels.csv")
    report = analyze_file(FILES / "levels.csv", level="in_system", time="time", until=250, warmup=0)
    assert report["in_system"].mean == pytest.approx(
        rows.in_system @ np.diff([*rows.time, 250]) / 250
    )


def test_a_row_for_each_run():
    report = analyze_file(FILES / "replications.csv", value=["delay", "served"], confidence=0.9)
    assert (report.unit, report["served"].mean) == ("runs", 475.6)
    assert report["delay"].half_width == pytest.approx(0.322, abs=5e-4)


CLEAN = ENTITIES.replace("Coil", "Bobiné")
SAVED_AS = {
    "mark": CLEAN.to_csv().encode("utf-8-sig"),
    "utf-16 tabs": CLEAN.to_csv(sep="\t", lineterminator="\r\n").encode("utf-16"),
    "cp1252": CLEAN.to_csv().encode("cp1252"),
    "decimal commas": CLEAN.to_csv(sep=";", decimal=","),
    "title": "waiting_time\nExported, today\n\n" + CLEAN.to_csv(),
    "empty rows": CLEAN.to_csv().replace("\n", "\n\n,,,,,,\n", 5),
    "other names": CLEAN.rename(columns=lambda name: name.replace("_", " ").title()).to_csv(),
    "NA": CLEAN.to_csv(na_rep="NA"),
    "spaces": CLEAN.to_csv().replace(",", ", "),
    "units": CLEAN.to_csv().replace("\n", "\n,,,min,min,min,\n", 1),
    "total": CLEAN.to_csv() + ",Total,Sheet,1,180,999,\n",
    "shuffled": CLEAN.sample(frac=1, random_state=0).to_csv(),
    "durations": CLEAN.assign(waiting_time=pd.to_timedelta(CLEAN.waiting_time, "s")).to_csv(),
    "dates": CLEAN.assign(exit_date=pd.to_datetime(CLEAN.exit_date, unit="h")).to_csv(),
}


@pytest.mark.parametrize("form", [*SAVED_AS, "workbook"])
def test_the_way_a_file_was_saved_changes_nothing(saved, tmp_path, form):
    clean = analyze_file(saved(CLEAN, "clean.csv"), **WAITS)
    if form == "workbook":
        with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
            pd.DataFrame({"about": ["nothing"]}).to_excel(book, sheet_name="notes")
            CLEAN.to_excel(book, sheet_name="output", startrow=2)
    else:
        path = saved(SAVED_AS[form])
    for ours, theirs in zip(analyze_file(path, **WAITS).estimates, clean.estimates, strict=True):
        assert (ours.name, ours.observations) == (theirs.name, theirs.observations)
        assert (ours.mean, ours.high) == pytest.approx((theirs.mean, theirs.high))


def test_shuffled_rows_are_put_in_order_unasked(saved):
    rows = pd.DataFrame({"time": np.arange(3000), "wait": series("mm1-0.9", 3000)})
    report = analyze_file(saved(rows.sample(frac=1, random_state=0)), value="wait")
    assert report["wait"].high == pytest.approx(fed(rows.wait).report()["a"].high)
    assert report.reading.clock == "time"
    assert re.search("'time'.*--time", report.warnings[0])


def test_ids_stay_text(saved):
    log = (
        "time,entity_id,event\n0,0_7,arrival\n1,7,arrival\n2,07,arrival\n3,7,depart\n9,0_7,depart\n"
    )
    assert means(analyze_file(saved(log), **EVENTS)) == {"arrival to depart": 5.5}


@pytest.mark.parametrize(
    ("rows", "options", "mean"),
    [
        ("a,b\n2024-03-01T23:30:00,2024-03-02 00:30\n", {"time_unit": "hours"}, 1),
        ("a,b\n2024-03-01 10:00:00+01:00,2024-03-01 10:00:00Z\n", {}, 3600),
        ("a,b\n13/03/2024 10:00,14/03/2024 10:00\n", {"time_unit": "days"}, 1),
        ("a;b\n01.02.2024 10:00;02.02.2024 10:00\n", {"time_unit": "days"}, 1),
        ("a,b\n01/02/2024,01/03/2024\n", {"time_unit": "days", "date_format": "%d/%m/%Y"}, 29),
        ("a,b\n00:01:30,1 days 00:05:00\n", {"time_unit": "minutes"}, 1443.5),
        ('a,b\n0.5,"1,234.5"\n', {}, 1234),
        ("a;b\n0,5;1.234,5\n", {}, 1234),
        ('a,b\n0,"1,234"\n', {"decimal": ","}, 1.234),
    ],
)
def test_dates_durations_and_numbers(saved, rows, options, mean):
    assert analyze_file(saved(rows), start="a", end="b", **options)["b - a"].mean == pytest.approx(
        mean
    )


RUNS = pd.DataFrame(
    {"rep": np.repeat([1, 2, 3], 100), "time": np.tile(np.arange(100), 3), "wait": np.arange(300)}
)


def test_several_runs_are_never_joined(saved):
    report = analyze_file(saved(RUNS), value="wait", warmup=50)
    assert report.values["wait"] == (74.5, 174.5, 274.5)
    with pytest.raises(ValueError, match=r"line 102\b.*--run.*--one-run"):
        analyze_file(saved(RUNS.drop(columns="rep")), value="wait")
    assert analyze_file(saved(RUNS), value="wait", one_run=True)["wait"].observations == 300


@pytest.mark.parametrize(
    ("rows", "flags", "message"),
    [
        ("wait,b\n1,2\n", "--value wiat", "'wiat'.*'wait'.*'wait', 'b'"),
        ("", "--value a", "empty"),
        ("a,b\n", "--value a", "no rows"),
        ("a,b\nNA,1\n", "--value a", "No row has a value"),
        ("a\n1\n0_7\n", "--value a", "Line 3.*'a'.*'0_7'.*number"),
        ("a\n1\ninf\n", "--value a", "Line 3.*'a'.*'inf'.*finite"),
        ("a,b\n1,2\n1,5,2\n", "--value a", r"Line 3.*\b2\b.*','"),
        ('a,b\n"1,234",1\n', "--value a", "Line 2.*'1,234'.*--decimal"),
        ("a;b\n1,5;1\n2.5;1\n", "--value a", "Line 3.*'2.5'.*','"),
        ("b;a\n1;1.234\n2;987\n", "--value a", "Line 2.*'1.234'.*--decimal"),
        (
            "a,b\n24-01-15 23:00,24-01-16 01:00\n",
            "--start a --end b",
            "'24-01-16 01:00'.*--date-format.*%y",
        ),
        ("a,a\n1,2\n", "--value a", "'a'.*1, 2"),
        ("a,scenario\n1,x\n2,y\n", "--value a", "--where scenario=x"),
        ("a,b\n01/02/2024,03/04/2024\n", "--start a --end b", "--date-format"),
        ("a,b\n5,1\n", "--start a --end b", "Line 2.*swapped"),
        (
            "t,i,e\n0,1,x\n1,1,x\n2,1,y\n",
            "--event e --id i --time t --start x --end y",
            "Line 3.*'1'.*'x'.*--run",
        ),
        ("t,i,e\n0,1,x\n", "--event e --id i --time t --start x --end y", r"'y'.*\['x'\]"),
        ("a\n1\n", "--value a --warmup-by-time 1", "warm-up.*--time"),
        ("a\n1\n", "", "--value.*--level.*--start"),
        ("PK\x03\x04rubbish", "--value a", "workbook"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(saved, capsys, rows, flags, message):
    assert main(["analyze", str(saved(rows)), *flags.split()]) == 2
    assert re.search(message, capsys.readouterr().err)


def test_a_long_run_could_have_stopped_and_a_short_one_must_go_on(saved, capsys):
    x = series("exponential", 20_000)
    path = str(saved(pd.DataFrame({"wait": x})))
    assert main(["analyze", path, "--value", "wait", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["products"]["wait"]["observations"] == 20_000
    assert report["could_stop_at"] == fed(x).report()["a"].observations
    assert main(["analyze", path, "--value", "wait", "--tightness", "0.005"]) == 3
    factor = re.search(r"([\d.]+)\s+times", capsys.readouterr().out)[1]
    assert float(factor) > 1


def test_a_product_late_in_the_file_still_holds_the_run(saved):
    rows = pd.DataFrame({"kind": ["a"] * 5000 + ["b"] * 5, "wait": series("exponential", 5005)})
    report = analyze_file(saved(rows), value="wait", product="kind")
    assert [e.name for e in report.holding] == ["b"]
    assert not report.converged


def test_no_output_replaces_the_input(saved, capsys):
    path = saved("a\n1\n")
    assert main(["analyze", str(path), "--value", "a", "--csv", str(path)]) == 2
    assert path.read_text() == "a\n1\n"


def test_welch_and_the_planner_from_the_command_line(saved, tmp_path, capsys):
    noise = np.random.default_rng(0).normal(0, 2, (200, 400)) - 20 * 0.9 ** np.arange(400)
    path = str(saved(pd.DataFrame({"run": np.repeat(range(200), 400), "wait": noise.ravel()})))

    def result(*words):
        assert main([*words, "--json", "--plot", str(tmp_path / "plot.png")]) == 0
        assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
        return json.loads(capsys.readouterr().out)

    assert 40 < result("welch", path, "--value", "wait")["warmup"] < 150
    fitted = result("plan", path, "--value", "wait", "--warmup", "100", "--half-width", "0.1")
    assert fitted["k"] == pytest.approx(4, rel=0.25)
    assert result("plan", "--k", "3.2e5", "--half-width", "5", "--length", "4000")["runs"] == 13


QUEUE = pd.DataFrame({"arrival (min)": np.arange(3000.0), "wait": series("mm1-0.9", 3000)})
SHUFFLED = QUEUE.sample(frac=1, random_state=0)


@pytest.mark.parametrize(
    "rows",
    [
        SHUFFLED.assign(date="2024-03-01", start=0),
        QUEUE[["wait"]].assign(time=series("exponential", 3000)),
        QUEUE.assign(seed=np.arange(3000) * 7919),
        pd.concat([QUEUE[1500:], QUEUE[:1500]]),
        pd.concat([QUEUE.drop(3), QUEUE[3:4]]),
    ],
)
def test_no_guess_hides_the_correlation(saved, rows):
    expected = fed(QUEUE.wait).report()["a"].high
    assert analyze_file(saved(rows), value="wait")["wait"].high == pytest.approx(expected)


def test_a_short_run_before_a_long_one_is_noticed(saved):
    with pytest.raises(ValueError, match=r"line 402\b.*--run.*--one-run"):
        analyze_file(saved(pd.concat([QUEUE[:400], QUEUE])), value="wait")


@pytest.mark.parametrize(
    ("above", "under"),
    [("", "m,Mean,9\nm,Std. Dev.,9\nm,N,9\n"), ("", ",count,9\n,25%,9\n"), ("m,Total,9\n", "")],
)
def test_summary_rows_are_no_runs(saved, above, under):
    runs = "".join(f"m,Rep {run},{run % 3}\n" for run in range(1, 13))
    estimate = analyze_file(saved(f"model,run,delay\n{above}{runs}{under}"), value="delay")["delay"]
    assert (estimate.observations, estimate.mean) == (12, 1)


def test_a_late_product_is_no_summary_and_a_lookalike_is_named(saved):
    rows = "kind,wait\n" + "Panel,1\n" * 99 + "PANEL,1\n" + "Circuit,2\n" * 5
    report = analyze_file(saved(rows), value="wait", product="kind")
    assert report["Circuit"].observations == 5
    assert (report["Panel"].observations, report["PANEL"].observations) == (99, 1)
    assert re.search("'Panel'.*'PANEL'", report.warnings[0])


def test_a_product_missing_from_some_runs_costs_the_others_nothing(saved):
    rows = "run,kind,wait\n1,a,1\n2,a,2\n3,a,9\n3,b,5\n"
    report = analyze_file(saved(rows), value="wait", product="kind")
    assert (report["a"].mean, report["b"].observations) == (4, 1)
    assert re.search(r"'b'.*\b1\b.*\b3\b", report.warnings[0])


def test_where_and_quotes_take_the_files_own_text(saved):
    rows = 'load, kind, wait\n1.0, "a, b", 3\n0.5, c, 4\n'
    report = analyze_file(saved(rows), value="wait", product="kind", where={"load": 1.0})
    assert means(report) == {"a, b": 3}
