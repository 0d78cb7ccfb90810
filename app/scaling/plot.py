"""A scaling study as one SVG picture: speed-up on the left, where the time goes on the right."""

import math
from dataclasses import asdict
from html import escape

from gridhedge.scaling.study import MEASURED, PROJECTED, Plan, Row

_TOP, _BOTTOM, _WIDTH = 60, 320, 380
_LEFT_PANEL, _RIGHT_PANEL = 60, 530
_INK, _GRID, _LINE = "#222", "#ddd", "#0072b2"
_PARTS = {
    "blocks": "#0072b2",
    "master": "#d55e00",
    "communication": "#009e73",
    "waiting": "#e69f00",
    "start_and_end": "#888",
}


def plot(plan: Plan, rows: list[Row]) -> str:
    title = f"{'Weak' if plan.weak else 'Strong'} scaling of {plan.name}"
    shapes = [_text(_LEFT_PANEL, 24, title, "start", 16), *_speed_up(plan, rows), *_shares(rows)]
    return (
        '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 940 410" font-family="sans-serif" role="img">\n'
        '<rect width="940" height="410" fill="white"/>\n' + "\n".join(shapes) + "\n</svg>\n"
    )


def _speed_up(plan: Plan, rows: list[Row]) -> list[str]:
    """Both axes are logarithmic."""
    if not (points := [(row.ranks, row.speed_up, row.kind) for row in rows if row.speed_up]):
        return []
    fewest = points[0][0]
    doublings = max(math.ceil(math.log2(points[-1][0] / fewest)), 1)
    lowest = min(math.floor(math.log2(min(speed_up for _, speed_up, _ in points))), 0)
    highest = max(math.ceil(math.log2(max(speed_up for _, speed_up, _ in points))), doublings)

    def place(ranks: float, speed_up: float) -> tuple[float, float]:
        height = (math.log2(speed_up) - lowest) / (highest - lowest)
        return _LEFT_PANEL + _WIDTH * math.log2(ranks / fewest) / doublings, _BOTTOM - (_BOTTOM - _TOP) * height

    shapes = [_text(_LEFT_PANEL, _TOP - 12, "scaled speed-up" if plan.weak else "speed-up", "start")]
    for power in range(lowest, highest + 1):
        y = place(fewest, 2.0**power)[1]
        shapes += [_line([(_LEFT_PANEL, y), (_LEFT_PANEL + _WIDTH, y)], _GRID)]
        shapes += [_text(_LEFT_PANEL - 8, y + 4, f"{2.0**power:g}", "end")]
    shapes += [_text(place(fewest * 2**n, 1)[0], _BOTTOM + 18, str(fewest * 2**n)) for n in range(doublings + 1)]
    shapes.append(_line([place(fewest, 1), place(fewest * 2**doublings, 2**doublings)], "#999"))
    shapes.append(_line([place(ranks, speed_up) for ranks, speed_up, _ in points], _LINE, dashed=True))
    shapes.append(_line([place(ranks, speed_up) for ranks, speed_up, kind in points if kind == MEASURED], _LINE))
    shapes += [_dot(*place(ranks, speed_up), kind) for ranks, speed_up, kind in points]
    y = _BOTTOM + 66
    return [
        *shapes,
        _text(_LEFT_PANEL + _WIDTH / 2, _BOTTOM + 38, "ranks"),
        _dot(70, y - 4, MEASURED) + _text(80, y, "measured", "start"),
        _dot(170, y - 4, PROJECTED) + _text(180, y, "projected by replay, not run", "start"),
        _line([(370, y - 4), (395, y - 4)], "#999") + _text(401, y, "ideal", "start"),
    ]


def _shares(rows: list[Row]) -> list[str]:
    rows = [row for row in rows if row.kind in (MEASURED, PROJECTED)]
    shapes = [_text(_RIGHT_PANEL, _TOP - 12, "share of the wall time (pale bars are projected)", "start")]
    for share in (0, 0.5, 1):
        shapes.append(_text(_RIGHT_PANEL - 8, _BOTTOM - share * (_BOTTOM - _TOP) + 4, f"{share:.0%}", "end"))
    for position, row in enumerate(rows):
        step = _WIDTH / len(rows)
        x, y = _RIGHT_PANEL + position * step, float(_BOTTOM)
        for part, seconds in asdict(row.parts).items():
            height = max(seconds, 0) / row.parts.seconds * (_BOTTOM - _TOP)
            y -= height
            shapes.append(_box(x, y, 0.85 * step, height, _PARTS[part], 1 if row.kind == MEASURED else 0.55))
        shapes.append(_text(x + 0.425 * step, _BOTTOM + 18, str(row.ranks)))
    x = _RIGHT_PANEL - 30.0
    for part, colour in _PARTS.items():
        shapes += [_box(x, _BOTTOM + 57, 10, 10, colour), _text(x + 14, _BOTTOM + 66, part.replace("_", " "), "start")]
        x += 26 + 6.5 * len(part)
    return [*shapes, _text(_RIGHT_PANEL + _WIDTH / 2, _BOTTOM + 38, "ranks")]


def _text(x: float, y: float, text: str, anchor: str = "middle", size: int = 12) -> str:
    text = escape("".join(filter(str.isprintable, text)))
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}" font-size="{size}" fill="{_INK}">{text}</text>'


def _line(points: list[tuple[float, float]], colour: str, dashed: bool = False) -> str:
    path, dashes = " ".join(f"{x:.1f},{y:.1f}" for x, y in points), ' stroke-dasharray="5 4"' * dashed
    return f'<polyline points="{path}" fill="none" stroke="{colour}" stroke-width="1.5"{dashes}/>'


def _dot(x: float, y: float, kind: str) -> str:
    fill = _LINE if kind == MEASURED else "white"
    return f'<circle cx="{x:.1f}" cy="{y:.1f}" r="4" fill="{fill}" stroke="{_LINE}" stroke-width="1.5"/>'


def _box(x: float, y: float, width: float, height: float, colour: str, opacity: float = 1) -> str:
    size = f'width="{width:.1f}" height="{height:.1f}"'
    return f'<rect x="{x:.1f}" y="{y:.1f}" {size} fill="{colour}" opacity="{opacity}"/>'
