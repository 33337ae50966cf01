"""Studies: the learning loop over seeds and days, run in parallel and kept in a folder."""
