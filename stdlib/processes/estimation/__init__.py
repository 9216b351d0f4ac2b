"""Fitting the kinds of process to a history. Nothing here reads a model."""
