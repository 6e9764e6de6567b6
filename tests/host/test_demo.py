from matplotlib.image import imread


def test_the_demo_finds_its_seizures_and_leaves_a_plot(run_cli, tmp_path):
    done = run_cli("demo", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith("Synthetic EEG")
    assert "3 seizures detected" in done.stdout
    assert "Bit-exact" in done.stdout
    assert "s missing" in done.stdout
    assert [path.name for path in tmp_path.iterdir()] == ["pervigil-demo.png"]
    assert imread(tmp_path / "pervigil-demo.png").std() > 0.05


def test_a_plot_of_unknown_format_is_refused_before_the_run(cli, tmp_path):
    status, out, err = cli("demo", "-o", tmp_path / "rec.edf")
    assert (status, out) == (2, "")
    assert "a plot must be .png" in err
