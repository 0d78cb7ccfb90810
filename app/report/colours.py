"""A colour for each technology that depends on its name alone, so it is the same in every chart and report."""

import colorsys
import re
import zlib

#: The first pattern found in a name decides. The number is the place in a stack, from the bottom.
_KNOWN = (
    ("lost load", "#d7263d", 20),
    ("all others", "#b8bec6", 14),
    ("nuclear|uranium", "#c2569b", 0),
    ("brown.?coal|lignite", "#8a5a3b", 1),
    ("coal", "#3d3f44", 2),
    ("geothermal", "#a8442a", 3),
    ("bio|waste", "#7d8f2e", 4),
    ("ccgt|combined", "#ef9352", 6),
    ("ocgt|open.?cycle|peak|recipro", "#f6bd92", 7),
    ("hydrogen|electroly", "#3fc1c9", 9),
    ("gas|^ng$|steam", "#e2732d", 5),
    ("oil|diesel|distillate|liquid", "#9c3d54", 8),
    ("pump|phs", "#86b5e0", 16),
    ("hydro|water|^ror$", "#3c7fc0", 10),
    ("offshore|offwind", "#1f7a6d", 11),
    ("wind", "#4ba35f", 12),
    ("rooftop", "#fbe58a", 13),
    ("solar|pv", "#f5c518", 13),
    ("batter|stor|bess", "#7a62c9", 15),
    ("transmission", "#7f93a6", 18),
)
_USUAL = {
    *("lost load", "all others", "nuclear", "brown_coal", "black_coal", "lignite", "coal", "ccgt", "combined_cycle"),
    *("ocgt", "open_cycle", "gas", "oil", "diesel", "pumped_hydro", "hydro", "offshore_wind", "wind", "solar"),
    *("rooftop", "rooftop_solar", "battery", "storage", "transmission"),
}
#: For things other than technologies, such as periods and runs.
SEQUENCE = ("#2563a8", "#e2732d", "#3a9a6a", "#8e5bb5", "#c9a100", "#c9486b", "#2aa6b5", "#7c6a56", "#6b7785")
INK, ALARM = "#1d2733", "#d7263d"


def _known(technology: str) -> tuple[str, int] | None:
    return next(((shade, place) for word, shade, place in _KNOWN if re.search(word, technology.lower())), None)


def colour(technology: str) -> str:
    stem = technology.rstrip("0123456789")
    # Steps of the golden ratio set numbered names, such as g1 and g2, well apart.
    turn = zlib.crc32(stem.encode()) % 997 / 997 + 0.618 * int(technology[len(stem) :][-6:] or 0)
    known, chance = _known(technology), turn % 1
    if known and technology.lower() in _USUAL:
        return known[0]
    hue, light, saturation = chance, 0.42 + 0.2 * (31 * chance % 1), 0.5
    if known:  # a shade of its kind, so that two kinds of wind differ
        hue, light, saturation = colorsys.rgb_to_hls(*(byte / 255 for byte in bytes.fromhex(known[0][1:])))
        light = min(max(light + 0.24 * (chance - 0.5), 0.15), 0.85)
    return "#" + bytes(round(255 * part) for part in colorsys.hls_to_rgb(hue, light, saturation)).hex()


def stack_place(technology: str) -> tuple[int, str]:
    return (_known(technology) or ("", 9))[1], technology
