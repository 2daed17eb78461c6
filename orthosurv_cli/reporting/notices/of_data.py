"""Notices about a user's table: how it was read, and what in it is doubtful."""

from orthosurv_cli.reporting.notices.templates import Sentence

SENTENCES: dict[str, Sentence] = {}
