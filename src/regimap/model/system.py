"""A model as a first-order map: definitions written out, and each delay a state of its own."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from regimap.errors import InputError
from regimap.model.arrays import all_species
from regimap.model.derivatives import differentiate
from regimap.model.evaluate import LIBRARY, Array, evaluate
from regimap.model.expression import COMPARISONS, ONE, Expr, symbol, symbols_in, walk
from regimap.model.parser import STEP, delayed_name, split_delay

MAX_DIMENSION = 128
MAX_OPERATIONS = 20_000
ENDLESS = 2**40  # the seasons of a model that drifts with n: its year never ends
# These expand into many instructions each.
WEIGHTS = {"^": 20} | dict.fromkeys(["exp", "log", "log10", "sin", "cos", "tan", "tanh", "mod", *LIBRARY], 10)


@dataclass(frozen=True)
class Limit:
    text: str
    require: Expr
    collapse: tuple[str, ...]  # empty when breaking the limit makes the orbit inadmissible


@dataclass(frozen=True, eq=False)
class System:
    """`states` are the variables, then their delayed copies; `updates` holds the next value of each."""

    variables: tuple[str, ...]
    states: tuple[str, ...]
    updates: tuple[Expr, ...]
    parameters: tuple[str, ...]
    populations: tuple[str, ...]
    limits: tuple[Limit, ...]
    seasons: int  # the forcing period, 1 or ENDLESS
    frequencies: tuple[str, ...]
    typical: Mapping[str, float]  # the default of each parameter and variable
    is_detuned: bool = False

    @cached_property
    def detuned(self) -> "System":
        """The same map, for which kernels are compiled that can disturb each step a little."""
        return self if self.is_detuned else replace(self, is_detuned=True)

    @property
    def dimension(self) -> int:
        return len(self.states)

    @property
    def drifts(self) -> bool:
        return self.seasons == ENDLESS

    @cached_property
    def owners(self) -> tuple[str, ...]:
        """The variable that each state is, or is a delayed copy of."""
        return tuple(split_delay(state)[0] for state in self.states)

    @cached_property
    def species(self) -> tuple[str, ...]:
        """The populations, with each array as one."""
        return all_species(self.populations)

    @cached_property
    def is_population(self) -> tuple[bool, ...]:
        """The states that cannot be negative, and may be absent. Frequencies are among them."""
        return tuple(owner in self.populations or owner in self.frequencies for owner in self.owners)

    @cached_property
    def is_frequency(self) -> tuple[bool, ...]:
        return tuple(owner in self.frequencies for owner in self.owners)

    @cached_property
    def angles(self) -> Mapping[str, float]:
        """The period of each state whose variable's equation is mod(…, constant)."""
        periods = {
            name: float(evaluate([update.args[1]], {})[0])
            for name, update in zip(self.variables, self.updates, strict=False)
            if update.op == "mod" and not symbols_in([update.args[1]])
        }
        owners = zip(self.states, self.owners, strict=True)
        return {state: periods[owner] for state, owner in owners if periods.get(owner, 0) > 0}

    @cached_property
    def shares_of_one(self) -> tuple[int, ...]:
        """The rows of the frequencies, if one minus their sum is the frequency of a further type; otherwise none."""
        rows, probes = tuple(map(self.states.index, self.frequencies)), self.probes(4)
        if len(rows) < 2:
            return ()
        sums = np.array([[1], [0.5]]) / sum(probes[name] for name in self.frequencies)
        following = evaluate(
            [self.updates[row] for row in rows], probes | {q: probes[q] * sums for q in self.frequencies}
        )
        full, half = np.abs(sum(following) - np.ones((2, 4))) < 1e-12
        return rows if full.all() and not half.any() else ()

    @cached_property
    def has_tally(self) -> bool:
        """Whether a variable only adds up what the others do, as a count of all cases so far does."""
        probes = self.probes(4)
        for row, name in enumerate(self.variables):
            if self.dimension > 1 and name not in symbols_in(self.updates[:row] + self.updates[row + 1 :]):
                (slope,) = evaluate(differentiate([self.updates[row]], {name: ONE}), probes)
                if np.all(slope == 1):
                    return True
        return False

    def probes(self, count: int) -> dict[str, Array]:
        """Random values near the typical ones for all symbols, always the same. What holds at all is an identity."""
        rng = np.random.default_rng(0)
        largest = max(abs(self.typical[name]) for name in self.variables) or 1
        sizes = {name: self.typical[name] or 0.1 for name in self.parameters}
        sizes |= {x: self.typical[owner] or largest / 10 for x, owner in zip(self.states, self.owners, strict=True)}
        values = {name: size * rng.uniform(0.7, 1.3, count) for name, size in sizes.items()}
        for state, is_frequency in zip(self.states, self.is_frequency, strict=True):
            if is_frequency:
                values[state] = rng.uniform(0.1, 0.9, count) / len(self.frequencies)
        return values | {STEP: rng.integers(self.seasons, size=count).astype(float)}

    @cached_property
    def collapse_rules(self) -> tuple[Limit, ...]:
        return tuple(limit for limit in self.limits if limit.collapse)

    @cached_property
    def is_continuous(self) -> bool:
        return not any(
            node.op in ("mod", "floor", "sign", "tan", "atan2", *COMPARISONS)
            and set(self.states) & set(symbols_in([node]))
            for node in walk(self.updates)
        )

    @cached_property
    def cuts(self) -> Mapping[str, Expr]:
        """For each population that a kink such as max(0, ...) can cut to zero: the condition under which it does.

        A zero that comes from underflow passes through the same kink without meeting the condition.
        """
        conditions = {}
        for name, update in zip(self.variables, self.updates, strict=False):
            zeros = [zero for node in walk([update]) if (zero := _makes_zero(node))]
            if zeros and name in self.populations:
                conditions[name] = (symbol(name) > 0) & update.equals(0) & reduce(Expr.__or__, zeros)
        return conditions

    @cached_property
    def undefined_when_absent(self) -> frozenset[str]:
        """The populations whose equations can be 0/0 or the like once they are zero, as x·y/(x + y) is."""
        found = set()
        for name in self.populations:
            for absent in ({name}, set(self.populations)):
                values = dict.fromkeys(self.parameters, 0.37) | {STEP: 0.0}
                values |= {
                    x: 0.0 if owner in absent else 0.61 for x, owner in zip(self.states, self.owners, strict=True)
                }
                if np.isnan(evaluate([self.updates[self.states.index(name)]], values)[0]):
                    found.add(name)
        return frozenset(found)

    def check_forcing(self, parameters: Mapping[str, float], state: Sequence[float]) -> None:
        """Refuse equations that do not repeat with the forcing period, since n is taken modulo it."""
        roots = [*self.updates, *(limit.require for limit in self.limits)]
        if self.drifts or STEP not in symbols_in(roots):
            return
        # Values are moved off their defaults, where a zero amplitude or population would hide the forcing.
        values = {name: value or math.exp(-2) for name, value in parameters.items()}
        values |= {name: value or math.exp(-1) for name, value in zip(self.states, state, strict=True)}
        steps = np.arange(max(3 * self.seasons, 1000))
        true, taken = (evaluate(roots, {**values, STEP: n}) for n in (steps, steps % self.seasons))
        for a, b in zip(true, taken, strict=True):
            if not np.allclose(a, b, rtol=0, atol=1e-8 * np.abs(b[np.isfinite(b)]).max(initial=0), equal_nan=True):
                raise InputError(
                    f"the equations do not repeat every {self.seasons} step(s) of n. "
                    "Set forcing_period to their true period, and write pi rather than its digits. "
                    "To simulate a drift, leave forcing_period out."
                )


