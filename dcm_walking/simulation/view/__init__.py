"""Pictures of a walk: the viewer and the video."""
