"""The peer models: a fair fit for those of arch, and the ones that it lacks."""
