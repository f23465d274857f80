"""What is seen of a run from outside. None of it reaches a sensor."""
