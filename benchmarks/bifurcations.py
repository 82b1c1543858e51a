"""Boundaries against a chart by the recipe."""

from measure import HOLLING, PLANKTON, RESOURCE, SEASONAL, command, recipe_seconds, report


def boundaries() -> None:
    """The whole command, with its regions and JSON, against the recipe in Numba on 500 × 500 cells."""
    for window in (HOLLING, RESOURCE, PLANKTON, SEASONAL):
        ours = command(f"boundaries {window.arguments()} --json")[0]
        theirs = recipe_seconds(window, window.cells(500)) * 500**2
        report(f"{window.model}: {ours:.2f} s against {theirs:.2f} s", theirs / ours, "×", least=1)
