"""Before the solver starts: a leader, a tree under it, and the lengths of the routes."""
