"""How large is the effect on average: overall, over time, in subgroups and along covariates?"""
