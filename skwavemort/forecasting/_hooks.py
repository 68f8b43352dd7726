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


def resolve_hooks(cls: type, root: type) -> None:
    """Give a new subclass of ``root`` each hook that it defines under both of the hook's names."""
    for name, old in _OLD_NAMES.items():
        usual = getattr(cls, name)
        is_supplied = not getattr(usual, "__isabstractmethod__", False)
        hook = None
        # The class itself, and any mixins before the first base that has been resolved already.
        for owner in cls.__mro__:
            if owner is not cls and issubclass(owner, root):
                if vars(owner).get(name, None) not in (None, vars(root)[name]):
                    break
            elif name in vars(owner):
                hook = vars(owner)[name]
                break
            elif old.name in vars(owner) and _is_old_hook(owner, old, is_supplied):
                hook = vars(owner)[old.name]
                break
        if hook is None:
            continue
        # The old name follows the hook, for a subclass that calls it, unless a helper has it.
        inherited = [vars(base).get(name) for base in cls.__mro__]
        if getattr(cls, old.name, None) in [None, *inherited]:
            setattr(cls, old.name, hook)
        setattr(cls, name, hook)


def drop_inherited_update(cls: type, root: type) -> None:
    """Take ``forecast_after`` from a subclass that does not define its own.

    A subclass may fit or forecast otherwise, which its base's short cut would miss.
    """
    hook = "forecast_after"
    if hook not in vars(cls):
        setattr(cls, hook, vars(root)[hook])
