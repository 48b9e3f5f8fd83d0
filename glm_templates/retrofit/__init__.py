"""Adapting a user's own feeder, so that houses on it can bid."""

from glm_templates.retrofit.adapt import retrofit
from glm_templates.retrofit.files import bundle

__all__ = ["bundle", "retrofit"]
