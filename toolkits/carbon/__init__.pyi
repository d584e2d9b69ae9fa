from .estimate import estimate_footprint as estimate_footprint
from .hospital import Hospital as Hospital
from .intensity import read_intensity as read_intensity
from .io import load_hospital as load_hospital
from .minimize import minimize_footprint as minimize_footprint
from .result import Footprint as Footprint
from .result import Plan as Plan
