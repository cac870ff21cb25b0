"""Campaigns: a config, its runs, their store, and the report."""
