"""Inverse demand curves: linear, exponential and iso-elastic, each given by one point and its slope there."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields

import numpy as np

from gridhedge.decomposition.linear import Floats, Indices
from gridhedge.models.components.operation import Data
from gridhedge.models.study import Study
from gridhedge.models.study.families.market_power import CURVES, elastic_loads

LINEAR, EXPONENTIAL, ISOELASTIC = range(3)


@dataclass
class Curves:
    """Arrays of one shape. Prices are in $/MWh, quantities in MW; `steepness` is −d price / d quantity, above 0."""

    form: Indices
    anchor_price: Floats
    anchor_quantity: Floats
    steepness: Floats

    @classmethod
    def calibrated(cls, form: Indices, price: Floats, quantity: Floats, elasticity: Floats) -> "Curves":
        return cls(form, price, quantity, -price / (elasticity * quantity))

    @classmethod
    def joined(cls, parts: Sequence["Curves"]) -> "Curves":
        return cls(*(np.concatenate([getattr(part, f.name).ravel() for part in parts]) for f in fields(cls)))

    def __getitem__(self, chosen: Indices) -> "Curves":
        return Curves(*(getattr(self, field.name)[chosen] for field in fields(self)))

    @property
    def are_linear(self) -> bool:
        return not self.form.any()

    def _by_form(self, *formulas: Callable[[Floats, Floats, Floats], Floats]) -> Floats:
        result = np.zeros(self.form.shape)
        # A formula also runs on curves of the other forms, where it may be undefined; those values are dropped.
        with np.errstate(all="ignore"):
            for form, formula in enumerate(formulas):
                if (chosen := self.form == form).any():
                    result = np.where(chosen, formula(self.anchor_price, self.anchor_quantity, self.steepness), result)
        return result

    def price(self, quantity: Floats) -> Floats:
        return self._by_form(
            lambda p, q, b: p - b * (quantity - q),
            lambda p, q, b: p * np.exp(-b / p * (quantity - q)),
            lambda p, q, b: p * (quantity / q) ** (-b * q / p),
        )

    def quantity(self, price: Floats | float) -> Floats:
        """What is wanted at a price. It is negative above a curve's highest price."""
        return self._by_form(
            lambda p, q, b: q + (p - price) / b,
            lambda p, q, b: q - p / b * np.log(price / p),
            lambda p, q, b: q * (price / p) ** (-p / (b * q)),
        )

    def slope(self, quantity: Floats) -> Floats:
        """−d price / d quantity."""
        price = self.price(quantity)
        return self._by_form(
            lambda p, q, b: b, lambda p, q, b: b / p * price, lambda p, q, b: b * q / p * price / quantity
        )

    def bend(self, quantity: Floats) -> Floats:
        """d² price / d quantity²."""
        slope = self.slope(quantity)
        return self._by_form(
            lambda p, q, b: np.zeros_like(b),
            lambda p, q, b: b / p * slope,
            lambda p, q, b: (b * q / p + 1) * slope / quantity,
        )

    def area(self, start: Floats, end: Floats) -> Floats:
        """$/h under the curve between two quantities."""
        first, last = self.price(start), self.price(end)

        def isoelastic(p: Floats, q: Floats, b: Floats) -> Floats:
            power, growth = 1 - b * q / p, np.log(end / start)
            return first * start * np.where(power == 0, growth, np.expm1(power * growth) / power)

        return self._by_form(
            lambda p, q, b: (first + last) / 2 * (end - start), lambda p, q, b: (first - last) * p / b, isoelastic
        )

    def tangents(self, prices: Floats) -> tuple[Floats, Floats]:
        """The intercept and slope of the line that touches each curve at a price."""
        quantity = self.quantity(prices)
        slope = self.slope(quantity)
        return prices + slope * quantity, slope


def demand_curves(study: Study, data: Data) -> Curves:
    """By elastic load and step. `scale` multiplies the quantity wanted at every price."""
    rows, loads = elastic_loads(study), study["loads"]
    scale, intercept, slope, price, quantity, elasticity = (
        data("loads", column)[rows]
        for column in ("scale", "intercept", "slope", "reference_price", "reference_demand", "elasticity")
    )
    forms = np.array([CURVES.index(loads.text("curve")[row]) for row in rows], dtype=int)
    curves = Curves.calibrated(np.broadcast_to(forms[:, None], scale.shape), price, scale * quantity, elasticity)
    lines = loads.given("intercept")[rows]
    curves.anchor_price[lines], curves.anchor_quantity[lines] = intercept[lines], 0.0
    curves.steepness[lines] = (slope / scale)[lines]
    return curves
