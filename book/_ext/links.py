"""Let [text](page.ipynb#label) point at any label on another page.

JupyterLab can follow only this form of link between notebooks, and MyST-Parser alone accepts it
only for headings.
"""

from functools import cache

from docutils import nodes
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.transforms.post_transforms import SphinxPostTransform
from sphinx.util.nodes import make_refnode


@cache  # every page has been read by now, and loading one is slow
def anchors(env: BuildEnvironment, page: str) -> set[str]:
    return {name for node in env.get_doctree(page).findall(nodes.Element) for name in node["ids"]}


class ResolveLabels(SphinxPostTransform):
    default_priority = 8  # just before MyST-Parser's resolver, which reports what is left

    def run(self) -> None:
        for link in list(self.document.findall(pending_xref)):
            page, label = link["reftarget"], link.get("reftargetid")
            if link["reftype"] != "myst" or not label or page not in self.env.all_docs:
                continue
            for anchor in {label, f"equation-{label}"} & anchors(self.env, page):
                builder, here = self.app.builder, link["refdoc"]
                link.replace_self(make_refnode(builder, here, page, anchor, link.children))


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_post_transform(ResolveLabels)
    return {"parallel_read_safe": True}
