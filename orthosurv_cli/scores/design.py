"""The features of a study that change what can be asked of it."""

from dataclasses import dataclass

from orthosurv_cli.base.names import ARM_NAMES


@dataclass(frozen=True)
class Design:
    arms: tuple[str, ...] = ARM_NAMES  # the control first; the study's own labels where there are more than two
    has_competing: bool = False
    has_entry: bool = False
    landmark: float = 0.0  # everything is among those still free of the event then

    @property
    def has_several_arms(self) -> bool:
        return len(self.arms) > 2

    def arm_name(self, arm: int) -> str:
        """To go between `the` and `arm`."""
        return f"'{self.arms[arm]}'" if self.has_several_arms else self.arms[arm]


PLAIN = Design()
