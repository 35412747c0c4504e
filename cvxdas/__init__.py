"""Energy-efficient time and power allocation with wireless power transfer, verified."""

from importlib.metadata import version

from cvxdas.files import load, read_gains, save
from cvxdas.outcome import SolveError, Status
from cvxdas.schemes import solve
from cvxdas.study import sweep
from cvxdas.system.result import Result
from cvxdas.system.scenario import Scenario
from cvxdas.validation import check, validate

__version__ = version("cvxdas")

__all__ = [
    "Result",
    "Scenario",
    "SolveError",
    "Status",
    "check",
    "load",
    "read_gains",
    "save",
    "solve",
    "sweep",
    "validate",
]
