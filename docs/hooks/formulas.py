"""An MkDocs hook that typesets LaTeX between dollar signs as MathML, which browsers draw unaided."""

import html
import re

from latex2mathml.converter import convert

# The markup that pymdownx.arithmatex leaves.
INLINE = re.compile(r'<span class="arithmatex">\\\((.*?)\\\)</span>', re.S)
DISPLAYED = re.compile(r'<div class="arithmatex">\\\[(.*?)\\\]</div>', re.S)
# A minus after "(" or "=" is a sign, which takes no space around it.
SIGN = re.compile(r"((?:&#x00028;|&#x0003D;)</mo><mo)(>&#x02212;)")
# A browser leaves no gap in "log f".
FUNCTION = re.compile(r"<mi>(?:log|exp)</mi>(?=<mi>)")


def on_page_content(content, **_):
    content = INLINE.sub(lambda formula: typeset(formula[1], "inline"), content)
    return DISPLAYED.sub(
        lambda formula: f'<div class="formula">{typeset(formula[1], "block")}</div>', content
    )


def typeset(latex, display):
    mathml = convert(html.unescape(latex), display=display)
    mathml = SIGN.sub(r'\1 form="prefix"\2', mathml)
    return FUNCTION.sub(r'\g<0><mspace width="0.17em"/>', mathml)
