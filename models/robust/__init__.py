"""Day-ahead clearing whose limits hold, at a chosen risk, for all forecast errors with a given covariance."""
