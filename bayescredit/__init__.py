"""Bayesian estimation of discrete-time credit-risk term-structure models."""

__version__ = "0.1.0"
