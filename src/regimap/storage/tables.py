"""Results as CSV tables, for spreadsheets and R. They are exports: only netCDF files open again."""

from collections.abc import Callable, Mapping
from functools import singledispatch
from pathlib import Path
from typing import Any

import numpy as np
from pandas import Categorical, DataFrame, concat
from xarray import Dataset

from regimap.bifurcations.boundaries import Boundaries
from regimap.bifurcations.branches import Branches
from regimap.bifurcations.equilibria import Equilibria
from regimap.fitting.fit import Fit
from regimap.model.model import Model
from regimap.orbits.classify import Classification
from regimap.orbits.regime import Kind, Regime, fixed_names, present_names
from regimap.orbits.simulate import Simulation
from regimap.scans.census import Census
from regimap.scans.dataset import axes_of, model_of
from regimap.scans.resilience import Resilience
from regimap.storage.atomic import replacing


def write_csv(result: Any, path: Path) -> None:
    frame = table(result).rename(columns=_inert)
    for index, dtype in enumerate(frame.dtypes):
        if dtype.kind == "O":
            frame.isetitem(index, frame.iloc[:, index].map(_inert))
    with replacing(path) as temporary:
        frame.to_csv(temporary, index=False, encoding="utf-8", lineterminator="\n")


def _inert(text: Any) -> Any:
    """A spreadsheet would run text that starts like a formula; an apostrophe keeps it text."""
    return f"'{text}" if isinstance(text, str) and text.lstrip().startswith(("=", "+", "-", "@")) else text


def joined(own: Mapping[str, Any], named_by_user: Mapping[str, Any]) -> dict[str, Any]:
    """Our columns and the model's. A model's name that one of ours has too gets a trailing underscore."""
    return {**own, **{f"{name}_" if name in own else name: values for name, values in named_by_user.items()}}


@singledispatch
def table(result: Any) -> DataFrame:
    raise NotImplementedError(type(result))


@table.register
def _grid(result: Dataset) -> DataFrame:
    """A row a cell; where there are slots, a row for each that is filled; in a diagram, one for each value."""
    result = result.drop_dims(["outline_point", "outline_axis"], errors="ignore")
    if slots := {name: str(name).removeprefix("slot_") for name in result if str(name).startswith("slot_")}:
        result = result[list(slots)].rename(slots)
    if "sample" in result.dims:
        result = result.isel(sample=slice(256))
    order = [name for name in (*axes_of(result)[::-1], "slot", "sample") if name in result.dims]
    frame = result.to_dataframe(order).reset_index()
    if "sample" in result.dims:
        frame = frame[(frame["sample"] < frame["period"].where(frame["period"] > 0, np.inf)) & frame["value"].notna()]
    if "slot" in result.dims:
        frame = frame[frame["series"] > 0].drop(columns=["slot", "sample"], errors="ignore")
    frame["kind"] = Categorical.from_codes(frame["kind"], [kind.word for kind in Kind])
    model = model_of(result)
    if "present" in result.data_vars:
        frame["present"] = _in_words(frame["present"], lambda mask: " ".join(present_names(model.populations, mask)))
    if "fixed" in result.data_vars:
        frame["fixed"] = _in_words(frame["fixed"], lambda mask: _fixed_text(fixed_names(model.frequencies, mask)))
    for name in ("neutral", "fixed"):  # last, for scripts that count the columns of earlier releases
        if name in result.data_vars:
            frame[name] = frame.pop(name)
    return frame


def _in_words(masks: Any, words: Callable[[int], str]) -> Categorical:
    distinct, codes = np.unique(masks, return_inverse=True)
    return Categorical.from_codes(codes, list(map(words, distinct)))


def _fixed_text(fixed: Mapping[str, int]) -> str:
    return " ".join(f"{name}={value}" for name, value in fixed.items())


@table.register
def _simulation(result: Simulation) -> DataFrame:
    if ensemble := result.ensemble:
        bands = {
            f"{name} {100 * q:g}%": row
            for name, rows in ensemble.bands.items()
            for q, row in zip(ensemble.quantiles, rows, strict=True)
        }
        risks = {f"{name} below {ensemble.thresholds[name]:g}": each.by_step for name, each in ensemble.below.items()}
        return DataFrame(
            {"n": np.arange(len(ensemble.collapse.by_step)), **bands, "collapse": ensemble.collapse.by_step, **risks}
        )
    return DataFrame(joined({"n": np.arange(result.steps + 1)}, result.series))


