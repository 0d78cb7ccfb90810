"""A user's model in mpi-sppy's convention: sell forward at 4, then buy any shortfall of inflow at the spot price."""

import pyomo.environ as pyo
from mpisppy.utils import sputils


def scenario_creator(name, num_scens=None, spot=9.0):
    inflow = 10.0 * (1 + sputils.extract_num(name))
    model = pyo.ConcreteModel()
    model.sold = pyo.Var(["peak"], bounds=(0, 100))
    model.bought = pyo.Var(within=pyo.NonNegativeReals)
    model.delivery = pyo.Constraint(expr=model.sold["peak"] <= inflow + model.bought)
    model.profit = pyo.Objective(expr=4 * model.sold["peak"] - spot * model.bought + 1, sense=pyo.maximize)
    sputils.attach_root_node(model, 4 * model.sold["peak"], [model.sold])
    model._mpisppy_probability = 1 / num_scens if num_scens else "uniform"
    return model


def scenario_names_creator(num_scens, start=None):
    return [f"scen{number}" for number in range(start or 0, (start or 0) + num_scens)]


def inparser_adder(cfg):
    cfg.num_scens_required()
    cfg.add_to_config("spot_price", description="$/MWh", domain=float, default=9.0)


def kw_creator(cfg):
    return {"num_scens": cfg.num_scens, "spot": cfg.spot_price}
