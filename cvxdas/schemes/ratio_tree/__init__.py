"""Branch and bound for the paper's sum of ratios. It is faster there than the general tree."""
