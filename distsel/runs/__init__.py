"""One solve from end to end, by the sensors or centrally; and all of them side by side."""
