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
from tests.release import samples, surface


def record(folder):
    folder.mkdir(parents=True)
    with tempfile.TemporaryDirectory() as scratch:
        promised = {
            "names": surface.names(),
            "flags": surface.flags(),
            "outcomes": surface.outcomes(scratch),
            "study settings": replicate(samples.day, seed=1).settings,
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
    (folder / "results.pickle").write_bytes(pickle.dumps(results := samples.results()))
    (folder / "contents.json").write_text(json.dumps({**contents, **samples.plain(results)}) + "\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
