from simkit.errors import SimkitError
from simkit.fitting.mixed import lmm
