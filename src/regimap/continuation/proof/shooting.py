"""The equations of a cycle on boxes, with each of its points an unknown of its own (multiple shooting).

No interval passes through more than one step, so none swells with the cycle's instability. A delay is just the
variable at an earlier point. Arrays are [variable, step, box], and the switches of any kinks follow the variables.
"""

from collections.abc import Mapping, Sequence
from functools import reduce

import numpy as np

from regimap.continuation.proof.pieces import Pieces
from regimap.model import intervals as iv
from regimap.model.derivatives import differentiate
from regimap.model.evaluate import Array
from regimap.model.expression import ONE, Expr, symbol, total, walk
from regimap.model.intervals import EVERYTHING, Interval
from regimap.model.narrowing import backward, forward
from regimap.model.parser import STEP, split_delay
from regimap.model.system import System

UNBOUNDED = 1e100  # a slope this steep stands for an infinite one


class Shooting:
    """`totals` holds the weight of each state in each conserved total, and its value."""

    def __init__(
        self, system: System, parameters: Mapping[str, float], steps: int, totals: Sequence[tuple[Array, float]]
    ) -> None:
        self.system, self.steps, self.count = system, steps, len(system.variables)
        self.pieces = pieces = Pieces.of(system, parameters, steps)
        self.totals = [
            (total(symbol(x) * weight for x, weight in zip(system.states, weights, strict=True)), value)
            for weights, value in totals
        ]
        # Each total takes the place of one equation of the last step, which it implies.
        self.replaced = _pivots(np.array([weights[: self.count] for weights, _ in totals]))
        self.equations = [*pieces.updates, *(sum_ for sum_, _ in self.totals)]
        roots = [*self.equations, *pieces.switches.values(), *pieces.limits, *pieces.per_head.values()]
        self.nodes = list(walk(roots))
        places = {x: (system.variables.index(split_delay(x)[0]), split_delay(x)[1]) for x in system.states}
        places |= {name: (self.count + rank, 0) for rank, name in enumerate(pieces.switches)}
        self.leaves = [node for node in self.nodes if node.name in places]
        self.places = {leaf.name: places[leaf.name] for leaf in self.leaves}
        self.slopes = {
            (row, name): slope
            for name in self.places.keys() & set(system.states)
            for row, slope in enumerate(differentiate(self.equations, {name: ONE}))
            if not slope.is_number(0)
        }
        self.slope_nodes = sum(1 for _ in walk(self.slopes.values()))

    def values(self, box: Interval) -> dict[str, Interval]:
        values = {name: Interval.point(column) for name, column in self.pieces.seasonal.items()}
        for name, (row, delay) in self.places.items():
            values[name] = Interval(*(np.roll(end[row], delay, axis=0) if delay else end[row] for end in box))
        return values

    def states(self, orbits: Array) -> dict[str, Array]:
        """The value of each state, and the season, along orbits of the variables."""
        values = {STEP: np.arange(self.steps)[:, None] % self.system.seasons}
        for name in self.system.states:
            owner, delay = split_delay(name)
            values[name] = np.roll(orbits[self.system.variables.index(owner)], delay, axis=0)
        return values

    def narrowed(self, box: Interval) -> tuple[Interval, Array]:
        """Smaller boxes with the same cycles in them, and which may hold any."""
        pieces, ranges = self.pieces, forward(self.nodes, self.values(box))
        low, high = box.low.copy(), box.high.copy()

        def narrow(row: int, allowed: Interval, shift: int = 0) -> None:
            allowed = Interval(*(np.roll(np.broadcast_to(end, low[row].shape), shift, axis=0) for end in allowed))
            low[row], high[row] = Interval(low[row], high[row]).within(allowed)

        demands = [(update, _following(box, row)) for row, update in enumerate(pieces.updates)]
        switches = list(enumerate(pieces.switches.values(), self.count))
        demands += [(node, Interval(box.low[row], box.high[row])) for row, node in switches]
        demands += [(limit, Interval.point(1)) for limit in pieces.limits]
        demands += [(sum_, iv.outward(np.array(value), np.array(value), 1e-14)) for sum_, value in self.totals]
        for row, factor in pieces.per_head.items():
            # Round a cycle a population's factors multiply to 1, unless it is absent.
            factors = (np.broadcast_to(end, low[row].shape) for end in ranges[factor])
            turn = reduce(iv.multiply, map(Interval, *factors))
            narrow(row, EVERYTHING.where(turn.holds(1), Interval.point(0)))
            if self.steps == 1:
                demands.append((factor, EVERYTHING.where(_following(box, row).holds(0), Interval.point(1))))
        impossible = backward(self.nodes, ranges, demands)
        for row, node in (*enumerate(pieces.updates), *switches):
            narrow(row, ranges[node], shift=row < self.count)
        for leaf in self.leaves:
            row, delay = self.places[leaf.name]
            narrow(row, ranges[leaf], shift=-delay)
        low[self.count :], high[self.count :] = np.ceil(low[self.count :]), np.floor(high[self.count :])
        # Of the points of a cycle in season 0, the one that comes first is the highest in the first variable.
        years = slice(None, None, self.system.seasons)
        low[0, 0], high[0, years] = low[0, years].max(axis=0), np.minimum(high[0, years], high[0, 0])
        return Interval(low, high), ~np.asarray(((low > high) | impossible).any(axis=(0, 1)))

    def krawczyk(self, box: Interval) -> Interval:
        """An interval step of Newton's method, for boxes with their switches set.

        Every cycle in a box is in its image. If the image lies strictly inside, there is exactly one (Krawczyk 1969;
        Moore 1977). Unknowns that are exactly zero are held so. Where the step fails, the image is unbounded.
        """
        count, size = self.count, self.count * self.steps
        middle = (box.low + box.high) / 2
        centre = middle[:count].reshape(size, -1).T
        radius = (np.maximum(box.high - middle, middle - box.low) * (1 + iv.ULP))[:count].reshape(size, -1).T
        residual, jacobian, held = self._residual(Interval.point(middle)), self._jacobian(box), radius == 0
        (value, value_error), (slope, slope_error) = map(_centred, (residual, jacobian))
        if held.any():
            value, value_error, both = value * ~held, value_error * ~held, held[:, None] | held[..., None]
            slope, slope_error = np.where(both, np.eye(size), slope), np.where(both, 0, slope_error)
        usable = np.all(np.abs(slope) + slope_error < UNBOUNDED, axis=(1, 2))
        slope[~usable] = np.eye(size)
        inverse = _inverse(slope)

        def times(matrices: Array, vectors: Array) -> Array:
            return (matrices @ vectors[..., None])[..., 0]

        rounding = (size + 4) * iv.ULP  # of a sum of products, relative to the sum of their sizes
        spread = value_error + rounding * np.abs(value) + times(slope_error + rounding * np.abs(slope), radius)
        width = times(np.abs(inverse), spread) + times(np.abs(np.eye(size) - inverse @ slope), radius)
        width = np.where(held, 0, width * (1 + 4 * rounding) + 4 * iv.ULP * np.abs(centre) + iv.UNDERFLOW)
        target = np.where(held, centre, centre - times(inverse, value))
        usable &= np.isfinite(width + target).all(axis=1)
        low, high = box.low.copy(), box.high.copy()
        for end, sign in ((low, -1), (high, 1)):
            end[:count] = np.where(usable[:, None], target + sign * width, sign * np.inf).T.reshape(
                count, self.steps, -1
            )
        return Interval(low, high)

    def _residual(self, point: Interval) -> Interval:
        """[box, equation]: each point's image less the next point, in the order of that next point's unknowns."""
        shape, images = point.low.shape[1:], iv.enclose(self.equations, self.values(point))
        rows = [iv.subtract(image, _following(point, row)) for row, image in enumerate(images[: self.count])]
        low, high = (np.roll([np.broadcast_to(x, shape) for x in ends], 1, axis=1) for ends in zip(*rows, strict=True))
        for row, image, (_, value) in zip(self.replaced, images[self.count :], self.totals, strict=True):
            low[row, 0], high[row, 0] = (end[0] for end in iv.subtract(image, Interval.point(value)))
        return Interval(*(end.reshape(-1, shape[-1]).T for end in (low, high)))

    def _jacobian(self, box: Interval) -> Interval:
        """[box, equation, unknown]"""
        steps, size, shape = np.arange(self.steps), self.count * self.steps, box.low.shape[1:]
        low, high = np.zeros((2, size, size, shape[-1]))
        equations = np.arange(size)
        replaced = np.array(self.replaced, int) * self.steps
        equations = np.delete(equations, replaced)
        low[equations, equations] = high[equations, equations] = -1
        slopes = iv.enclose(list(self.slopes.values()), self.values(box))
        for (row, name), slope in zip(self.slopes, slopes, strict=True):
            column, delay = self.places[name]
            if row < self.count:
                used = steps[:-1] if row in self.replaced else steps
                rows = row * self.steps + (used + 1) % self.steps
            else:
                used, rows = steps[:1], replaced[[row - self.count]]
            at = rows, column * self.steps + (used - delay) % self.steps
            slope = Interval(*(np.broadcast_to(end, shape)[used] for end in slope))
            low[at], high[at] = iv.add(Interval(low[at], high[at]), slope)
        return Interval(low.transpose(2, 0, 1), high.transpose(2, 0, 1))

    def conditions_hold(self, box: Interval) -> Array:
        """Whether each box surely keeps every limit, and lies on the pieces that its switches name."""
        demanded = [*(end for end in box.low[self.count :]), *[1] * len(self.pieces.limits)]
        nodes: list[Expr] = [*self.pieces.switches.values(), *self.pieces.limits]
        sure = np.ones(box.low.shape[1:], bool)
        for found, value in zip(iv.enclose(nodes, self.values(box)), demanded, strict=True):
            sure &= (found.low == value) & (found.high == value)
        return np.asarray(sure.all(axis=0))


def _following(box: Interval, row: int) -> Interval:
    return Interval(*(np.roll(end[row], -1, axis=0) for end in box))


def _centred(interval: Interval) -> tuple[Array, Array]:
    middle = np.ascontiguousarray((interval.low + interval.high) / 2)
    return middle, np.maximum(interval.high - middle, middle - interval.low) * (1 + iv.ULP)


def _inverse(matrices: Array) -> Array:
    """Any matrix would keep the step rigorous, so a singular one is simply moved a little."""
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        singular = np.linalg.slogdet(matrices).sign == 0
        return np.linalg.inv(np.where(singular[:, None, None], np.eye(matrices.shape[-1]), matrices))


def _pivots(weights: Array) -> list[int]:
    from scipy.linalg import qr

    return qr(weights, pivoting=True)[2][: len(weights)].tolist() if len(weights) else []
