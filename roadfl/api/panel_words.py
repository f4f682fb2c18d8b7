"""What the panel says about a plan, with no further solve unless that is quick."""

from dataclasses import replace
from html import escape

from roadfl.base.errors import listing
from roadfl.reports.difference import Difference, only
from roadfl.reports.tables import site_labels
from roadfl.reports.text_table import TextTable
from roadfl.study.answer import Answer

# Clients times sites, up to which the question is solved again without its rules.
_QUICK_PAIRS = 250_000
_QUICK_PAIRS_WITH_CAPACITY = 5_000
_RULE_COST_ON_REQUEST = (
    'To see what the rules cost, which takes another solve, ask for panel.plan.facts["rules"].'
)


def quick_to_show(answer: Answer) -> Answer:
    """Give the answer to draw. A large one leaves the cost of its rules until it is asked for."""
    question = answer.question
    pairs = len(question.clients) * int(question.allowed.sum())
    most_pairs = _QUICK_PAIRS_WITH_CAPACITY if question.capacitated else _QUICK_PAIRS
    if not answer.rules or pairs <= most_pairs:
        return answer
    return replace(answer, saved_rule_cost=_RULE_COST_ON_REQUEST)


def before_and_after(first: Answer, now: Answer) -> str:
    """Set the first plan's figures beside those of the plan on show, as HTML."""
    difference = Difference(first, now)
    figures = difference.before_and_after
    table = TextTable(
        title="Before and after",
        headings=["", *(figure.name for figure in figures)],
        rows=[
            ["first plan", *(figure.before for figure in figures)],
            ["this plan", *(figure.after for figure in figures)],
        ],
    )
    remarks: dict[str, str | None] = {**difference.verdicts}
    remarks |= {crossing.name: crossing.words for crossing in difference.crossings}
    remarks |= {
        "whose trips": difference.whose_trips,
        "only in this plan": _sites_only_in(now, first),
        "only in the first plan": _sites_only_in(first, now),
    }
    lines = [f"{subject.capitalize()}: {words}." for subject, words in remarks.items() if words]
    return _spaced(table.html()) + paragraph(" ".join(lines))


def paragraph(text: str) -> str:
    # The classes stop Jupyter from reading a name between dollar signs as mathematics.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore" style="line-height:1.4">{escape(text)}</div>'
    )


def _sites_only_in(answer: Answer, other: Answer) -> str:
    return listing(site_labels(answer.question.sites.table.iloc[only(answer, other)]))


def _spaced(table: str) -> str:
    """A widget has none of the styles that a notebook gives to a table."""
    style = ".rf-change :is(th, td) {padding: 0 18px 0 0; text-align: left; line-height: 1.4}"
    return f'<style>{style}</style><div class="rf-change">{table}</div>'
