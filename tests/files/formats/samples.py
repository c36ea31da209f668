"""One small table, in the forms in which other tools save it."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import numpy as np
import pandas as pd
import polars as pl
import zstandard

from runcontrol.files import read_runs

WAITS = np.random.default_rng(0).exponential(2, 12).round(3)
ROWS = pd.DataFrame({"step": np.arange(12) * 10, "wait": WAITS, "load": WAITS[::-1] + 1})
CSV = ROWS.to_csv(index=False)


def values(source, **options):
    return read_runs(source, **options)[0].tolist()


def savetxt(rows=ROWS, **options):
    np.savetxt(text := io.StringIO(), rows, **options)
    return text.getvalue()


def each(pattern):
    return "".join(pattern.format(i=i + 1, w=w) + "\n" for i, w in enumerate(WAITS))


def zipped(**members):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def tarred():
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("a.csv"))
    return packed.getvalue()


def written(write):
    write(stream := io.BytesIO())
    return stream.getvalue()


ALIGNED = ROWS.to_string(index=False) + "\n"
TOP, *BODY = ALIGNED.splitlines(keepends=True)
LOG_ABOVE = (
    'LAMMPS (2 Aug)\nprint "go\n' + "variable a equal 1\n" * 300 + "thermo_style step wait\n"
)
LOG_UNDER = """Loop time of 1.5 on 4 procs for 110 steps with 4000 atoms

Minimization stats:
  Energy initial, next-to-last, final =
     -6.7  -6.8  -6.9
