"""Telling from its content which converter a source is for, or what else it is."""
