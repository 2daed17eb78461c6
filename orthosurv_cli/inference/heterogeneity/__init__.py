"""Does the effect vary, do predictions capture that, and whom should one treat?"""
