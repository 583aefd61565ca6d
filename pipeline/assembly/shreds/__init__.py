"""Laying long, narrow pieces side by side."""
