"""`distsel scenario`: a scenario, random or from tables, with its gamma or its sensors chosen."""
