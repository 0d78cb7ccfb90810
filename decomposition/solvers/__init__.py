"""Thin adapters over HiGHS and Clarabel. A status is always checked here, never by the caller guessing."""
