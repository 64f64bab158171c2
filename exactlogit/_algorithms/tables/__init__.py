"""Sums over every table that has the observed sufficient statistics, for tests of fit and saturating terms."""
