import copy
import os
import pickle
import pickletools

import pytest

from runcontrol import OutputAnalyzer
from tests.helpers import CASES, fed
from tests.release.samples import STEPS, feed

SAMPLES = {
    "guarded": {"tightness": 0.02, "review": "part"},
    "classic": {"rule": "classic", "tightness": 0.02, "warmup": 10, "cycle": 2},
    "decided": {"tightness": 0.2, "warmup": {"time": 5}, "cycle": {"time": 1.5}},
}


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.parametrize("pause", [0, 7, 1777, 11_000])
def test_copies_make_the_same_later_decisions(tmp_path, name, pause):
    original = feed(OutputAnalyzer(**SAMPLES[name]), STEPS[:pause])
    original.save(path := tmp_path / "run.json")
    copies = [copy.copy(original), pickle.loads(pickle.dumps(original)), OutputAnalyzer.load(path)]
    feed(original, STEPS[pause:])
    assert original.done
    for other in copies:
        feed(other, STEPS[pause:])
        assert other.report() == original.report()
        assert other.report(latest=True) == original.report(latest=True)


@pytest.mark.parametrize("name", SAMPLES)
def test_files_of_version_1_open_whole(name):
    loaded = OutputAnalyzer.load(CASES / "saved" / f"analyzer-1-{name}.json")
    fresh = feed(OutputAnalyzer(**SAMPLES[name]), STEPS[:2000])
    assert loaded.settings == fresh.settings
    assert loaded.done == (name == "decided")
    latest = (feed(a, STEPS[2000:]).report(latest=True).estimates for a in (loaded, fresh))
    for ours, theirs in zip(*latest, strict=True):
        assert ours.observations == theirs.observations
        assert (ours.low, ours.high) == pytest.approx((theirs.low, theirs.high))


@pytest.mark.parametrize("name", SAMPLES)
def test_a_pickle_names_no_class_but_the_analyzer(name):
    pickled = pickle.dumps(feed(OutputAnalyzer(**SAMPLES[name]), STEPS[:2000]), protocol=3)
    classes = [what for code, what, _ in pickletools.genops(pickled) if code.name == "GLOBAL"]
    assert classes == ["runcontrol.longrun.analyzer OutputAnalyzer"]


def test_a_pickle_from_a_newer_release_is_refused():
    newer = {**fed([1, 2]).__getstate__(), "version": 99}
    with pytest.raises(ValueError, match="99"):
        OutputAnalyzer().__setstate__(newer)


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    path = tmp_path / "run.json"
    fed([1, 2]).save(path)

    def disk_full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(OSError, match=r"run\.json"):
        fed([1, 2, 3]).save(path)
    assert OutputAnalyzer.load(path).report()["a"].observations == 2
    assert list(tmp_path.iterdir()) == [path]
