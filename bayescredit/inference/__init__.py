"""Mode search, sampling and cross-validation, for any model."""
