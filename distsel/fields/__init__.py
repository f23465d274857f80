"""A field that sensors read: its model, faulty readings, and which sensors tell the most of it."""
