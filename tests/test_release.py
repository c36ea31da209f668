"""Programs and files from every release keep working. `tests/release/record.py` made the cases."""

import json
import pickle
import shutil

import polars as pl
import pytest

from runcontrol import OutputAnalyzer, Report, replicate
from runcontrol.files import analyze_file
from tests.helpers import CASES
from tests.release import samples, stored, surface

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
# The state of a test that the guarded rule no longer makes.
NO_LONGER_KEPT = ("/series/batch_size", "/series/passed")
# The studies whose intervals, or whose cut of the warm-up, have changed since they were recorded.
REJUDGED = ("controls", "pool", "pool-rows")


@pytest.fixture(params=sorted((CASES / "releases").iterdir()), ids=lambda path: path.name)
def release(request):
    return request.param


@pytest.fixture(
    params=sorted((CASES / "releases").glob("*/format-2")), ids=lambda path: path.parent.name
)
def format_2(request):
    """The further samples of each release that wrote format 2."""
    return request.param


@pytest.fixture(scope="module")
def fresh_results():
    return samples.results() | stored.results()


def recorded(release, file, part):
    return json.loads((release / f"{file}.json").read_text())[part]


def lost(old, new, path=""):
    """The places at which `new` lacks something of `old`. More keys are no loss."""
    if isinstance(old, dict) and isinstance(new, dict):
        return [p for k in old for p in lost(old[k], new.get(k, KeyError), f"{path}/{k}")]
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        pairs = enumerate(zip(old, new, strict=True))
        return [p for i, pair in pairs for p in lost(*pair, f"{path}/{i}")]
    return [] if old == new else [path]


def about(figures):
    """A table to compare with, whose floats may differ as they do between machines."""
    return {
        name: pytest.approx(value, rel=1e-9) if isinstance(value, float) else value
        for name, value in figures.items()
    }


def assert_same_findings(now, then, *, same_data):
    """For a result of a rule that has changed: the intervals overlap.

    On the `same_data` the counts are the same, and the plain averages too, unless a clear warm-up
    is now cut twice as far.
    """
    assert now["converged"] == then["converged"]
    for row in {key.rpartition("/")[0] for key in then if "/" in key}:
        new, old = (
            {key.removeprefix(f"{row}/"): value for key, value in each.items()}
            for each in (now, then)
        )
        assert (new["low"] is None) == (old["low"] is None), row
        if old["low"] is not None:
            assert max(old["low"], new["low"]) <= min(old["high"], new["high"]), row
        if same_data:
            assert new["observations"] == old["observations"]
            assert new["discarded"] in (old["discarded"], 2 * old["discarded"])
        if same_data and new["discarded"] == old["discarded"]:
            plain = [each["plain_mean"] or each["mean"] for each in (new, old)]
            assert plain[0] == pytest.approx(plain[1], rel=1e-9), row


def assert_journal_gives(report, release, name):
    now, then = stored.figures(report), recorded(release, "answers", f"journal-{name}")
    if name in REJUDGED:
        assert now["length"] == pytest.approx(then["length"])
        assert_same_findings(now, then, same_data=name == "controls")
    else:
        assert now == about(then)


