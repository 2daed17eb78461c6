"""What can the data support: overlap, balance, calibration and the last horizon?"""
