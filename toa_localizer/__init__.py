"""UWB localization with no initial guess and an honest covariance.

The names in `__all__` are the public Python interface; the submodules are not.
"""

from pkgutil import extend_path

from toa_localizer.errors import GeometryError, LocalizerError
from toa_localizer.estimation import theory
from toa_localizer.estimation.differences import two_step_differences
from toa_localizer.estimation.second_step import crlb
from toa_localizer.estimation.two_step import Estimate, two_step
from toa_localizer.localizer.fix import Fix
from toa_localizer.localizer.localizer import Localizer
from toa_localizer.localizer.locate import locate
from toa_localizer.survey.anchors.result import Survey
from toa_localizer.survey.library import find_anchors, smooth

# In a checkout this folder hides the installed one, which holds the generated `msg` module.
__path__ = extend_path(__path__, __name__)

__version__ = "0.1.0"
__all__ = [
    "Estimate",
    "Fix",
    "GeometryError",
    "Localizer",
    "LocalizerError",
    "Survey",
    "crlb",
    "find_anchors",
    "locate",
    "smooth",
    "theory",
    "two_step",
    "two_step_differences",
]
