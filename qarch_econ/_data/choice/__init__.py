"""Which columns and rows hold the series that is wanted."""
