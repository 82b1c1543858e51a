"""All benchmarks, or those named. Run it on an idle machine: every target is a ratio within this one run."""

import sys

import charts
import multistability
from measure import machine

PARTS = {part.__name__: part for part in (charts.accuracy, charts.chart, charts.step, multistability.basins)}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"no such part: {', '.join(unknown)}. There are: {', '.join(PARTS)}")
    print(machine())
    for name in sys.argv[1:] or PARTS:
        print(f"\n{name}: {PARTS[name].__doc__}", flush=True)
        PARTS[name]()
