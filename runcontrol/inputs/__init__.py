"""A model's random draws, as control variates that shorten its run."""
