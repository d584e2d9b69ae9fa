from .design import design_array as design_array
from .result import ArrayDesign as ArrayDesign
