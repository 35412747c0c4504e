"""Energy-efficient time and power allocation with wireless power transfer, verified."""

from importlib.metadata import version

from cvxdas.outcome import SolveError, Status
from cvxdas.schemes import solve
from cvxdas.system.result import Result
from cvxdas.system.scenario import Scenario
from cvxdas.validation import check, validate

__version__ = version("cvxdas")

__all__ = ["Result", "Scenario", "SolveError", "Status", "check", "solve", "validate"]
