"""The parts of an energy system, each written once in Pyomo for every model family."""
