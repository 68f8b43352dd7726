"""Link names in the guides to the API, and scikit-learn's names to its site, with no network."""

import importlib
import re

from docutils import nodes
from sphinx import addnodes
from sphinx.transforms import SphinxTransform

import skwavemort

SKLEARN = "https://scikit-learn.org/stable/"
SKLEARN_NAMES = {
    "GridSearchCV": "sklearn.model_selection.GridSearchCV",
    "Pipeline": "sklearn.pipeline.Pipeline",
    "StandardScaler": "sklearn.preprocessing.StandardScaler",
    "TransformedTargetRegressor": "sklearn.compose.TransformedTargetRegressor",
    "check_estimator": "sklearn.utils.estimator_checks.check_estimator",
    "clone": "sklearn.base.clone",
}
# Its inherited methods point at these pages.
SKLEARN_PAGES = {
    "r2_score": "modules/model_evaluation.html#r2-score",
    "metadata_routing": "metadata_routing.html",
    "sphx_glr_auto_examples_miscellaneous_plot_set_output.py": "developers/develop.html",
    "df_output_transform": "modules/df_output_transform.html",
}


def public_names():
    """Return the documented path of each public name."""
    found = {}
    for package in dir(skwavemort):
        module = getattr(skwavemort, package)
        if isinstance(module, type(importlib)) and package[0] != "_" and package != "cli":
            found |= {
                n: f"{module.__name__}.{n}"
                for n in getattr(module, "__all__", ())
                if module.__name__.startswith("skwavemort")
            }
    return found | {name: f"skwavemort.{name}" for name in skwavemort.__all__}


def outside(page, content):
    return nodes.reference("", "", content, internal=False, refuri=SKLEARN + page)


def is_inside_link(node):
    linking = nodes.title | nodes.reference | addnodes.pending_xref | addnodes.desc_signature
    return node is not None and (isinstance(node, linking) or is_inside_link(node.parent))


class LinkNames(SphinxTransform):
    """Make a link of inline code that starts with a public name."""

    default_priority = 500

    def apply(self):
        if not self.document["source"].endswith(".md") or self.env.docname == "api":
            return
        ours = public_names()
        for node in list(self.document.findall(nodes.literal)):
            found = re.fullmatch(r"(\w+)(\.\w+)?(\(.*)?", node.astext())
            if not found or is_inside_link(node):
                continue
            if found[1] in ours:
                target = ours[found[1]] + (found[2] or "")
                link = addnodes.pending_xref(
                    "", node.deepcopy(), refdomain="py", reftype="obj", reftarget=target
                )
                node.replace_self(link)
            elif found[1] in SKLEARN_NAMES:
                page = f"modules/generated/{SKLEARN_NAMES[found[1]]}.html"
                node.replace_self(outside(page, node.deepcopy()))


def resolve(app, env, node, content):
    target = node["reftarget"]
    if target in SKLEARN_PAGES:
        return outside(SKLEARN_PAGES[target], content)
    if node["reftype"] == "term":
        return outside(f"glossary.html#term-{target}", content)
    if target.startswith("sklearn."):
        return outside(f"modules/generated/{target}.html", content)
    path = public_names().get(target)
    if path and node.get("refdomain") == "py":
        return env.get_domain("py").resolve_xref(
            env, node.get("refdoc", "api"), app.builder, "obj", path, node, content
        )
    return None


def setup(app):
    app.add_transform(LinkNames)
    app.connect("missing-reference", resolve)
    return {"parallel_read_safe": True}
