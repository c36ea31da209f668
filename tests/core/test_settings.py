import numpy as np
import pytest

from runcontrol import OutputAnalyzer, Settings, replicate
from tests.helpers import ROOT, fed, names, naming


@pytest.mark.parametrize(
    ("settings", "facts"),
    [
        ({"importance": {"a": 0}}, [1]),
        ({"importance": []}, [1]),
        ({"importance": {"a": 2}}, ["'a'", 2]),
        ({"importance": {21: 1, "21": 0}}, [21, "'21'"]),
        ({"confidence": 95}, [95, 0.95]),
        ({"confidence": 0.05}, [0.05, 0.95]),
        ({"tightness": 5}, [5, 0.05]),
        ({"tightness": {"a": 0}}, ["'a'", 0]),
        ({"tightness": float("nan")}, ["nan"]),
        ({"tightness": "5%"}, ["'5%'"]),
        ({"tolerance": -1}, [-1]),
        ({"tightnes": 0.1}, ["'tightness'"]),
        ({"rule": "fast"}, ["fast", "guarded", "classic"]),
        ({"warmup": 2.5}, [2.5, '"time"']),
        ({"warmup": -1}, [-1]),
        ({"units": {"a": 60}}, ["'a'", 60]),
        ({"cycle": {"time": 0}}, [0]),
    ],
)
def test_errors_name_the_setting_the_value_and_what_was_likely_meant(settings, facts):
    with pytest.raises(ValueError, match=naming(*settings, *facts)):
        OutputAnalyzer(**settings)


def test_numpy_scalars_are_plain_numbers():
    given = Settings(tightness=np.float32(0.25), warmup=np.int64(5), joint=np.True_)
    assert given == Settings(tightness=0.25, warmup=5, joint=True)


def test_settings_are_frozen():
    with pytest.raises(ValueError, match="frozen"):
        Settings().confidence = 0.5


@pytest.mark.parametrize(("count", "joint"), [(1, 0.95), (4, 0.8), (31, 0)])
def test_bonferroni(count, joint):
    assert OutputAnalyzer(range(count)).report().joint_confidence == joint


@pytest.mark.parametrize("path", sorted((ROOT / "configs").glob("*.toml")), ids=lambda p: p.name)
def test_every_example_changes_a_default(path):
    assert OutputAnalyzer.from_config(path).settings != Settings()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_as_windows_saves_it(tmp_path, encoding):
    path = tmp_path / "a.toml"
    path.write_bytes('tightness = 0.1\r\n[importance]\r\n21 = 1\r\n"é" = 0\r\n'.encode(encoding))
    expected = Settings(importance={21: 1, "é": 0}, tightness=0.1, confidence=0.9)
    assert Settings.from_config(path, confidence=0.9) == expected


@pytest.mark.parametrize(
    ("content", "facts"),
    [
        (b"tightness = ", ["TOML"]),
        (b'review = ["\xe9"]', [1, "UTF-8"]),
        (b"confidence = 95", ["confidence"]),
        (b"joint = true\n[analyzer]\n", ["'joint'", "[analyzer]"]),
    ],
)
def test_a_bad_file_is_named(tmp_path, content, facts):
    (tmp_path / "a.toml").write_bytes(content)
    with pytest.raises(ValueError, match=naming("a.toml", *facts)):
        Settings.from_config(tmp_path / "a.toml")


def test_a_target_for_an_unknown_product_gets_a_warning():
    assert names(fed([1], tightness={"aa": 0.1}).report().warnings[0], "tightness", "'aa'")


def test_only_targets_can_change_during_a_run():
    with pytest.raises(ValueError, match=naming("rule", "tightness")):
        OutputAnalyzer().retarget(rule="classic")


def test_units_reach_the_report_and_a_saved_analyzer(tmp_path):
    fed([1], units={"a": "minutes"}).save(tmp_path / "run.json")
    report = OutputAnalyzer.load(tmp_path / "run.json").report()
    assert report.to_dict()["settings"]["units"] == {"a": "minutes"}


def test_a_journal_resumes_with_other_units_and_real_figures(tmp_path):
    study = {"runs": 3, "seed": 1, "journal": tmp_path / "runs.jsonl"}
    first = replicate(np.random.Generator.random, units="hours", **study)
    again = replicate(np.random.Generator.random, units="days", observed={"value": 1}, **study)
    assert again.values == first.values
    assert again.settings["units"] == "days"