Section |  min time  |  avg time
Pair    | 0.1 | 0.2
Histogram: 1 0 0 0 0 0
Nlocal: 4000 ave
"""
NETLOGO = (
    '"BehaviorSpace results (NetLogo 6.4.0)"\n"wait.nlogo"\n"min-pxcor","max-pxcor"\n"-16","16"\n'
)
NAMED = {
    "savetxt": savetxt(header="step wait load"),
    "savetxt, commas in the header only": savetxt(header="step,wait,load"),
    "savetxt, commas in the rows only": savetxt(header="step wait load", delimiter=","),
    "savetxt, commas": savetxt(header="step, wait, load", delimiter=",", footer="done"),
    "savetxt, tabs": savetxt(header="the wait by step\nstep\twait\tload", delimiter="\t"),
    "savetxt, one column": savetxt(WAITS, header="wait"),
    "savetxt, no comment": savetxt(header="step wait load", comments=""),
    "PLUMED": "#! FIELDS step wait load\n#! SET min 0\n" + savetxt(),
    "MATLAB": "% step   wait   load\n" + savetxt(fmt="%10.3f"),
    "gnuplot": "#   step   wait   load\n" + savetxt(),
    "aligned": ALIGNED,
    "aligned, ruled": TOP + "---- ----- -----\n" + "".join(BODY),
    "aligned, units": TOP + "ps min kg\n" + "".join(BODY),
    "aligned, long names": "time step   wait   load (kg)\n" + "".join(BODY),
    "aligned, index": ROWS.to_string(),
    "aligned, labels": "kind wait\n" + each("coil {w}") + "Finished in 3 seconds\n",
    "aligned, spaces in cells": "Name   Half Width   wait\n" + each("Entity {i}   (Insuf)   {w}"),
    "aligned, dates": "timestamp          wait\n" + each("2024-03-01 10:{i:02}   {w}"),
    "prose above": "mean wait below\n" + ALIGNED,
    "log": LOG_ABOVE + ALIGNED + LOG_UNDER,
    "log, warnings": TOP + "WARNING: Bond atoms 1 2 missing (src/bond.cpp:12)\n".join(BODY),
    "log, other table": ALIGNED + "\nstep energy force\n1 2 3\n2 3 4\n3 4 5\n",
    "log, text after each row": TOP + "solving\nstill solving\ndone\n".join(BODY),
    "log, rows that begin like messages": "level wait\n"
    + each("INFO {w}").replace("INFO", "OK", 3),
    "a line like a comment in quotes": "wait,note\n" + each('{w},"a\n# b"'),
    "the last column is measured, before a separator": "cust,wait\n" + each("{i},{w},"),
    "unit after a no-break space": "i,wait\n" + each("{i},{w}\u00a0%"),
    "All, as pandas writes": "kind,wait\n" + each("k{i},{w}") + "All,2\n",
    "xz, two padded parts": b"".join(
        lzma.compress(p.encode()) + bytes(4) for p in (CSV[:50], CSV[50:])
    ),
    "zstd, in parallel": b"\x50\x2a\x4d\x18\x04\0\0\0size" + zstandard.compress(CSV.encode()),
    "log, cut short": ALIGNED + " 120 1.",
    "xvg": '# gmx\n@ xaxis label "Time (ps)"\n@ s0 legend "wait"\n@ s1 legend "x"\n'
    + savetxt()
    + "&\n",
    "xvg, no legend": '@ title "W"\n@    yaxis  label "wait"\n' + each("{i} {w}"),
    "R": '"kind" "wait"\n' + each('"{i}" "big coil" {w}'),
    "R, one column": '"wait"\n' + each('"{i}" {w}'),
    "R, no quotes": "wait load\n" + each("{i} {w} 7"),
    "R, tabs and ids": "id\twait\n" + each("{i}\t10{i:02}\t{w}"),
    "R, some rows": "wait\tload\n" + each("{i}5\t{w}\t7"),
    "R, commas": '"wait","load"\n' + each('"{i}",{w},7'),
    "R, empty last column": '"load"\t"wait"\t"note"\n' + each('"{i}"\t7\t{w}\t'),
    "rows end in a separator": "id,wait\n" + each("{i},{w},"),
    "all lines end in a separator": "wait,\n" + each("{w},"),
    "the header ends in a separator": "load,wait,\n" + each("7,{w}"),
    "Stan": '# a = "b\n'
    + CSV.replace("\n", '\n# Adaptation, "done\n# 0.5, 0.7, 0.9\n', 1)
    + "# \n",
    "a row commented out": CSV + "#120,99,1\n",
    "names with #": "ticket,wait\n" + each("#{i},{w}"),
    "a column called #": "#,wait\n" + each("{i},{w}"),
    "NetLogo": NETLOGO + '"[run number]","[step]","wait"\n' + each('"1","{i}","{w}"'),
    "Markdown": "| i | wait |\n|---|---|\n" + each("| {i} | {w} |"),
    "footer": "wait,b\n" + each("{w},1") + "End of report\n",
    "second table": CSV + "\nname,count,size\n1,2,3\n",
    "unit in brackets": "wait\n" + each("{w}[min]"),
    "unit after a space": "i\twait\n" + each("{i}\t{w} m/s"),
    "unit, one column": "wait\n" + each("{w} min"),
    "percent, decimal commas": "i;wait\n" + each("{i};{w}0 %").replace(".", ","),
    "currency": "i,wait\n" + each("{i},${w}"),
    "Fortran": "i wait\n" + each("{i} {w}D+00"),
    "list": 'name,wait\na,"' + str(WAITS.tolist()) + '"\n',
    "like zlib": "name,wait\n" + each("x^{i},{w}"),
    "gzip": gzip.compress(CSV.encode("utf-16")),
    "bzip2": bz2.compress(CSV.encode()),
    "xz": lzma.compress(ALIGNED.encode()),
    "lzma": lzma.compress(CSV.encode(), lzma.FORMAT_ALONE),
    "zstd, two frames": b"".join(
        zstandard.compress(part.encode()) for part in (CSV[:50], CSV[50:])
    ),
    "zip": zipped(**{"out/a.csv": CSV, "__MACOSX/._a.csv": "x"}),
    "Parquet": written(pl.DataFrame({"wait": WAITS, "x": [{"a": 1}] * 12}).write_parquet),
    "Parquet, gzip": gzip.compress(written(pl.DataFrame({"wait": WAITS}).write_parquet)),
    "Arrow": written(pl.DataFrame({"wait": WAITS}).write_ipc),
}
