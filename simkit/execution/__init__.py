"""Running a study: random streams, one repetition, workers and the run folder."""
