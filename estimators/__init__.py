"""Estimators: observations in, estimates out."""
