from .datasheet import DatasheetFit as DatasheetFit
from .datasheet import fit_datasheet as fit_datasheet
from .fit import fit_pv_model as fit_pv_model
from .io import Curve as Curve
from .io import read_curve as read_curve
from .result import CurveFit as CurveFit
