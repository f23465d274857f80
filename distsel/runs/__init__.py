"""One solve from end to end: posing the problem, observing the run, and its result."""
