"""From a user's request to a checked result: options, the table of methods, and the run."""
