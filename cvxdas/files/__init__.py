"""Reading and writing gains, scenarios, allocations and results."""

from cvxdas.files.allocation import read_allocation
from cvxdas.files.gains import read_gains

__all__ = ["read_allocation", "read_gains"]
