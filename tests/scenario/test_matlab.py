"""Each expected value is what Octave gives for the same text, unless a test says otherwise."""

import math
import shutil
import subprocess
import tracemalloc

import numpy as np
import pytest
from scipy.io import loadmat

from pspa_agents import InputError, load_scenario
from pspa_agents.scenario.formats.matlab.script import read_case
from tests.scenario.samples import M, saved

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

T = "[1 5; 4 2; 3 6]; t = mpc.x; "
ADDED = [
    ("1; try, mpc.x = 2; catch err, mpc.x = 3; end; a = rand(1)", [[2]]),
    (T + "for k = 1:size(t, 1), mpc.x(k, 1) = k * t(k, 2); end", [[5, 5], [4, 2], [18, 6]]),
    ("[]; for c = [1 2; 3 4], mpc.x(end+1, :) = c; end", [[1, 3], [2, 4]]),
    ("0; for (k = 9:-2:1) if k == 7 continue; elseif k < 4 break; end, mpc.x(end+1) = k; end",
     [[0, 9, 5]]),
    ("0; for i = 1:2\n for j = 1:9\n if j > i, break, end\n mpc.x = mpc.x + j; end; end", [[4]]),
    ("1; for k = 1:0, mpc.x = 2; end; for k = 1:3, if k == 2, return; end; mpc.x = 5; end", [[5]]),
    ("1; a = [1 2]; for k = a, a(2) = 9; mpc.x = k; end", [[2]]),
    ("1; while mpc.x < 100, mpc.x = 3 * mpc.x; end", [[243]]),
    ("0; switch 2, case 1, mpc.x = 1; case {2, 3}, mpc.x = 2; otherwise, mpc.x = 3; end", [[2]]),
    ("0; s = 'b'; switch s\n case 'a'\n mpc.x = 1;\n otherwise\n mpc.x = 3;\n end", [[3]]),
    ("0; if 0, mpc.x = 1; else if 1, mpc.x = 2; end; end", [[2]]),
    ("[nargin nargout]; if nargin < 1 || isempty(f), f = 3; end; mpc.x(3) = f", [[0, 1, 3]]),
    ("[0 && f(1) || 1, 1 || f && g, exist('f', 'var'), exist('k', 'var')]", [[1, 1, 0, 0]]),
    ("1; mpc.x = [isfield(mpc, 'x') isfield(mpc, 'b')]", [[1, 0]]),
    ("1; s = struct('x', [2 3]); mpc = s; s.x(1) = 9", [[2, 3]]),
    ("1; mpc = struct('x', 2, 'y', {{'a'}}); mpc = rmfield(mpc, 'y')", [[2]]),
    ("1; c = {'a'; 'B'}; c{end+1} = 'b'; mpc.x = [strcmp(c, 'b') strcmpi('b', c)]",
     [[0, 0], [0, 1], [1, 1]]),
    ("1; c = {'a', 'b'}; mpc.x = [length(c) strcmp(c{end}, 'b') strcmp(c, 'a')]", [[2, 1, 1, 0]]),
    ("1; load = 2; run = 3; sum = [4 5]; pi = 3; mpc.x = [load run sum(2) pi]", [[2, 3, 5, 3]]),
    ("1; z = 1 + 2j; names{3} = 'b'; mpc.x(1, :)", [[1]]),
    ("[1 2]; mpc.x(3, 3) = 7", [[1, 2, 0], [0, 0, 0], [0, 0, 7]]),
    ("[1; 2]; mpc.x(:, end+1:3) = 4; mpc.x(:, 1) = []", [[4, 4], [4, 4]]),
    ("1; a(:, 2) = [1 2]; b(2, :) = [3; 4]; c(2) = 5; mpc.x = [a; b; c]",
     [[0, 1], [0, 2], [0, 0], [3, 4], [0, 5]]),
    ("[1; 2]; mpc.x(end+1) = 3; mpc.x(1) = []", [[2], [3]]),
    (T + "mpc.x(t > 3) = [7 8 9]", [[1, 8], [7, 2], [3, 9]]),
    (T + "mpc.x = [t(:)' t(end) t([2 4]) t(t > 4)']", [[1, 4, 3, 5, 2, 6, 6, 4, 5, 5, 6]]),
    (T + "m = false(3, 1); m(2) = true; mpc.x = t(m, :)", [[4, 2]]),
    ("[7 8 9]; mpc.x = mpc.x([3; 1])", [[9, 7]]),
    ("[repmat([1 2], 2, 1) repmat(3, 2) repmat(4, [2 1])]", [[1, 2, 3, 3, 4]] * 2),
    (T + "mpc.x = [sum(t) sum(t, 2)' sum(t(1, :)) sum([]) prod(t(:, 1)) mean(t(1, :))]",
     [[8, 13, 6, 6, 9, 6, 0, 12, 3]]),
    (T + "[m, n] = size(t); mpc.x = [m n size(t) length(t') numel(t) length([]) nnz(t > 2)]",
     [[3, 2, 3, 2, 3, 6, 0, 4]]),
    ("[round([0.5 1.5 2.5 -2.5 0.49999999999999994]) fix(-1.7)]", [[1, 2, 3, -3, 0, -1]]),
    ("[mod(-1, 3) rem(-1, 3) mod(5, 0) mod(0.3, 0.1) sign(-2)]", [[2, -1, 5, 0, -1]]),
    (T + "[a, k] = max(t); mpc.x = [a k min(t, [], 2)' max(2, [1 NaN 3]) min([NaN 2])]",
     [[4, 6, 2, 3, 1, 2, 3, 2, 2, 3, 2]]),
    (T + "[r, c] = find(t == 2); mpc.x = [r c find(t > 2, 1) find(t > 2, 1, 'last')]",
     [[2, 2, 2, 6]]),
    ("1; [a, k] = sort([2 3 2], 'descend'); mpc.x = [a; k]", [[3, 2, 2], [2, 1, 3]]),
    (T + "mpc.x = [sortrows(t) sortrows(t, -2)]", [[1, 5, 3, 6], [3, 6, 1, 5], [4, 2, 4, 2]]),
    ("1; [a, k] = ismember([5 1 9], [7 5 1]); mpc.x = [a; k]", [[1, 1, 0], [2, 3, 0]]),
    ("[unique([3 1 3]) setdiff(1:3, 2) union([2; 1], 1:2)' intersect(1:3, 3:4)]",
     [[1, 3, 1, 3, 1, 2, 3]]),
    ("[any([0 1]) all([1 0; 1 1]) isempty([]) isequal(1:2, [1 2]) strcmp('a', 'b')]",
     [[1, 1, 0, 1, 1, 0]]),
    ("[cumsum(1:3) diff([1 4]) fliplr(1:2) linspace(0, 1, 3)]", [[1, 3, 6, 3, 2, 1, 0, 0.5, 1]]),
    ("[numel(0:0.1:0.3) 1:2.5 1:-0.5:0 5:1]", [[4, 1, 2, 1, 0.5, 0]]),
    ("[reshape(1:4, 2, []) * [1; 1], eye(2), ones(size([1; 2]))]", [[4, 1, 0, 1], [6, 0, 1, 1]]),
    ("vertcat(horzcat(1, 2), [], cat(2, zeros(1), Inf(1, 1)))", [[1, 2], [0, math.inf]]),
    ("round(1e6 * [tand(acosd(0.8)) hypot(3, 4) power(2, 3)])", [[750000, 5e6, 8e6]]),
]  # fmt: skip


