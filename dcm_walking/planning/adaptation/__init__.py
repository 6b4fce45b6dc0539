"""Step adaptation: where and when the foot lands, and how it gets there."""
