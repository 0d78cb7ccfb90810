"""Scripts that derive the bundled example studies from public data. Run them from the top of the checkout."""
