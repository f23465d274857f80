"""What any program on a node is given and gives back. The radio, engines and methods use it."""
