"""The classical summaries that stand beside the adjusted ones in a manuscript."""
