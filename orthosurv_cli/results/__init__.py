"""What each step finds, as frozen values. `to_dict()` gives the JSON that the commands print and store."""
