"""From CVXPY expressions to index notation in SymPy, whatever loops or matrices spell them."""
