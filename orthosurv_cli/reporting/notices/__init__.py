"""Notices in words, with each remedy spelt for the door in use."""