def as_function(text, name="grid"):
    return f"function mpc = {name}(f)\nmpc.x = {text};\n"


@pytest.mark.parametrize(("text", "expected"), ADDED)
def test_what_people_add_to_a_case(text, expected):
    assert read_case(as_function(text), "case.m", ["x"]).fields["x"].tolist() == expected


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs Octave")
def test_octave_gives_the_expected_values(tmp_path):
    for n, (text, _) in enumerate(ADDED):
        (tmp_path / f"f{n}.m").write_text(as_function(text, f"f{n}"))
    script = "".join(f"c = f{n}; x{n} = double(c.x); " for n in range(len(ADDED)))
    command = ["octave-cli", "--quiet", "--norc", "--eval", script + "save -v6 out.mat"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, timeout=120)
    found = loadmat(tmp_path / "out.mat")
    for n, (text, expected) in enumerate(ADDED):
        assert found[f"x{n}"].tolist() == expected, text


def test_a_loop_may_visit_every_row_of_a_large_table():
    text = "mpc.x = [\n" + "1 2 3;\n" * 1000 + "];\n"
    text += "for k = 1:length(mpc.x), mpc.x(k, 3) = k * mpc.x(k, 2); end"
    assert np.array_equal(read_case(text, "a.m", ["x"]).fields["x"][:, 2], np.arange(2, 2001, 2))


