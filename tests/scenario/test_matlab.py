"""Each expected value is what Octave gives for the same text."""

import math

import pytest

from pspa_agents import InputError
from pspa_agents.scenario.formats.matlab.script import read_case

VALUES = [
    ("[1 -2, 3 - 4, 5-6 + 7]", [[1, -2, -1, 6]]),
    ("[50/3 -50/3; 12/sqrt(9) 1e-2]", [[50 / 3, -50 / 3], [4, 0.01]]),
    ("[-2^2 2^-1 2^3^2 1d2 .5 5.]", [[-4, 0.5, 64, 100, 0.5, 5]]),
    ("[Inf -Inf inf]", [[math.inf, -math.inf, math.inf]]),
    ("[1 2 ... 9 9\n 3\n 4, 5, 6,\n]", [[1, 2, 3], [4, 5, 6]]),
    ("[1 2 % it's ] 9\n\n % 9 9\n 3 4;;]", [[1, 2], [3, 4]]),
    ("[1 2\n%{\n9 9\n %{\n %}\n9 9\n%}\n3 4]", [[1, 2], [3, 4]]),
    ("[1 2\n%{ only a remark\n3 4]", [[1, 2], [3, 4]]),
    ("[1 2; 3 4]'", [[1, 3], [2, 4]]),
    ("1; a = 3; mpc.x = [a (2) a' (1 -2)]", [[3, 2, 3, -1]]),
    ("[1 2; 3 4]; mpc.x(:, [2 1]) = mpc.x / 2", [[1, 0.5], [2, 1.5]]),
    ("[1 2; 3 4]; a = mpc.x; a(1, 1) = 9", [[1, 2], [3, 4]]),
    ("[1 2; 3 4]; mpc.x(end, 1:end) = [7; 8]", [[1, 2], [7, 8]]),
    ("[1 2 3]; mpc.x(end) = mpc.x(end, 1)", [[1, 2, 1]]),
    ("[1 2; 3 4]; mpc.x(mpc.x(:, 1) > 2, :) = []", [[1, 2]]),
    ("[1 2; 3 4]; mpc.x(find(~isinf([Inf; 1]) & 1), 2) = 0", [[1, 2], [3, 0]]),
    ("[1 2]; mpc.x = [mpc.x; zeros(1, size(mpc.x, 2))] .* [2 3]", [[2, 6], [0, 0]]),
    ("1; if 0, mpc.x = 2; elseif 1, mpc.x = 3; else, mpc.x = 4; end", [[3]]),
    ("1; if 0\n for k = 1:2\n mpc.x = foo(k);\n end\n end", [[1]]),
    ("1; disp('mpc.x = 2; % \"'); return; mpc.x = 3", [[1]]),
    ("1; [~, A, B] = idx_brch; define_constants; mpc.x = [A B PMAX ANGMIN]", [[2, 3, 9, 12]]),
    ("1; mpc.other = struct('a', 1); mpc.if.map = [1 2]", [[1]]),
]


@pytest.mark.parametrize(("text", "expected"), VALUES)
def test_values(text, expected):
    assert read_case(f"mpc.x = {text};", "case.m", ["x"]).fields["x"].tolist() == expected


def test_text_keeps_what_looks_like_syntax():
    case = read_case("mpc.x = {'a%b';\n 'it''s; ]'\n \"c ... d\"};", "case.m", ["x"])
    assert case.fields["x"] == ["a%b", "it's; ]", "c ... d"]


@pytest.mark.parametrize(
    "statement",
    [
        "mpc = scale_load(2, mpc);",
        "mpc.x = rand(2);",
        "mpc.x(3, 1) = 1;",
        "mpc.x(0, 1) = 1;",
        "mpc.x(:, 1) = [1 2 3];",
        "mpc.x(:, 1) *= 2;",
        "mpc.x++;",
        "mpc.x = mpc.x * mpc.x;",
        "mpc.x = sqrt(-1);",
        "mpc.x = [1 2i];",
        "mpc.x = [1,,2];",
        "mpc.x = [1 2; 3; 4 5];",
        "mpc.('x') = 1;",
        "mpc.other = evalc('mpc.x = 1');",
        "mpc.other = foo(1); mpc.x = mpc.other;",
        "[mpc.x, b] = deal(1, 2);",
        "for k = 1:2, mpc.x(k, 1) = 0; end",
        "if nargin > 0, mpc.x = 1; end",
        "if 1",
        "end; mpc.x = 1;",
        "clear mpc",
        "my_changes",
        "system('touch proof');",
        "mpc.x = [1 2",
        "mpc.x = 'open",
        "%{",
        "mpc.x = " + "(" * 40 + "1" + ")" * 40,
        "mpc.x = 1:1e12;",
        "mpc.x = zeros(1e6, 1e6);",
        "a = ones(1, 1e4); mpc.x = a + a';",
        "mpc.x = [mpc.x mpc.x]; " * 40,
    ],
)
def test_what_is_not_understood_is_refused_with_its_line(statement):
    with pytest.raises(InputError) as caught:
        read_case(f"%{{\n%}}\nmpc.x = [1 2\n3 ...\n4];\n{statement}\n", "case.m", ["x"])
    assert caught.value.faults[0].place == "line 6"
