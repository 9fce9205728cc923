"""The mathematics of CARTopt: derivative-free search for nonsmooth, discontinuous or failing objectives.

`minimize` and `least_squares` are single calls, as in SciPy. With `Optimizer` you evaluate the points.
"""

from cartopt_core.library.least_squares import least_squares
from cartopt_core.library.optimizer import Optimizer
from cartopt_core.library.scipy_method import minimize
from cartopt_core.problem.fields import SettingsError

__all__ = ["Optimizer", "SettingsError", "least_squares", "minimize"]
