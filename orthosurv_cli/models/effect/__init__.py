"""Second-stage models. Each minimises Σ [ρ g² − 2 ρφ g] with ρ as it is, sign included."""
