"""How a subclass's methods become a forecaster's hooks.

The first release named four hooks ``_fit``, ``_forecast``, ``_sampler`` and ``_quantile``, and
subclasses that were written for it must keep working. Those are also natural names for a helper,
which must not replace a hook by accident.
"""

import inspect
from typing import NamedTuple

from .._utils import warn
from ..exceptions import AssumptionWarning


class _OldName(NamedTuple):
    name: str
    #: As that release documented them, after ``self``.
    parameters: tuple[str, ...]


_OLD_NAMES = {
    "fit_rates": _OldName("_fit", ("data",)),
    "forecast_rates": _OldName("_forecast", ("horizon",)),
    "make_sampler": _OldName("_sampler", ("horizon",)),
    "forecast_quantiles": _OldName("_quantile", ("horizon", "scores")),
}


def _is_called_by(owner: type, name: str) -> bool:
    """Say whether a class's other methods use its own method of an old name.

    A method that uses ``super()`` means its base's. Old hooks call one another, and do not count.
    """
    old_names = [each.name for each in _OLD_NAMES.values()]
    for other_name, method in vars(owner).items():
        if other_name not in old_names and inspect.isfunction(method):
            names_used = inspect.unwrap(method).__code__.co_names
            if name in names_used and "super" not in names_used:
                return True
    return False


def _replaces_hook(owner: type, name: str) -> bool:
    """Say whether a class's method of a hook's old name is meant to replace the inherited hook."""
    old = _OLD_NAMES[name]
    method = vars(owner)[old.name]
    if not inspect.isfunction(method):
        return False
    signature = inspect.signature(method)
    try:
        signature.bind("self", *old.parameters)
    except TypeError:
        return False
    if tuple(signature.parameters)[1:] == old.parameters or not _is_called_by(owner, old.name):
        return True
    warn(
        f"{owner.__name__}.{old.name} is taken for a helper, since its class calls it. If it is "
        f"meant to replace the hook of that old name, call it {name}; if not, rename it.",
        AssumptionWarning,
    )
    return False


def _own_hook(cls: type, root: type, name: str, may_have_old_name: bool) -> object | None:
    """Return the hook that a class or its mixins define, or None if it inherits a forecaster's."""
    old = _OLD_NAMES[name]
    no_base_has_it = getattr(getattr(cls, name), "__isabstractmethod__", False)
    for owner in cls.__mro__:
        if owner is not cls and issubclass(owner, root):
            # A forecaster's hooks were resolved when it was defined. Mixins after it come second.
            if vars(owner).get(name) not in (None, vars(root)[name]):
                return None
        elif name in vars(owner):
            return vars(owner)[name]
        elif may_have_old_name and old.name in vars(owner):
            is_hook = no_base_has_it or _replaces_hook(owner, name)
            return vars(owner)[old.name] if is_hook else None
    return None


def resolve_hooks(cls: type, root: type) -> None:
    """Give a new subclass of ``root`` each hook that it defines, under both of the hook's names.

    The old name serves a subclass that calls it. Once a helper has that name, it keeps it.
    """
    for name, old in _OLD_NAMES.items():
        # What the old name holds if no helper has it: nothing, or the hook of one of the classes.
        hook_or_none = [None, *(vars(base).get(name) for base in cls.__mro__)]
        forecasters = [base for base in cls.__mro__[1:] if issubclass(base, root)]
        base_has_helper = any(vars(base).get(old.name) not in hook_or_none for base in forecasters)
        hook = _own_hook(cls, root, name, may_have_old_name=not base_has_helper)
        if hook is None:
            continue
        if getattr(cls, old.name, None) in hook_or_none:
            setattr(cls, old.name, hook)
        setattr(cls, name, hook)


def drop_inherited_update(cls: type, root: type) -> None:
    """Take ``forecast_after`` from a subclass that does not define its own.

    A subclass may fit or forecast otherwise, which its base's short cut would miss.
    """
    hook = "forecast_after"
    if hook not in vars(cls):
        setattr(cls, hook, vars(root)[hook])
