"""Drafts a robot file from a model alone: from its tree and its geometry, whatever its parts are called."""
