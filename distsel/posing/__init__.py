"""From a scenario and the user's options to what is solved, and what every host is told."""
