"""The KKT conditions, their closed forms, and the check of both at the optimum."""
