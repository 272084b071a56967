"""Specs that can be stored as JSON, even where an environment was made with an `Instance` or a path."""

import dataclasses
import os

from gymnasium.envs.registration import EnvSpec

from stochmatch_env.files.formats import instance_json
from stochmatch_env.instance import Instance


class StorableSpec(EnvSpec):
    """It converts the instance only when it is stored, since that is slow for a large one."""

    def to_json(self) -> str:
        kwargs = dict(self.kwargs)
        if isinstance(instance := kwargs.get("instance"), Instance | os.PathLike):
            kwargs["instance"] = (
                instance_json.to_document(instance) if isinstance(instance, Instance) else str(instance)
            )
        return EnvSpec.to_json(dataclasses.replace(self, kwargs=kwargs))


class HasStorableSpec:
    """A base of the environments, whose `spec` Gymnasium sets after it has made them."""

    _spec: EnvSpec | None = None

    @property
    def spec(self) -> EnvSpec | None:
        """How the environment was made. `EnvSpec.from_json(spec.to_json())` makes it again."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        if spec is not None and isinstance(spec.kwargs.get("instance"), Instance | os.PathLike):
            spec = StorableSpec(
                **{field.name: getattr(spec, field.name) for field in dataclasses.fields(spec) if field.init}
            )
        self._spec = spec
