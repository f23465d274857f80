"""The scenario and its JSON form; random networks, and those from Python's own objects."""
