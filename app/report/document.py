"""A report's parts, and the two ways to write them. All text is escaped here and nowhere else."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal
from xml.sax.saxutils import escape

from ...resources import FOLDER
from ...widgets.palette import LIGHT
from ...widgets.plots.chart import Chart, Table
from .drawing import WIDTH_IN, draw_png


@dataclass(frozen=True)
class Text:
    """A ``section`` is a heading that starts a page."""

    text: str
    style: Literal["body", "heading", "section", "verdict", "warning", "point", "small"] = "body"


@dataclass(frozen=True)
class Plate:
    title: str
    note: str
    png: bytes
    height_in: float

    @classmethod
    def of(cls, chart: Chart, simulated: bool) -> "Plate":
        title = f"{chart.title} (simulated)" if simulated else chart.title
        return cls(title, chart.note, *draw_png(chart))


@dataclass
class Document:
    title: str
    footer: str
    parts: list[Text | Table | Plate] = field(default_factory=list)
    results: list[str] = field(default_factory=list)


def as_html(document: Document) -> bytes:
    import jinja2

    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(FOLDER / "report"), autoescape=True
    )
    templates.filters["base64"] = lambda content: base64.b64encode(content).decode()
    return templates.get_template("report.html").render(document=document, colours=LIGHT).encode()


def _pdf_styles() -> dict[str, Any]:
    import matplotlib
    from reportlab.lib.styles import ParagraphStyle
    from reportlab.pdfbase import pdfmetrics, ttfonts

    # The PDF's built-in fonts lack most accents and signs; Matplotlib brings one that has them.
    for name in ("DejaVuSans", "DejaVuSans-Bold"):
        path = Path(matplotlib.get_data_path(), "fonts", "ttf", f"{name}.ttf")
        pdfmetrics.registerFont(ttfonts.TTFont(name, path))

    def style(size: float, bold: bool = False, **more: Any) -> Any:
        font = "DejaVuSans-Bold" if bold else "DejaVuSans"
        more = {"textColor": LIGHT.text, "spaceAfter": 4} | more
        return ParagraphStyle("", fontName=font, fontSize=size, leading=1.35 * size, **more)

    indented = {"leftIndent": 6, "rightIndent": 6}
    boxed = indented | {"borderPadding": 6, "spaceBefore": 8, "spaceAfter": 12}
    heading = style(11, True, textColor=LIGHT.accent, spaceBefore=9, keepWithNext=True)
    return {
        "title": style(17, True),
        "heading": heading,
        "section": heading,
        "body": style(8.8),
        "point": style(8.8, leftIndent=10, spaceAfter=2, bulletFontName="DejaVuSans"),
        "small": style(7.5, textColor=LIGHT.muted),
        "caption": style(8.8, True, spaceBefore=8),
        "cell": style(7.8),
        "verdict": style(9.8, True, backColor=LIGHT.tint, **boxed),
        "warning": style(8.8, True, backColor=LIGHT.warning_tint, textColor=LIGHT.warning, **boxed),
    }


def as_pdf(document: Document) -> bytes:
    from reportlab import platypus
    from reportlab.lib.pagesizes import A4

    styles = _pdf_styles()
    width = 72 * WIDTH_IN

    def paragraph(text: str, style: str) -> Any:
        bullet = "•" if style == "point" else None
        return platypus.Paragraph(escape(text), styles[style], bulletText=bullet)

    def table(rows: list[Sequence[str]]) -> Any:
        cells = [
            [paragraph(str(c), "cell" if n else "small") for c in row] for n, row in enumerate(rows)
        ]
        columns = zip(*rows, strict=True)
        shares = [4 + min(max(len(str(cell)) for cell in column), 45) for column in columns]
        widths = [width * share / sum(shares) for share in shares]
        everywhere = ((0, 0), (-1, -1))
        rules = [("LINEBELOW", *everywhere, 0.4, LIGHT.line), ("VALIGN", *everywhere, "TOP")]
        return platypus.Table(cells, widths, style=rules, repeatRows=1, splitInRow=1, spaceAfter=4)

    story = [paragraph(document.title, "title")]
    for part in document.parts:
        if isinstance(part, Text):
            if part.style == "section":
                story.append(platypus.PageBreak())
            story.append(paragraph(part.text, part.style))
            continue
        if isinstance(part, Plate):
            body = platypus.Image(io.BytesIO(part.png), width, 72 * part.height_in)
        else:
            body = table([part.header, *part.rows])
        caption = [paragraph(part.title, "caption")] if part.title else []
        story.append(platypus.KeepTogether([*caption, body, paragraph(part.note, "small")]))

    def footer(canvas: Any, _: object) -> None:
        canvas.setFont("DejaVuSans", 7)
        canvas.setFillColor(LIGHT.muted)
        canvas.drawString((A4[0] - width) / 2, 26, document.footer)
        canvas.drawRightString((A4[0] + width) / 2, 26, str(canvas.getPageNumber()))

    file = io.BytesIO()
    margin = (A4[0] - width) / 2 - 6
    margins = {"leftMargin": margin, "rightMargin": margin, "topMargin": 36, "bottomMargin": 40}
    pages = platypus.SimpleDocTemplate(file, pagesize=A4, title=document.title, **margins)
    pages.build(story, footer, footer)
    return file.getvalue()
