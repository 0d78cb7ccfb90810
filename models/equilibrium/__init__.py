"""Expansion and dispatch with elastic demand, Cournot firms and policy targets, after Masoumzadeh (2018)."""
