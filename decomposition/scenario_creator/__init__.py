"""Users' own Pyomo models, written to mpi-sppy's `scenario_creator` convention."""
