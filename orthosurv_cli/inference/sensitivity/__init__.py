"""How wrong could the assumptions be: hidden confounding, and censoring that tells of the event?"""
