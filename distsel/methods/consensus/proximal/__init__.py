"""The solver of `proximal`, and the savings of --frugal that belong to it."""
