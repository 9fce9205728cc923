"""The mathematics of CARTopt: derivative-free search for nonsmooth, discontinuous or failing objectives."""

from cartopt_core.optimizer import Optimizer
from cartopt_core.scipy_method import minimize
from cartopt_core.settings import SettingsError

__all__ = ["Optimizer", "SettingsError", "minimize"]
