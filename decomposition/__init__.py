"""The block-structured program and the methods that solve it. Nothing here knows of energy."""
