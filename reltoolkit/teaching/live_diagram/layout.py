"""Where the buses, branches, units and labels stand. It depends on no state, so nothing moves when a line trips."""

import math
from collections import defaultdict

import numpy as np

from reltoolkit.kernels import Floats
from reltoolkit.model.system import System, grid_of
from reltoolkit.teaching.diagram import positions
from reltoolkit.teaching.live_diagram.shapes import extent, short

WINDOW = np.array([800.0, 470.0])  # pixels; view.css has the same
KEY_HEIGHT = 22.0
_BUSES_A_WINDOW, _UNITS_A_WINDOW = 26, 60  # A larger system gets a larger sheet, which scrolls.
_ALONG = np.array([0.5, 0.42, 0.58, 0.34, 0.66, 0.26, 0.74, 0.18, 0.82])  # places on a branch, the best first
_ANGLES = np.radians(np.arange(-90, 270, 15))
_AROUND = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


class Layout:
    """Places are centres, in pixels. A bus's note, which gives its load, has room for `note_lines` lines."""

    def __init__(self, system: System, note_lines: int) -> None:
        grid, place = grid_of(system), positions(system)
        self.zoom = math.sqrt(max(1, len(place) / _BUSES_A_WINDOW, grid.n_units / _UNITS_A_WINDOW))
        self.size = WINDOW * self.zoom
        self.is_roomy = len(place) < 10 and grid.n_branches < 15 and grid.n_units < 25
        self.font, self.gap = (13.0, 18.0) if self.is_roomy else (10.5, 12.0)  # The gap parts parallel branches.
        most = 12 if self.is_roomy else 7
        self.bus_names = [short(name, most) for name in grid.bus_index]
        self.branch_names = [short(name, most) for name in grid.branch_names]
        self.unit_names = [short(name, most) for name in grid.names[: grid.n_units]]

        self.buses = self._fit(place)
        self.bus_sizes = [np.maximum(extent(len(name) + 1, self.font), 1.9 * self.font) for name in self.bus_names]
        self.routes, sides = self._route(grid.from_bus.tolist(), grid.to_bus.tolist())
        self._sheet = _Sheet(self.size, self.routes)
        for centre, size in zip(self.buses, self.bus_sizes, strict=True):
            self._sheet.take(centre[None], size)

        # What is largest is the hardest to find room for, so it comes first.
        self.unit_size = extent(max(map(len, self.unit_names), default=0), self.font, 1 + self.is_roomy) + 3
        self.units = np.zeros((grid.n_units, 2))
        for bus in np.unique(grid.unit_bus):
            self._place_units(bus, np.flatnonzero(grid.unit_bus == bus))
        note = extent(13 if self.is_roomy else 7, self.font, note_lines)
        self.notes = [self._beside(bus, note, (0, 4, 10)) for bus in range(len(place))]
        self.labels = [self._label(branch, side) for branch, side in enumerate(sides)]
        self.arrows = [self._sheet.take(_along(route), np.full(2, 12.0), k) for k, route in enumerate(self.routes)]

    def _fit(self, place: Floats) -> Floats:
        margin = np.array([190.0, 42.0] if self.is_roomy else [62.0, 22.0])
        span = np.ptp(place, axis=0)
        share = np.divide(place - place.min(axis=0), span, out=np.full(place.shape, 0.5), where=span > 0)
        share[:, 1] = 1 - share[:, 1]
        return margin + [0, KEY_HEIGHT] + share * (self.size - 2 * margin - [0, KEY_HEIGHT])

    def _route(self, start: list[int], end: list[int]) -> tuple[list[Floats], list[Floats]]:
        """Four points for each branch, so that parallel ones fan out; and the direction away from its twins."""
        corridors = defaultdict(list)
        for branch, ends in enumerate(zip(start, end, strict=True)):
            corridors[min(ends), max(ends)].append(branch)
        routes, sides = [], []
        for branch, (a, b) in enumerate(zip(start, end, strict=True)):
            parallel = corridors[min(a, b), max(a, b)]
            first, last = self.buses[a], self.buses[b]
            length = np.hypot(*(last - first))
            along = (last - first) / length if length else np.array([1.0, 0.0])
            shift = (parallel.index(branch) - (len(parallel) - 1) / 2) * (1 if a < b else -1)
            across, lead = np.array([-along[1], along[0]]), along * min(self.gap, length / 3)
            aside = across * shift * self.gap
            routes.append(np.array([first, first + lead + aside, last - lead + aside, last]))
            sides.append(across * np.sign(shift))
        return routes, sides

    def _place_units(self, bus: int, units: np.ndarray) -> None:
        """In a block beside their bus."""
        cell = self.unit_size + 2
        columns = min(len(units), math.ceil(math.sqrt(1.5 * len(units) * cell[1] / cell[0]) + 0.5))
        block = cell * [columns, math.ceil(len(units) / columns)]
        corner = self._beside(bus, block, (7, 14, 24, 40)) - block / 2
        for k, unit in enumerate(units):
            self.units[unit] = corner + cell * [k % columns + 0.5, k // columns + 0.5]

    def _beside(self, bus: int, size: Floats, distances: tuple[int, ...]) -> Floats:
        touching = (self.bus_sizes[bus] + size) / 2
        rings = [_AROUND / np.abs(_AROUND / (touching + more)).max(axis=1, keepdims=True) for more in distances]
        offsets = np.concatenate(rings)
        offsets = offsets[np.argsort(np.abs(offsets / touching).sum(axis=1), kind="stable")]
        return self._sheet.take(self.buses[bus] + offsets, size)

    def _label(self, branch: int, side: Floats) -> Floats:
        """On the branch, or just outside it if it has a twin."""
        size = extent(len(self.branch_names[branch]) + (5 if self.is_roomy else 4), self.font)
        on_it = _along(self.routes[branch])
        outside = on_it + side * (np.abs(side) @ size / 2 + 3)
        return self._sheet.take(np.concatenate([outside, on_it]), size, branch)


class _Sheet:
    """Remembers what stands where, and gives each newcomer the place at which it covers least."""

    def __init__(self, size: Floats, routes: list[Floats]) -> None:
        dots = [np.linspace(a, b, 2 + int(np.hypot(*(b - a)) / 4)) for _, a, b, _ in routes]
        self._dots, self._owners = np.concatenate(dots), np.repeat(range(len(dots)), [len(row) for row in dots])
        self._size, self._lows, self._highs = size, np.zeros((0, 2)), np.zeros((0, 2))

    def take(self, places: Floats, size: Floats, branch: int = -1) -> Floats:
        """Earlier `places` win a tie. Covering its own `branch` is free."""
        places = np.minimum(np.maximum(places, size / 2 + [1, KEY_HEIGHT]), self._size - size / 2 - 1)
        low, high = places[:, None] - size / 2, places[:, None] + size / 2
        is_near = ((self._dots > low.min(axis=0)) & (self._dots < high.max(axis=0))).all(axis=1)
        dots = self._dots[is_near & (self._owners != branch)]
        lines = ((dots > low - 1) & (dots < high + 1)).all(axis=2).sum(axis=1)
        boxes = (np.minimum(high, self._highs) - np.maximum(low, self._lows)).clip(0).prod(axis=2).sum(axis=1)
        best = places[np.argmin(15 * lines + boxes + 0.5 * np.arange(len(places)))]
        self._lows, self._highs = np.vstack([self._lows, best - size / 2]), np.vstack([self._highs, best + size / 2])
        return best


def _along(route: Floats) -> Floats:
    return route[1] + _ALONG[:, None] * (route[2] - route[1])
