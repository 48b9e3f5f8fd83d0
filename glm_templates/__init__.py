"""Write GridLAB-D models: seeded houses on a generated feeder or on a user's own."""

from glm_templates.clock import Clock
from glm_templates.feeder import Feeder
from glm_templates.model import Weather, write_model
from glm_templates.population import Houses, Ranges, draw_houses
from glm_templates.radial import radial_feeder

__all__ = ["Clock", "Feeder", "Houses", "Ranges", "Weather", "draw_houses", "radial_feeder", "write_model"]
