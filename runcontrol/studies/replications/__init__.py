"""Independent replications of a model that ends."""
