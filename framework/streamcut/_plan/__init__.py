"""Plans: the stages that a driver runs, and what they may know of the run."""