@pytest.mark.parametrize(
    "text",
    [
        "while true, end",
        "for i = 1:1e5, for j = 1:1e5, end, end",
        "for k = 1:1e15, end",
        "a = 1; while 1, a = [a a]; end",
        "a = {1}; while 1, a = {a, a}; end",
        "a.b = 1; while 1, a.b = a; a.c = a; end",
        "a = ones(1000); while 1, a = -a; end",
        "a = ones(1000); b = a; c = a; d = a; e = a;",
        "a(1e9, 1e9) = 1;",
        "a = repmat(1:1000, 1e3, 1e3);",
        "a = ones(1000) * ones(1000);",
        "a = sum(zeros(1e12, 0), 2);",
        "a = linspace(0, 1, 1e12);",
        "if 1\n" * 33 + "end\n" * 33,
        "if 0\n" + "for k = 1, " * 5000,
    ],
    ids=lambda text: text[:40],
)
@pytest.mark.slow
def test_an_endless_or_huge_file_is_refused_in_little_memory(text):
    # Tracing is slow, so it is kept for the files that ask for large arrays.
    if "1e" in text.replace("1e5", "") or "ones" in text or "[a a]" in text:
        tracemalloc.start()
    try:
        with pytest.raises(InputError, match="limit"):
            read_case(text, "case.m", ["x"])
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()


def test_blocks_may_nest_up_to_the_limit():
    text = "if 1\n" * 32 + "mpc.x = " + "(" * 32 + "7" + ")" * 32 + "\nend" * 32
    assert read_case(text, "case.m", ["x"]).fields["x"] == 7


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
        "mpc.x(5) = 1;",
        "mpc.x(0, 1) = 1;",
        "mpc.x(:, 1) = [1 2 3];",
        "mpc.x(:, 1) *= 2;",
        "mpc.x++;",
        "mpc.x = mpc.x / mpc.x;",
        "mpc.x = sqrt(-1);",
        "mpc.x = [1 2i];",
        "mpc.x = [1,,2];",
        "mpc.x = [1 2; 3; 4 5];",
        "mpc.('x') = 1;",
        "mpc.other = evalc('mpc.x = 1');",
        "mpc.other = foo(1); mpc.x = mpc.other;",
        "[mpc.x, b] = deal(1, 2);",
        "for k = 1:2, mpc.x(k, 1) = foo(k); end",
        "if nargin > 0, mpc.x = 1; end",
        "if 1",
        "else",
        "a = foo(1); if a, mpc.x = 1; end",
        "a = 1; a += 1; mpc.x = a;",
        "a = 1; [a, b] = foo(1); mpc.x = a;",
        "a = [1 2]; [a(1), b] = size(a); mpc.x = a;",
        "a.b = 1; a.('b') = 2; mpc.x = a.b;",
        "a = 1; clear a; mpc.x = a;",
        "load other.mat",
        "mpc = loadcase('case9');",
        "try, a = foo(1); mpc.x = 1; catch, mpc.x = 2; end",
        "try, assert(false); mpc.x = 1; catch, mpc.x = 2; end",
        "error('no such variant');",
        "mpc.x = sum(mpc.x, 3);",
        "mpc.x = unique(mpc.x, 'rows');",
        "[mpc.x, k] = unique(mpc.x);",
        "mpc.x(1, 1) = [];",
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


@pytest.mark.parametrize(
    ("script", "loads_mw"),
    [
        ("pick(2) = 1; mpc.bus(pick, 3) = 200;", [0, 200, 10]),
        ("for k = 1:3, pick(k) = 5; end; mpc.bus(pick, 3) = 2 * mpc.bus(pick, 3);", [0, 181, 20]),
    ],
)
def test_a_mask_stays_logical_as_in_matlab_and_unlike_octave(tmp_path, script, loads_mw):
    case = saved(tmp_path / "grid.m", M + "pick = false(3, 1); " + script)
    assert [bus.load_mw for bus in load_scenario(case).buses] == loads_mw
