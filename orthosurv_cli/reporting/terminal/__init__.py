"""Results as plain text, one module for each command."""
