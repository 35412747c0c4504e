"""The methods that search for the optimum and prove a bound on it."""
