"""Before the solver starts: a chair, a tree under it, and the lengths of the routes."""
