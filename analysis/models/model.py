"""A model as users hold it."""

from dataclasses import dataclass

from analysis.models.definition import ModelDefinition


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """What `define_model` makes, for `run_model`, `validate`, `fit` and `optimise` to take."""

    _definition: ModelDefinition

    @property
    def name(self) -> str:
        return self._definition.name

    def __repr__(self) -> str:
        return f"<Model {self.name!r}>"
