"""Scaling studies: timed runs, their replay on more ranks, and the table and plot of both."""
