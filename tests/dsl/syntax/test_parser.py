import pytest

from levc.dsl import limits
from levc.dsl.diagnostics import LevError, Span
from levc.dsl.syntax import nodes
from levc.dsl.syntax.grammar import literals
from levc.dsl.syntax.parser import parse, parse_expression
from levc.dsl.syntax.walk import walk

AT = Span("f", 3, 10, 3, 11)


def only(text):
    (statement,) = parse(text, "f").statements
    return statement


def bracketed(node):
    match node:
        case nodes.Binary():
            return f"({bracketed(node.left)} {node.operator} {bracketed(node.right)})"
        case nodes.Negate():
            return f"(-{bracketed(node.operand)})"
        case nodes.PerYear():
            return f"({bracketed(node.operand)} per year)"
        case nodes.Comparison():
            return f"{list(node.operators)}({', '.join(map(bracketed, node.operands))})"
    return node.text


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-2^2", "(-(2 ^ 2))"),
        ("2^-1", "(2 ^ (-1))"),
        ("2^3^4", "(2 ^ (3 ^ 4))"),
        ("1 - 2 - 3", "((1 - 2) - 3)"),
        ("1 + 2 * 4% per year / 3", "(1 + (((2 * 4%) per year) / 3))"),
        ("-5% of wealth + +1", "(((-5%) of wealth) + 1)"),
        ("a or b and c < d", "(a or (b and ['<'](c, d)))"),
        ("−1 ≤ a × b ≤ 2", "['<=', '<=']((-1), (a * b), 2)"),
        ("offset of order or bypass", "((offset of order) or bypass)"),
        ("of of of per year", "((of of of) per year)"),
        ("Żywiec + 株 + टाटा", "((Żywiec + 株) + टाटा)"),
    ],
)
def test_precedence(text, expected):
    assert bracketed(parse_expression(text, AT)) == expected


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("5%", 0.05),
        ("0.10%", 0.001),
        ("0.7%", 0.007),
        ("25bp", 0.0025),
        ("1_000_000", 1e6),
        ("1e-3", 0.001),
        ("1.1E1%", 0.11),
        (".5", 0.5),
        ("5.", 5.0),
        ("1e309%", 1e307),
    ],
)
def test_numbers_are_the_nearest_double(text, value):
    assert parse_expression(text, AT).value == only(f"capital {text}").value.value == value


@pytest.mark.parametrize("word", sorted(filter(str.isalpha, literals())))
def test_any_keyword_is_a_name(word):
    text = """param W = W
        var W[W] binary
        cash { W: W }
        subject to { W: sum(W[W, W == W].W by W, W: W) <= W at node W }"""
    param, variable, cash, block = parse(text.replace("W", word), "f").statements
    (constraint,) = block.constraints
    first, second = constraint.body.operands[0].arguments
    names = [param.name, param.value, variable.name, variable.over, cash.arguments[0].keyword]
    names += [constraint.label, constraint.place.value, first.by, first.value.name, second.keyword]
    assert {name.text for name in names} == {word}
    assert variable.domain == "binary"


def test_true_is_a_value_but_may_name_a_member():
    assert only("param a = true").value.value is True
    assert only("let a = weight[true]").value.items[0].text == "true"


def test_a_variable_called_integer_is_real():
    assert only("var integer").domain == "real"


def test_strings_are_raw():
    assert only(r'assets from "C:\new\#1\"').source.value == "C:\\new\\#1\\"
    assert only("assets from “a.csv”").source.value == "a.csv"


@pytest.mark.parametrize(
    "text",
    [
        "trading { cost: 1, fixed: 2 }",
        "trading # a\n\n{ # b\n cost: 1, # c\n\n fixed: (\n2 # d\n),\n}\n",
        "\ufefftrading\t{\r\ncost:\u00a01\rfixed: 2}",
    ],
)
def test_layouts(text):
    assert [(a.keyword.text, a.value.value) for a in only(text).arguments] == [("cost", 1), ("fixed", 2)]


def test_empty_things():
    assert parse("", "f").statements == parse("\n# a", "f").statements == ()
    assert (
        only("cash {}").arguments == only("spending").arguments == only("subject to {\n}").constraints == ()
    )


def test_table():
    table = only('assets {\n| name | "a|#" |\n|---|:-:|\n\n# c\n| 5" x |  | # d | e\n| - | - | }').source
    assert [(cell.text, cell.quoted) for cell in table.header] == [("name", False), ("a|#", True)]
    assert [[cell.text for cell in row] for row in table.rows] == [['5" x', ""], ["-", "-"]]
    assert table.rows[0][0].span == Span("f", 6, 3, 6, 7)


def test_spans_include_brackets():
    value = only("\nlet a = (1 +\n 2) * b").value
    assert (value.span, value.left.span) == (Span("f", 2, 9, 3, 8), Span("f", 2, 9, 3, 4))


@pytest.mark.parametrize("text", ["-1.5%", "- 1.5"])
def test_a_cell_is_placed_where_it_stands(text):
    node = parse_expression(text, AT)
    assert node.span == Span("f", 3, 10, 3, 15)
    assert node.operand.span == Span("f", 3, 10 + text.index("1"), 3, 15)


@pytest.mark.parametrize("text", ["-1", "f(a, [1 + 2])"])
def test_a_data_cell_has_one_place(text):
    cell = Span("data.csv", 7, 2)
    assert {node.span for node in walk(parse_expression(text, cell))} == {cell}


@pytest.mark.parametrize("text", ["", "1 +", "BRK B", "(1", "12#3", "1,5", "1\n2", "-", "1e999"])
def test_bad_cells(text):
    with pytest.raises(LevError):
        parse_expression(text, AT)


@pytest.mark.parametrize(
    ("opener", "closer"),
    [("(", ")"), ("[", "]"), ("f(", ")"), ("-(", ")"), ("w[", "]"), ("-", ""), ("2^", ""), ("", " per year")],
)
def test_nesting_limit(opener, closer):
    def nested(depth):
        return f"subject to {{ {opener * depth}1{closer * depth} <= -1 }}"

    assert only(nested(limits.NESTING)).constraints
    for depth in (limits.NESTING + 1, 1000):
        with pytest.raises(LevError, match="more than 200 deep") as caught:
            parse(nested(depth), "f")
        assert len(caught.value.diagnostics) == 1


def test_long_flat_sum():
    value = only("let a = " + " + ".join(["-x^2"] * 20_000)).value
    assert sum(isinstance(node, nodes.Name) for node in walk(value)) == 20_000


def test_walk_goes_left_to_right():
    tree = parse_expression("f(k: a, [b, -c] by z) <= d.y[e] * g per year", AT)
    assert [node.text for node in walk(tree) if isinstance(node, nodes.Name)] == list("abcdeg")
