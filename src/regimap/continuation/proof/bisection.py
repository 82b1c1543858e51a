"""Branch and bound: every cycle in some boxes, each shown to exist and to be alone in its neighbourhood."""

from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np

from regimap.continuation.proof.shooting import Shooting
from regimap.engine.stopping import current_flag
from regimap.model.evaluate import Array
from regimap.model.intervals import Interval

# Sizes are relative to each unknown, or near zero to its variable's scale.
MARGIN = 1e-9  # by which a box is widened for Newton's step, so that a cycle on its side is inside
SHARP = 1e-10  # a cycle is enclosed this tightly. Two that overlap are then within each other's margin, and so the same
SMALLEST = 1e-7  # a box that is undecided at this size holds a multiple root, or a point without a derivative
COARSE = 0.3  # a wider box is halved before its switches are set
MOST_STEPS = 9  # of Newton's method on one cycle; only one at zero is still closing in then
MOST_OPEN = 300_000  # boxes; more are a sign of a continuum
# Seconds of an ordinary processor for a node of the graph on one interval, for a call, and for a matrix's entry.
NODE_COST, CALL_COST, ENTRY_COST = 2e-8, 2e-5, 4e-8


class Gap(Enum):
    """Why a proof is incomplete."""

    SINGULAR = auto()
    KINK = auto()
    TIME = auto()
    SIZE = auto()