def _makes_zero(node: Expr) -> Expr | None:
    # In min(x, 1 − x) the zero is a landing, which the least disturbance would miss.
    if node.op == "max" or (node.op == "min" and all(arg.op != "-" for arg in node.args)):
        return node.equals(0) & ~node.args[0].equals(node.args[1])
    if node.op == "floor":
        return node.equals(0) & (node.args[0] > 0)
    if node.op == "if" and any(branch.is_number(0) for branch in node.args[1:]):
        return node.args[0] if node.args[1].is_number(0) else ~node.args[0]
    if node.op == "*":
        return next((~factor for factor in node.args if factor.op in COMPARISONS), None)
    return None


def first_order(
    equations: Mapping[str, Expr],
    typical: Mapping[str, float],
    populations: Sequence[str],
    frequencies: Sequence[str],
    limits: Sequence[Limit],
    seasons: int,
    observed: Sequence[Expr],
) -> System:
    """The system of these equations, with states for each delay that they or the `observed` use."""
    roots = [*equations.values(), *(limit.require for limit in limits), *observed]
    if (size := sum(WEIGHTS.get(node.op, 1) for node in walk(roots))) > MAX_OPERATIONS:
        raise InputError(f"the model has {size:,} terms and operations; the limit is {MAX_OPERATIONS:,}.")
    delays = [split_delay(name) for name in symbols_in(roots)]
    updates = dict(equations)
    for variable in equations:
        longest = max((delay for owner, delay in delays if owner == variable), default=0)
        for delay in range(1, longest + 1):
            updates[delayed_name(variable, delay)] = symbol(delayed_name(variable, delay - 1))
    if len(updates) > MAX_DIMENSION:
        raise InputError(f"variables and their delays make {len(updates)} states; the limit is {MAX_DIMENSION}.")
    system = System(
        tuple(equations),
        tuple(updates),
        tuple(updates.values()),
        tuple(name for name in typical if name not in equations),
        tuple(populations),
        tuple(limits),
        seasons,
        tuple(frequencies),
        typical,
    )
    return replace(system, frequencies=tuple(x for x in equations if x in frequencies or _acts_as_frequency(system, x)))


def _acts_as_frequency(system: System, name: str) -> bool:
    """Whether limits keep a variable within [0, 1], and the equations keep it at either end once it is there."""
    bounds = {0.0} if name in system.populations else set()
    conditions = [limit.require for limit in system.limits if not limit.collapse]
    for node in conditions:
        if node.op == "and":
            conditions.extend(node.args)
        elif node.op in ("<=", ">="):
            small, large = node.args if node.op == "<=" else node.args[::-1]
            bounds |= {0.0} if small.is_number(0) and large.name == name else set()
            bounds |= {1.0} if large.is_number(1) and small.name == name else set()
    if len(bounds) < 2:
        return False
    ends = np.array([[0.0], [1.0]])
    (following,) = evaluate([system.updates[system.states.index(name)]], system.probes(4) | {name: ends})
    return bool(np.all(np.abs(following - ends) < 1e-12))
