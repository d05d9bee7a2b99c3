import continuation as ct

EPIDEMIC = """[states]
S = { range = [0, 10], start = 9 }
I = { range = [0, 10], start = 1 }
[parameters]
β = 2
spare = 1
[equations]
S = "I − β·S·I²"
I = "β·S·I² − I"
"""


def test_check_shows_what_was_understood(shell):
    (shell.folder / "sis.toml").write_text(EPIDEMIC, "utf-16")
    found, printed = shell.json("check", "sis.toml"), shell("check", "sis.toml").stdout
    assert found["equations"] == {"S": "I - beta*S*I^2", "I": "beta*S*I^2 - I"}
    assert (found["faces"], found["totals"], found["unused_parameters"]) == ({"I": [0]}, ["S + I = 10"], ["spare"])
    assert all(words in printed for words in ["S' = I - beta*S*I^2", "faces: I = 0", "S + I = 10", "parameters: spare"])


def test_convert_writes_the_same_model_and_overwrites_nothing(shell):
    source, target = shell.folder / "stock.ode", shell.folder / "stock.toml"
    source.write_text("p h=.1\nf(u)=u*(1-u)\nx'=f(X)-h\nx(0)=.9\n")
    assert shell("convert", "stock.ode", "--out", "stock.toml").returncode == 0
    assert ct.load_model(target) == ct.load_model(source)
    assert shell("convert", "stock.ode").stdout == target.read_text()
    target.write_text("my own changes")
    assert shell("convert", "stock.ode", "--out", "stock.toml").returncode == 2
    assert target.read_text() == "my own changes"
