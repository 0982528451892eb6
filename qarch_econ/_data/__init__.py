"""Series from files, from Yahoo Finance and from the bundled sample."""
