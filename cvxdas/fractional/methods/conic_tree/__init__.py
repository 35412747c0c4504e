"""One branch and bound, and two local methods, for a problem with terms of any kinds."""
