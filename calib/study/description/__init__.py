"""One description of the model, which every later layer asks."""
