"""Batch templates and the test cluster, as package data."""
