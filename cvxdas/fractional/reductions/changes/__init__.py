"""Changes of variables on the problem as typed, one in each file. `pipeline` picks among them."""
