"""Equilibria on continuous bid functions, for mechanisms that declare their structure."""
