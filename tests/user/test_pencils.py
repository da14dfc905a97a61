"""The programs on grids of ranks. Each has sizes that no grid divides."""
from pathlib import Path

from checks import near, refused
from support import counted, distance, output, read_vec, summary

PROGRAMS = ("porous -nx 10 -ny 7 -nz 11 -ts_dt 0.01", "channel -case random -nx 9 -ny 11 -nz 7 -gradient 1",
            "channel-ns -case turbulent -re 10 -nx 10 -ny 13 -nz 7 -cfl 0.2", "channel-ns -case turbulent -re 10 -nx 7 -ny 11 -nz 10 -pressure explicit")


def expect_same(first, second):
    assert distance(Path(first), Path(second)) < 1e-11 * max(map(abs, read_vec(Path(first))))


def test_every_layout_gives_the_same():
    """The last sends its blocks in pieces, as it would beyond what MPI can count."""
    for program in PROGRAMS:
        output(f"{program} -ts_max_steps 10 -output one.bin")
        for ranks, layout in ((4, "2x2"), (6, "2x3"), (6, "3x2 -pencils_message 50")):
            assert summary(f"{program} -ts_max_steps 10 -output more.bin -pencils {layout}", ranks)["pencils"] == layout[:3]
            expect_same("one.bin", "more.bin")


def test_a_run_resumes_on_another_layout():
    for program in PROGRAMS:
        output(f"{program} -ts_max_steps 30 -output whole.bin")
        output(f"{program} -ts_max_steps 10 -ts_imexlmm_checkpoint saved -pencils 2x2", 4)
        output(f"{program} -ts_max_steps 20 -ts_imexlmm_resume saved -ts_imexlmm_checkpoint saved -pencils 1x3", 3)
        output(f"{program} -ts_max_steps 30 -ts_imexlmm_resume saved -output resumed.bin", 2)
        expect_same("whole.bin", "resumed.bin")


def test_sixteen_ranks_all_have_work():
    for program in ("porous -n 8", "channel -nx 8 -ny 16 -nz 16", "channel-ns -nx 16 -ny 11 -nz 16"):
        one, many = (summary(f"{program} -ts_max_steps 3 -output {ranks}.bin", ranks) for ranks in (1, 16))
        assert one["imbalance"] == 1 and many["imbalance"] <= 1.5, many
        expect_same("1.bin", "16.bin")


def test_slabs_stay_while_they_balance():
    assert summary("porous -n 12 -ts_max_steps 1", 4)["pencils"] == "4x1"
    near(summary("porous -n 5 -ts_max_steps 1 -pencils 4x1", 4)["imbalance"], 2 / (5 / 4), 1e-3)
    refused("porous -n 8 -pencils 3x1", "no grid of 2 ranks")


def test_each_rank_saves_its_own_part():
    _, counts = counted("porous -n 16 -ts_max_steps 10 -ts_imexlmm_checkpoint saved -pencils 4x1", 4)
    for count in counts:  # it is written, and read back
        near(count["file"] / Path("saved").stat().st_size, 2 / 4, 0.02)
