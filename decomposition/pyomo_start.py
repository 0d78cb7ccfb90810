"""Import this before Pyomo, to start about a second sooner.

If Pyomo finds SciPy loaded, or sees it load, it imports all of scipy.stats. If it does neither, it waits until it
needs SciPy, which for our models is never.
"""

import sys

import scipy

del sys.modules["scipy"]
try:
    import pyomo.common.dependencies  # noqa: F401
finally:
    sys.modules["scipy"] = scipy
