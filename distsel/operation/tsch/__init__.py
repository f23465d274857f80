"""A plan as an IEEE 802.15.4 TSCH schedule, which half-duplex radios can run."""
