"""The yield models by name. A new family is one file and one entry here."""

from termvol.models.contract import Model
from termvol.models.names import by_name
from termvol.models.yields import autoregressions, blend, forwards, random_walk, two_step
from termvol.models.yields.affine import forecasting as affine
from termvol.models.yields.bayes import affine as bayes_affine
from termvol.models.yields.bayes import autoregressions as bayes_autoregressions
from termvol.models.yields.bayes import nelson_siegel as bayes_nelson_siegel
from termvol.models.yields.filtered import forecasting as one_step
from termvol.models.yields.macro_form import has_macro_factors

# In the order that they are listed in, where a family's macro forms follow its plain ones.
_MODELS = (
    *random_walk.MODELS,
    *autoregressions.MODELS,
    *two_step.MODELS,
    *one_step.MODELS,
    *affine.MODELS,
    *sorted((*bayes_autoregressions.MODELS, *bayes_affine.MODELS), key=has_macro_factors),
    *bayes_nelson_siegel.MODELS,
    *forwards.MODELS,
    *blend.MODELS,
)
MODELS: dict[str, Model] = by_name(_MODELS)