def regime_columns(regime: Regime) -> dict[str, Any]:
    columns = {name: getattr(regime, name) for name in ("kind", "period", "bands", "collapsed")}
    exponents = {f"lyapunov{rank}": value for rank, value in enumerate(regime.lyapunov, 1)}
    return columns | {"present": " ".join(regime.present)} | exponents


def _regime_rows(model: Model, regime: Regime, leading: Mapping[str, Any]) -> list[dict[str, Any]]:
    """A row a point. The columns that earlier releases lack come last, and yield their names to the model's."""
    last = {"neutral": regime.neutral} | ({"fixed": _fixed_text(regime.fixed)} if model.frequencies else {})
    return [joined(joined({**leading, **regime_columns(regime)}, point), last) for point in regime.points or [{}]]


@table.register
def _classification(result: Classification) -> DataFrame:
    return DataFrame(_regime_rows(result.model, result, {}))


@table.register
def _census(result: Census) -> DataFrame:
    rows = [
        row
        for number, each in enumerate(result.attractors)
        for row in _regime_rows(result.model, each, {"attractor": number, "share": each.share})
    ]
    return DataFrame(rows, columns=None if rows else ["attractor", "share", "kind"])


@table.register
def _resilience(result: Resilience) -> DataFrame:
    rows = []
    for number, each in enumerate(result.attractors):
        for shock in each.shocks:
            own = {"attractor": number, "step": shock.step, "variable": shock.variable}
            for name, size, end in (("down", shock.down, shock.down_to), ("up", shock.up, shock.up_to)):
                own |= {name: size} | {
                    f"{name}_{key}": getattr(end, key, None) for key in ("kind", "attractor", "phase")
                }
            rows.append(joined(own, shock.state))
    return DataFrame(rows, columns=None if rows else ["attractor", "step", "variable"], dtype=object)


@table.register
def _equilibria(result: Equilibria) -> DataFrame:
    rows = []
    for number, each in enumerate(result.equilibria):
        own = {"equilibrium": number, "period": each.period, "type": each.type, "stable": each.stable}
        for rank, (real, imaginary) in enumerate(each.multipliers, 1):
            own |= {f"multiplier{rank}_re": real, f"multiplier{rank}_im": imaginary}
        rows += [joined(own, point) for point in each.points]
    return DataFrame(rows, columns=None if rows else ["equilibrium", "period", "type", "stable"])


@table.register
def _branches(result: Branches) -> DataFrame:
    """The bifurcations, then the points of each branch."""
    (name,) = result.window
    own = ("branch", "type", "period", "stable", "coefficient")
    parts = [
        DataFrame(
            [
                joined(
                    dict(zip(own, ("", x.type, x.period, x.stable, x.coefficient), strict=True)),
                    {**x.parameters, **x.state},
                )
            ]
        )
        for x in result.bifurcations
    ]
    parts += [
        DataFrame(
            joined(
                dict(zip(own, (number, "", x.period, x.stable, np.nan), strict=True)), {name: x.parameter, **x.states}
            )
        )
        for number, x in enumerate(result.branches)
    ]
    return concat(parts) if parts else DataFrame(columns=own)


@table.register
def _boundaries(result: Boundaries) -> DataFrame:
    """The special points, then the points of each curve."""
    own = ("curve", "type", "period", "present", "stable")
    listed: list[tuple[Any, ...]] = [("", x, [list(x.parameters.values())]) for x in result.points]
    listed += [(number, x, x.points) for number, x in enumerate(result.curves)]
    parts = [
        DataFrame(
            joined(
                dict(zip(own, (number, x.type, x.period, " ".join(x.present), x.stable), strict=True)),
                dict(zip(result.window, np.transpose(points), strict=True)),
            )
        )
        for number, x, points in listed
    ]
    return concat(parts) if parts else DataFrame(columns=own)


@table.register
def _fit(result: Fit) -> DataFrame:
    parts = {"earlier": result.earlier, "observed": result.observed, "predicted": result.predicted}
    columns = {f"{name} {role}": part[name] for name in result.observed for role, part in parts.items()}
    return DataFrame({"time" if result.step else "row": result.time, **columns})