@dataclass
class Bisection:
    """The budget is in seconds, but is counted in work done, so that the outcome does not depend on the machine."""

    shooting: Shooting
    scale: Array  # [variable, 1, 1]
    budget: float
    found: list[Interval] = field(default_factory=list)
    gaps: set[Gap] = field(default_factory=set)
    doubtful: Array | None = None  # [variable, step]: the middle of a box that stayed undecided

    def search(self, boxes: Interval) -> None:
        """Add the cycles in boxes of variables, given as [variable, step, box]."""
        shooting = self.shooting
        switches = np.full((len(shooting.pieces.switches), *boxes.low.shape[1:]), 2.0**52)
        waiting = Interval(np.concatenate([boxes.low, -switches]), np.concatenate([boxes.high, switches]))
        size = shooting.count * shooting.steps
        at_once = int(np.clip(2**20 // size**2, 16, 2**14 // shooting.steps))
        while left := waiting.low.shape[-1]:
            current_flag().check()
            if self.budget < 0 or left * size > MOST_OPEN * 16 or left > MOST_OPEN:
                self.gaps.add(Gap.TIME)
                return
            boxes, waiting = (_take(waiting, part) for part in (slice(-at_once, None), slice(None, -at_once)))
            boxes = self._narrowed(boxes)
            before = self._widths(boxes).max(axis=(0, 1), initial=0)
            boxes, kept = self._newton(boxes)
            waiting = joined([waiting, *self._halves(boxes, before[kept])])

    def _spend(self, nodes: int, boxes: int, entries: int = 0) -> None:
        self.budget -= nodes * (CALL_COST + NODE_COST * boxes * self.shooting.steps) + ENTRY_COST * entries * boxes

    def _unit(self, boxes: Interval) -> Array:
        return np.hypot((boxes.low + boxes.high)[: len(self.scale)] / 2, self.scale)

    def _widths(self, boxes: Interval) -> Array:
        low, high = (np.arcsinh(end[: len(self.scale)] / self.scale) for end in boxes)
        return high - low

    def _narrowed(self, boxes: Interval) -> Interval:
        """What one point of a cycle learns reaches the next in the next pass, so long cycles get more."""
        for _ in range(1 + min(self.shooting.steps, 3)):
            self._spend(3 * len(self.shooting.nodes), boxes.low.shape[-1])
            boxes = _take(*self.shooting.narrowed(boxes))
        return boxes

    def _step(self, boxes: Interval) -> Interval:
        shooting = self.shooting
        entries = (shooting.count * shooting.steps) ** 2
        self._spend(len(shooting.nodes) + shooting.slope_nodes, boxes.low.shape[-1], entries)
        return shooting.krawczyk(boxes)

    def _newton(self, boxes: Interval) -> tuple[Interval, Array]:
        """The boxes that stay open, narrowed, and which these are. Those with exactly one cycle are done."""
        count, open_ = len(self.scale), np.ones(boxes.low.shape[-1], bool)
        smooth = np.all(boxes.low[count:] == boxes.high[count:], axis=(0, 1))
        if not (index := np.flatnonzero(smooth)).size:
            return boxes, open_
        own, pad = _take(boxes, index), np.zeros((*boxes.low.shape[:2], len(index)))
        absent = (own.low == 0) & (own.high == 0) & self._may_be_absent(len(own.low))
        pad[:count] = ((own.high - own.low)[:count] / 16 + MARGIN * self._unit(own)) * ~absent[:count]
        wider = Interval(own.low - pad, own.high + pad)
        image = self._step(wider)
        inside = np.all((image.low > wider.low) & (image.high < wider.high) | (pad == 0), axis=(0, 1))
        inside &= np.isfinite(image.low).all(axis=(0, 1))
        boxes.low[..., index], boxes.high[..., index] = own.within(image)
        open_[index] = np.all(boxes.low <= boxes.high, axis=(0, 1))[index]
        if (single := np.flatnonzero(inside & open_[index])).size:
            open_[index[single]] = ~self._enclosed(_take(image, single), _take(own, single))
        return _take(boxes, open_), open_

    def _may_be_absent(self, rows: int) -> Array:
        """Only a population whose own absence keeps it absent can be left out of the equations."""
        return np.isin(np.arange(rows), list(self.shooting.pieces.per_head))[:, None, None]

    def _enclosed(self, images: Interval, boxes: Interval) -> Array:
        """Close in on each image's one cycle, and keep it unless it is outside its box. Returns which are done."""
        for _ in range(MOST_STEPS):
            before, images = self._widths(images).max(axis=(0, 1)), images.within(self._step(images))
            if np.all((now := self._widths(images).max(axis=(0, 1))) >= before / 2):
                break
        sharp = now < SHARP
        inside = np.all((images.low <= boxes.high) & (images.high >= boxes.low), axis=(0, 1))
        self.found.append(_take(images, sharp & inside))
        return sharp | ~inside

    def _halves(self, boxes: Interval, before: Array) -> list[Interval]:
        count, widths = len(self.scale), self._widths(boxes)
        widest, choices = widths.max(axis=(0, 1), initial=0), (boxes.high - boxes.low)[count:]
        unset = choices.any(axis=(0, 1))
        if (stuck := (before < SMALLEST) & ~unset).any():
            self.gaps.add(Gap.SINGULAR)
            self.doubtful = (boxes.low + boxes.high)[:count, :, stuck.argmax()] / 2
        shrinking = (widest < before / 4) & ~unset & ~stuck  # Newton's method is at work on these
        # A switch with two values left is set, which makes the box smooth. Otherwise the widest side is halved.
        urgency = np.where(choices > 0, np.where(choices == 1, COARSE, SMALLEST), -1)
        side = np.concatenate([*widths, *urgency]).argmax(axis=0)
        (index,) = np.nonzero(~stuck & ~shrinking)
        lower, upper = _take(boxes, index), _take(boxes, index)
        row, step = np.unravel_index(side[index], boxes.low.shape[:2])
        at, scale = (row, step, np.arange(len(index))), self.scale[np.minimum(row, count - 1), 0, 0]
        low, high = lower.low[at], lower.high[at]
        # Off the middle, where the cycles of a symmetric model would lie.
        cut = np.clip(scale * np.sinh(0.513 * np.arcsinh(low / scale) + 0.487 * np.arcsinh(high / scale)), low, high)
        lower.high[at] = np.where(row < count, cut, np.floor((low + high) / 2))
        upper.low[at] = np.where(row < count, cut, lower.high[at] + 1)
        return [_take(boxes, shrinking), lower, upper]


def _take(boxes: Interval, which: Array | slice) -> Interval:
    return Interval(boxes.low[..., which], boxes.high[..., which])


def joined(parts: list[Interval]) -> Interval:
    return Interval(*(np.concatenate(ends, axis=-1) for ends in zip(*parts, strict=True)))
