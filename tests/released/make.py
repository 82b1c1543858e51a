"""Made the files in stored/. Run it only with release 0.1.0 installed: what it writes is the promise."""

import contextlib
import json
import lzma
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import program
from reading import flags, keys, reading, signature
from regimap.plots.views import VIEWS, result_name

import regimap

STORED = Path(__file__).resolve().parent / "stored"


def write(name, content):
    (STORED / f"{name}.json").write_text(json.dumps(content, ensure_ascii=False) + "\n", "utf-8")


def command(*arguments):
    line = [sys.executable, "-m", "regimap", *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True, check=True).stdout


def drawable(result):
    for view in VIEWS[result_name(result)]:
        with contextlib.suppress(regimap.InputError):
            plt.close(regimap.plot(result, view=view))
            yield view


def record(name, path):
    result = regimap.open(path)
    regimap.save(result, "table.csv")
    header, *rows = Path("table.csv").read_text("utf-8").splitlines()
    write(name, {"reading": reading(result), "views": list(drawable(result)), "header": header, "rows": len(rows)})


def main():
    fields = {}
    for name, compute in program.RESULTS.items():
        result = compute()
        fields[name] = sorted(keys(reading(result)))
        if not isinstance(result, regimap.Model) and name not in ("run", "survey"):
            regimap.save(result, STORED / f"{name}.nc")
            record(f"{name}.nc", STORED / f"{name}.nc")
    nullclines = STORED / "equilibria.nc"  # larger than all the rest together
    nullclines.with_suffix(".nc.xz").write_bytes(lzma.compress(nullclines.read_bytes()))
    nullclines.unlink()
    for name, compute in program.STORES.items():
        write(f"returned-{name}", reading(compute(f"{name}.zarr")))
        shutil.make_archive(STORED / f"{name}.zarr", "zip", f"{name}.zarr")
        record(f"{name}.zarr", f"{name}.zarr")
    functions = [name for name in regimap.__all__ if name not in ("InputError", "Model", "__version__")]
    verbs = re.findall(r"^  (\w+)  ", command("--help"), re.M)
    interface = {
        "names": regimap.__all__,
        "signatures": {x: signature(x) for x in (*functions, "Model.from_text", "Model.from_equations", "Model.latex")},
        "fields": fields,
        "flags": {verb: flags(command(*verb.split(), "--help")) for verb in ("", *verbs)},
        "json": {x: sorted(keys(json.loads(command(*line, "--json")))) for x, line in program.COMMANDS.items()},
        "catalogue": list(regimap.models()),
        "lake": reading(regimap.load(program.LAKE)),
    }
    write("interface", interface)


if __name__ == "__main__":
    assert regimap.__version__ == "0.1.0"
    STORED.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        main()
