"""The leader's checks, which prove a plan good enough and move the sensors from stage to stage."""
