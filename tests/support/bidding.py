"""Solves bidding studies in process, and varies the bundled ones."""

import pandas as pd

import gridhedge
from gridhedge.models.examples import write_example
from support.solving import result_json


class Solved:
    def __init__(self, study, out=None, **options):
        self.out = out or study.parent / f"{study.name}-out"
        gridhedge.solve(study, out=self.out, **{"gap": 1e-6} | options)
        self.result = result_json(self.out)
        self.profit = self.result["objective"]

    def table(self, name):
        return pd.read_csv(self.out / f"{name}.csv")

    def strategy(self, name, column="profit"):
        return self.table("strategies").set_index("name").loc[name, column]

    def prices(self, market="power"):
        """Day-ahead, by step and node."""
        prices = self.table("prices")
        prices = prices[(prices["market"] == market) & prices["scenario"].isna()]
        return prices.pivot(index="step", columns="node", values="price")

    def awards(self, product="energy"):
        return self.table("offers").query("product == @product").groupby("step")["award"].sum()


def edit(folder, file, change):
    change(pd.read_csv(folder / f"{file}.csv")).to_csv(folder / f"{file}.csv", index=False)


def reword(folder, old, new):
    text = (folder / "study.toml").read_text()
    assert old in text
    (folder / "study.toml").write_text(text.replace(old, new))


def hours_of(example, folder, hours):
    """An example cut down to some of its hours."""
    write_example(example, folder)
    edit(folder, "series/hours", lambda t: t.set_index("step").loc[hours].assign(step=range(1, len(hours) + 1)))
    return folder
