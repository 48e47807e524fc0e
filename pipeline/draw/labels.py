"""Put names beside vertices, each where it covers the least."""

from typing import Any

import numpy as np

FONT_SIZE = 8
LETTER_WIDTH, LINE_HEIGHT = 0.62 * FONT_SIZE, 1.4 * FONT_SIZE
DISTANCES, DIRECTIONS = np.array([2, 12, 24, 40, 60]), np.exp(2j * np.pi * (0.25 + np.arange(12) / 12))
BACKING = {"facecolor": "white", "edgecolor": "none", "pad": 1, "alpha": 0.85}


class Labels:
    """The names in one panel, measured in points. A box is its middle and half its diagonal, as complex numbers."""

    def __init__(self, axes: Any, obstacles: list[complex], corner: complex, size: complex) -> None:
        self._axes = axes
        self._obstacles = np.array(obstacles)
        self._panel = corner + size / 2, size / 2
        self._boxes: list[tuple[complex, complex]] = []

    def add(self, text: str, vertex: complex, radius: float) -> None:
        half = complex(len(text) * LETTER_WIDTH, LINE_HEIGHT) / 2
        distance, direction = (grid.ravel() for grid in np.meshgrid(DISTANCES, DIRECTIONS, indexing="ij"))
        to_rim = 1 / np.maximum(np.abs(direction.real) / half.real, np.abs(direction.imag) / half.imag)
        middles = vertex + (radius + distance + to_rim) * direction

        def within(offset: Any, reach: Any) -> Any:
            return (np.abs(offset.real) < reach.real) & (np.abs(offset.imag) < reach.imag)

        cost = distance / 12 + 2 * np.log1p(within(middles[:, None] - self._obstacles, half + 1.5 + 1.5j).sum(axis=1))
        cost += 100 * sum(within(middles - middle, half + other) for middle, other in self._boxes)
        cost += 50 * ~within(middles - self._panel[0], self._panel[1] - half)
        middle = middles[best := cost.argmin()]
        self._boxes.append((middle, half))
        if distance[best] > DISTANCES[0]:
            self._axes.plot([vertex.real, middle.real], [vertex.imag, middle.imag], color="black", lw=0.5, zorder=4.5)
        self._axes.text(
            middle.real, middle.imag, text, size=FONT_SIZE, ha="center", va="center", zorder=6, bbox=BACKING
        )
