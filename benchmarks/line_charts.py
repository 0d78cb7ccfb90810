"""Small line charts side by side, as one SVG file for the manual."""

from html import escape
from pathlib import Path

import numpy as np
import pandas as pd

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#555555")
_WIDTH, _HEIGHT, _LEFT, _RIGHT, _TOP, _BOTTOM = 400, 270, 48, 22, 52, 42


def _text(x: float, y: float, words: object, style: str = 'text-anchor="middle"') -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" {style}>{escape(str(words))}</text>'


def _panel(title: str, table: pd.DataFrame) -> list[str]:
    rough = table.max().max() / 5
    step = min(size for size in 10 ** np.floor(np.log10(rough)) * np.array([1, 2, 5, 10]) if size >= rough)
    ticks = step * np.arange(np.ceil(table.max().max() / step) + 1)
    xs, floor = np.linspace(_LEFT, _WIDTH - _RIGHT, len(table)), _HEIGHT - _BOTTOM

    def height(value: float) -> float:
        return float(floor - value / ticks[-1] * (floor - _TOP))

    parts = [_text(_LEFT, 18, title, 'font-weight="bold"'), _text(xs.mean(), _HEIGHT - 6, table.index.name)]
    for tick in ticks:
        parts.append(f'<path d="M{_LEFT} {height(tick):.0f}H{_WIDTH - _RIGHT}" stroke="#ddd"/>')
        parts.append(_text(_LEFT - 6, height(tick) + 4, f"{tick:g}", 'text-anchor="end"'))
    parts += [_text(x, floor + 17, label) for x, label in list(zip(xs, table.index, strict=True))[:: 1 + len(xs) // 9]]
    legend = float(_LEFT)
    for name, colour in zip(table, _COLOURS, strict=False):
        points = " ".join(f"{x:.0f},{height(value):.1f}" for x, value in zip(xs, table[name], strict=True))
        parts.append(f'<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="2"/>')
        parts.append(_text(legend, 38, f"— {name}", f'fill="{colour}"'))
        legend += 6.5 * len(str(name)) + 28
    return parts


def draw(path: Path, panels: dict[str, pd.DataFrame]) -> None:
    """Each panel has a title, and one line for each column of its table. Values are 0 or more."""
    groups = (
        f'<g transform="translate({number * _WIDTH})">{"".join(_panel(*panel))}</g>'
        for number, panel in enumerate(panels.items())
    )
    size = f'width="{len(panels) * _WIDTH}" height="{_HEIGHT}"'
    head = f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="12">'
    path.write_text("\n".join([head, f'<rect {size} fill="white"/>', *groups, "</svg>\n"]), encoding="utf-8")
