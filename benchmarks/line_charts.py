"""Small line charts side by side, as one SVG file for the manual."""

from collections.abc import Iterable
from html import escape
from pathlib import Path

import numpy as np
import pandas as pd

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#555555")
_WIDTH, _HEIGHT, _LEFT, _RIGHT, _TOP, _BOTTOM = 400, 270, 48, 22, 52, 42


def _text(x: float, y: float, words: object, style: str = 'text-anchor="middle"') -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" {style}>{escape(str(words))}</text>'


def _rule(y: float, label: str) -> str:
    rule = f'<path d="M{_LEFT} {y:.0f}H{_WIDTH - _RIGHT}" stroke="#ddd"/>'
    return rule + _text(_LEFT - 6, y + 4, label, 'text-anchor="end"')


def _line(xs: Iterable[float], ys: Iterable[float], colour: str) -> str:
    points = " ".join(f"{x:.0f},{y:.1f}" for x, y in zip(xs, ys, strict=True))
    return f'<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="2"/>'


def _legend(names: Iterable[object]) -> list[str]:
    parts, x = [], float(_LEFT)
    for name, colour in zip(names, _COLOURS, strict=False):
        parts.append(_text(x, 38, f"— {name}", f'fill="{colour}"'))
        x += 6.5 * len(str(name)) + 28
    return parts


def _panel(title: str, table: pd.DataFrame) -> list[str]:
    rough = table.max().max() / 5
    step = min(size for size in 10 ** np.floor(np.log10(rough)) * np.array([1, 2, 5, 10]) if size >= rough)
    ticks = step * np.arange(np.ceil(table.max().max() / step) + 1)
    xs, floor = np.linspace(_LEFT, _WIDTH - _RIGHT, len(table)), _HEIGHT - _BOTTOM

    def height(value: float) -> float:
        return float(floor - value / ticks[-1] * (floor - _TOP))

    parts = [_text(_LEFT, 18, title, 'font-weight="bold"'), _text(xs.mean(), _HEIGHT - 6, table.index.name)]
    parts += [_rule(height(tick), f"{tick:g}") for tick in ticks]
    parts += [_text(x, floor + 17, label) for x, label in list(zip(xs, table.index, strict=True))[:: 1 + len(xs) // 9]]
    for name, colour in zip(table, _COLOURS, strict=False):
        parts.append(_line(xs, map(height, table[name]), colour))
    return parts + _legend(table)


def _logarithmic_panel(title: str, points: pd.DataFrame, across: str) -> list[str]:
    def axis(values: pd.Series, start: float, end: float) -> tuple[pd.Series, dict[str, float]]:
        """The place of each value, and of each power of ten."""
        logarithms = np.log10(values.astype(float))
        powers = np.arange(np.floor(logarithms.min()), np.floor(logarithms.max()) + 2)
        places = np.linspace(start, end, len(powers))
        labels = [f"{10**power / 1e6:g} M" if power >= 6 else f"{10**power:,g}" for power in powers]
        return pd.Series(np.interp(logarithms, powers, places), values.index), dict(zip(labels, places, strict=True))

    floor, names, points = _HEIGHT - _BOTTOM, points["line"].unique(), points.sort_values("x")
    (xs, x_ticks), (ys, y_ticks) = axis(points["x"], _LEFT, _WIDTH - _RIGHT), axis(points["y"], floor, _TOP)
    parts = [_text(_LEFT, 18, title, 'font-weight="bold"'), _text((_LEFT + _WIDTH - _RIGHT) / 2, _HEIGHT - 6, across)]
    parts += [_rule(y, label) for label, y in y_ticks.items()]
    parts += [_text(x, floor + 17, label) for label, x in x_ticks.items()]
    for name, colour in zip(names, _COLOURS, strict=False):
        own = points["line"] == name
        parts.append(_line(xs[own], ys[own], colour))
        for x, y, hollow in zip(xs[own], ys[own], points["hollow"][own], strict=True):
            fill = "white" if hollow else colour
            parts.append(f'<circle cx="{x:.0f}" cy="{y:.1f}" r="4" fill="{fill}" stroke="{colour}" stroke-width="2"/>')
    return parts + _legend(names)


def draw(path: Path, panels: dict[str, pd.DataFrame]) -> None:
    """Each panel has a title, and one line for each column of its table. Values are 0 or more."""
    _save(path, [_panel(*panel) for panel in panels.items()])


def draw_logarithmic(path: Path, panels: dict[str, pd.DataFrame], across: str) -> None:
    """Each panel's table has positive `x` and `y`, the `line` that a point is on, and whether its mark is `hollow`."""
    _save(path, [_logarithmic_panel(title, points, across) for title, points in panels.items()])


def _save(path: Path, panels: list[list[str]]) -> None:
    groups = (
        f'<g transform="translate({number * _WIDTH})">{"".join(panel)}</g>' for number, panel in enumerate(panels)
    )
    size = f'width="{len(panels) * _WIDTH}" height="{_HEIGHT}"'
    head = f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="12">'
    path.write_text("\n".join([head, f'<rect {size} fill="white"/>', *groups, "</svg>\n"]), encoding="utf-8")
