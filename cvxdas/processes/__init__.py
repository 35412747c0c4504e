"""Running code in other processes: on several cores, or under a time limit."""
