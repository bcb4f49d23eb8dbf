"""One PyMC model a file: priors, economy, filter."""
