"""Records a release for `tests/test_release.py` to hold. What is recorded is never edited.

In a checkout of the release, with this folder copied in:

    python -m tests.release.record tests/cases/releases/COMMIT
"""

import json
import pickle
import sys
import tempfile
from pathlib import Path

from runcontrol import replicate
from tests.release import samples, stored, surface


def record(folder):
    folder.mkdir(parents=True)
    results, later_results = samples.results(), stored.results()
    with tempfile.TemporaryDirectory() as scratch:
        promised = {
            "names": surface.names(),
            "flags": surface.flags(),
            "outcomes": surface.outcomes(scratch),
            "study settings": replicate(samples.day, seed=1).settings,
            "attributes": surface.attributes(results | later_results),
            "reports": surface.reports(results | later_results),
        }
    lines = (
        f"{json.dumps(part)}: {{\n"
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in table.items())
        + "\n}"
        for part, table in promised.items()
    )
    (folder / "surface.json").write_text("{" + ",\n".join(lines) + "}\n")
    contents = {}
    for name in samples.ANALYZERS:
        # Pickled first, while observations still wait in its buffers.
        (folder / f"analyzer-{name}.pickle").write_bytes(
            pickle.dumps(one := samples.analyzer(name))
        )
        one.save(folder / f"analyzer-{name}.json")
        contents[f"analyzer-{name}"] = samples.plain(one.report())
    for name, study in samples.STUDIES.items():
        contents[f"journal-{name}"] = samples.plain(
            study(journal=folder / f"journal-{name}.jsonl").values
        )
    (folder / "results.pickle").write_bytes(pickle.dumps(results))
    (folder / "contents.json").write_text(json.dumps({**contents, **samples.plain(results)}) + "\n")
    record_format_2(folder / "format-2", later_results)


def record_format_2(folder, results):
    folder.mkdir()
    answers = {}
    for name in stored.ANALYZERS:
        analyzer = stored.paused_analyzer(name)
        (folder / f"analyzer-{name}.pickle").write_bytes(pickle.dumps(analyzer))
        analyzer.save(folder / f"analyzer-{name}.json")
        answers[f"analyzer-{name}"] = stored.go_on(name, analyzer)
    for name in stored.STUDIES:
        report = stored.study(name, journal=folder / f"journal-{name}.jsonl")
        answers[f"journal-{name}"] = stored.figures(report)
    (folder / "answers.json").write_text(json.dumps(answers, indent=1) + "\n")
    (folder / "results.pickle").write_bytes(pickle.dumps(results))
    (folder / "contents.json").write_text(json.dumps(samples.plain(results)) + "\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
