"""One firm's best offers, given how the markets will clear at them."""
