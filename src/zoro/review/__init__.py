"""What a checkpoint says about its study, beyond the result: the fit, the effects, the runs."""
