"""How a subclass's methods become a forecaster's hooks.

The first release named four hooks ``_fit``, ``_forecast``, ``_sampler`` and ``_quantile``, and
subclasses that were written for it must keep working. Those are also natural names for a helper,
which must not replace a hook by accident.
"""

import inspect
from collections.abc import Callable
from typing import NamedTuple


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


def _parameters(method: Callable[..., object]) -> tuple[str, ...]:
    """Return the names of the parameters that a method requires, after ``self``."""
    return tuple(
        name
        for name, each in inspect.signature(method).parameters.items()
        if each.default is each.empty and each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    )[1:]


def _mentions(method: object, name: str) -> bool:
    """Say whether a function's code uses an attribute of this name."""
    return inspect.isfunction(method) and name in inspect.unwrap(method).__code__.co_names


def _is_old_hook(owner: type, old: _OldName, is_supplied: bool) -> bool:
    """Say whether a class means its method of an old name as that hook, and not as a helper.

    ``is_supplied`` says that a base class has the hook already. To replace that, the method must
    have the hook's own parameters, or pass its call on to the base's, or else have as many
    parameters and be of no use to the other methods of its class.
    """
    method = vars(owner)[old.name]
    if not is_supplied:
        return True
    if not inspect.isfunction(method):
        return False
    parameters = _parameters(method)
    if parameters == old.parameters or _mentions(method, old.name):
        return True
    old_names = [each.name for each in _OLD_NAMES.values()]
    others = [each for name, each in vars(owner).items() if name not in old_names]
    is_called = any(_mentions(each, old.name) for each in others)
    return len(parameters) == len(old.parameters) and not is_called


def _own_hook(cls: type, root: type, name: str, may_have_old_name: bool) -> object | None:
    """Return the hook that a class or its mixins define, or None if it inherits a forecaster's."""
    old = _OLD_NAMES[name]
    is_supplied = not getattr(getattr(cls, name), "__isabstractmethod__", False)
    for owner in cls.__mro__:
        if owner is not cls and issubclass(owner, root):
            # A forecaster's hooks were resolved when it was defined. Mixins after it come second.
            if vars(owner).get(name) not in (None, vars(root)[name]):
                return None
        elif name in vars(owner):
            return vars(owner)[name]
        elif (
            may_have_old_name and old.name in vars(owner) and _is_old_hook(owner, old, is_supplied)
        ):
            return vars(owner)[old.name]
    return None


def resolve_hooks(cls: type, root: type) -> None:
    """Give a new subclass of ``root`` each hook that it defines, under both of the hook's names.

    The old name serves a subclass that calls it. Once a helper has that name, it keeps it.
    """
    for name, old in _OLD_NAMES.items():
        no_helpers = [None, *(vars(base).get(name) for base in cls.__mro__)]
        forecasters = [base for base in cls.__mro__[1:] if issubclass(base, root)]
        is_free = all(vars(base).get(old.name) in no_helpers for base in forecasters)
        hook = _own_hook(cls, root, name, may_have_old_name=is_free)
        if hook is None:
            continue
        if getattr(cls, old.name, None) in no_helpers:
            setattr(cls, old.name, hook)
        setattr(cls, name, hook)


def drop_inherited_update(cls: type, root: type) -> None:
    """Take ``forecast_after`` from a subclass that does not define its own.

    A subclass may fit or forecast otherwise, which its base's short cut would miss.
    """
    hook = "forecast_after"
    if hook not in vars(cls):
        setattr(cls, hook, vars(root)[hook])
