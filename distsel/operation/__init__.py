"""A plan at work: its packets, the batteries that it drains, and the plans that follow it."""
