"""Many assets at once: their covariance, and the risk of a book of them."""
