class Plan:
    n_features: int
    n_outputs: int
    scratch_floats: int
