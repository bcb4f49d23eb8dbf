"""One model fitted to many names: the run, its folder and its cross-sections."""