def broken_calls(old, new):
    """How a call that fitted the parameters `old` may fail, or change, with `new`."""
    faults, now = [], {name: (i, kind, default) for i, (name, kind, default) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        if kind.startswith("VAR"):
            faults += [f"{kind} is gone"] * all(other[1] != kind for other in new)
        elif name not in now:
            faults.append(f"{name} is gone")
        elif kind in POSITIONAL and now[name][:2] not in ((place, kind), (place, POSITIONAL[1])):
            faults.append(f"{name} has moved")
        elif default is not None and now[name][2] != default:
            faults.append(f"{name} has another default")
    before = {name for name, *_ in old}
    required = [n for n, kind, default in new if default is None and not kind.startswith("VAR")]
    return faults + [f"{name} is new and required" for name in required if name not in before]


def test_names_and_their_arguments(release):
    now, faults = surface.names(), {}
    for name, old in recorded(release, "surface", "names").items():
        if name not in now:
            faults[name] = ["gone"]
        elif isinstance(old, list):
            faults[name] = broken_calls(old, now[name])
        elif old is not None and old != now[name]:
            faults[name] = ["another value"]
    assert {name: fault for name, fault in faults.items() if fault} == {}


@pytest.mark.parametrize(
    "new",
    [
        [["b", "KEYWORD_ONLY", "1"]],
        [["a", "KEYWORD_ONLY", None], ["b", "KEYWORD_ONLY", "1"]],
        [["a", POSITIONAL[1], None], ["b", "KEYWORD_ONLY", "2"]],
        [["a", POSITIONAL[1], None], ["b", "KEYWORD_ONLY", "1"], ["c", "KEYWORD_ONLY", None]],
    ],
)
def test_a_changed_signature_is_caught(new):
    old = [["a", POSITIONAL[1], None], ["b", "KEYWORD_ONLY", "1"]]
    assert broken_calls(old, new)
    assert not broken_calls(old, [*old, ["c", "KEYWORD_ONLY", "None"]])


def test_settings_of_studies(release):
    now = replicate(samples.day, seed=1).settings
    assert lost(recorded(release, "surface", "study settings"), dict(now)) == []


def test_flags(release):
    old, now = recorded(release, "surface", "flags"), surface.flags()
    for flag, was in old.items():
        assert set(was.pop("choices")) <= set(now[flag]["choices"]), flag
    assert lost(old, now) == []
    assert [flag for flag in now if flag not in old and now[flag]["required"]] == []


def test_abbreviated_flags(release):
    old, now = recorded(release, "surface", "flags"), surface.flags()
    shortened = {f[:end] for f in old if " --" in f for end in range(f.index("--") + 3, len(f))}
    unclear = [
        short
        for short in sorted(shortened - now.keys())
        if sum(f.startswith(short) for f in old) == 1 < sum(f.startswith(short) for f in now)
    ]
    assert unclear == []


def test_exit_statuses_and_json_keys(release, tmp_path):
    now = surface.outcomes(tmp_path)
    for call, old in recorded(release, "surface", "outcomes").items():
        assert now[call]["status"] == old["status"], call
        assert set(old["keys"]) - set(now[call]["keys"]) == set(), call


@pytest.mark.parametrize("name", samples.ANALYZERS)
@pytest.mark.parametrize("form", ["json", "pickle"])
def test_analyzers_open_whole_and_go_on(release, tmp_path, name, form):
    path = release / f"analyzer-{name}.{form}"
    loaded = OutputAnalyzer.load(path) if form == "json" else pickle.loads(path.read_bytes())
    loaded.save(tmp_path / "again.json")
    states = [recorded(release, f"analyzer-{name}", "state"), recorded(tmp_path, "again", "state")]
    for state in states:
        state["holding"].sort()
    assert [path for path in lost(*states) if not path.endswith(NO_LONGER_KEPT)] == []

    then, now = recorded(release, "contents", f"analyzer-{name}"), samples.plain(loaded.report())
    assert loaded.done == then["converged"] == (name == "decided")
    if loaded.done:
        assert lost(then, now) == []
    for old, new in zip(then["estimates"], now["estimates"], strict=True):
        assert (new["name"], new["observations"]) == (old["name"], old["observations"])
        assert new["mean"] == pytest.approx(old["mean"])

    fresh, rest = samples.analyzer(name), samples.STEPS[samples.PAUSE :]
    ours, theirs = (samples.feed(a, rest).report(latest=True) for a in (loaded, fresh))
    assert loaded.done
    for product, e in theirs.products.items():
        assert ours[product].observations == e.observations
        assert (ours[product].low, ours[product].high) == pytest.approx((e.low, e.high))
        assert ours.courses[product].sample == pytest.approx(theirs.courses[product].sample)


def test_pickled_results_open_whole(release):
    results = pickle.loads((release / "results.pickle").read_bytes())
    fresh = samples.results()
    for name, result in results.items():
        assert type(result) is type(fresh[name])
        assert lost(recorded(release, "contents", name), samples.plain(result)) == [], name
        assert str(result)
    for name in ("run", "levels", "study", "comparison"):
        assert json.loads(results[name].to_json(trace=True))["converged"] == results[name].converged
        assert results[name].estimates[0].name in results[name].to_html()
    assert results["settings"] == fresh["settings"]
    assert samples.feed(OutputAnalyzer(results["settings"]), samples.STEPS).done


@pytest.mark.parametrize("name", samples.STUDIES)
def test_journals_resume(release, tmp_path, name):
    path = shutil.copy(release / f"journal-{name}.jsonl", tmp_path / "journal")
    before = path.read_text().splitlines()[1:]
    values = samples.plain(samples.STUDIES[name](journal=path).values)
    for measure, old in recorded(release, "contents", f"journal-{name}").items():
        assert values[measure][: len(old)] == old
    assert path.read_text().splitlines()[1 : len(before) + 1] == before


@pytest.mark.parametrize("part", ["attributes", "reports"])
def test_attributes_and_json_keys_of_results(format_2, fresh_results, part):
    now = getattr(surface, part)(fresh_results)
    old = recorded(format_2.parent, "surface", part)
    gone = [f"{owner}: {name}" for owner in old for name in old[owner] if name not in now[owner]]
    assert gone == []


def test_the_flags_of_a_file_are_keywords_too():
    """`analyze_file` takes these as `**options`, so its signature does not show them."""
    unset = ["start", "end", "event", "id", "product", "time", "run", "since", "until", "initial"]
    unset += ["sheet", "table", "header", "row_names", "encoding", "decimal", "date_format"]
    options = {"level": (), "one_run": False, "file_order": False, "where": {}}
    frame = pl.DataFrame({"wait": samples.VALUES[:50]})
    report = analyze_file(
        frame, value="wait", time_unit="seconds", **options, **dict.fromkeys(unset)
    )
    assert report["wait"].observations == 50


@pytest.mark.parametrize("name", stored.ANALYZERS)
@pytest.mark.parametrize("form", ["json", "pickle"])
def test_analyzers_go_on_to_the_recorded_result(format_2, name, form):
    path = format_2 / f"analyzer-{name}.{form}"
    loaded = OutputAnalyzer.load(path) if form == "json" else pickle.loads(path.read_bytes())
    now = stored.go_on(name, loaded)
    for moment, then in recorded(format_2, "answers", f"analyzer-{name}").items():
        if name.endswith("decided") and moment != "latest":
            assert now[moment] == about(then)  # A decision that was made stands.
        else:
            # A SimPy model ends at the decision, and other data go on after it.
            at_decision = moment == "decided" or (name, moment) == ("timers", "latest")
            assert_same_findings(now[moment], then, same_data=not at_decision)
    # It ends as a run that was never saved, unless it left a model's draws or timers behind.
    if name not in ("chances", "timers"):
        assert now["latest"] == about(stored.go_on(name, stored.paused_analyzer(name))["latest"])


@pytest.mark.parametrize("name", stored.STUDIES)
def test_a_whole_journal_gives_its_answer_with_no_run(format_2, tmp_path, name):
    def must_not_run(*arguments):
        raise AssertionError("A recorded run was made again.")

    path = shutil.copy(format_2 / f"journal-{name}.jsonl", tmp_path / "journal")
    report = stored.study(name, stand_in=must_not_run, journal=path, trust_journal=True)
    assert_journal_gives(report, format_2, name)


@pytest.mark.parametrize("name", stored.STUDIES)
def test_half_a_journal_knows_its_model_and_goes_on(format_2, tmp_path, name):
    lines = (format_2 / f"journal-{name}.jsonl").read_text().splitlines(keepends=True)
    half, path = lines[: len(lines) // 2], tmp_path / "journal"
    path.write_text("".join(half))
    report = stored.study(name, journal=path)
    assert_journal_gives(report, format_2, name)
    after = path.read_text().splitlines(keepends=True)
    assert after[1 : len(half)] == half[1:]
    assert len(after) == len(lines)


def test_pickled_results_of_format_2_open_whole(format_2, fresh_results):
    for name, result in pickle.loads((format_2 / "results.pickle").read_bytes()).items():
        assert type(result) is type(fresh_results[name])
        assert lost(recorded(format_2, "contents", name), samples.plain(result)) == [], name
        assert str(result)
        if isinstance(result, Report):
            assert json.loads(result.to_json(trace=True))["converged"] == result.converged
