"""Reading and writing GLM, the language of GridLAB-D models."""

from glm_templates.syntax.parser import read_glm
from glm_templates.syntax.tree import Block, GlmError, Model, Property, Verbatim
from glm_templates.syntax.writer import dumps

__all__ = ["Block", "GlmError", "Model", "Property", "Verbatim", "dumps", "read_glm"]
