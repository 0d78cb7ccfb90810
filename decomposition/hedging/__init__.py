"""Progressive hedging (Rockafellar and Wets 1991) on mpi-sppy, which is imported only once the ranks need it."""
