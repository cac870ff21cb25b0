"""Branch and bound as the solver runs it: its trials, and who searches the tree."""
