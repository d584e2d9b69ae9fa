from .fit import fit_design as fit_design
from .result import Design as Design
