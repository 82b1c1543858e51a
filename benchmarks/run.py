"""All benchmarks, or those named. Run it on an idle machine: every target is a ratio within this one run."""

import compileall
import sys
from pathlib import Path

import bifurcations
import charts
import explorer
import multistability
import studies
from measure import machine

import regimap

PARTS = {
    part.__name__: part
    for part in (
        charts.accuracy,
        charts.chart,
        charts.step,
        multistability.basins,
        bifurcations.boundaries,
        studies.papers,
        explorer.explorer,
    )
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"no such part: {', '.join(unknown)}. There are: {', '.join(PARTS)}")
    compileall.compile_dir(Path(regimap.__file__).parent, quiet=1)  # as an installation does
    print(machine())
    for name in sys.argv[1:] or PARTS:
        print(f"\n{name}: {PARTS[name].__doc__}", flush=True)
        PARTS[name]()
