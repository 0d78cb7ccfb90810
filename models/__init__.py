"""Studies, the components of an energy system, and the model families built from them."""
