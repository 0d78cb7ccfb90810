from gridhedge.decomposition.statistics import describe_program
from gridhedge.models.families import build_model
from gridhedge.models.study import read_study
from support.processes import TINY


def test_a_sample_of_like_blocks_gives_the_whole_size_and_says_that_it_is_one():
    program = build_model(read_study(TINY))
    whole, sampled = describe_program(program)[1], describe_program(program, enough_columns=1)[1]
    assert "sample" not in whole and "from a sample of 1 " in sampled
    assert sampled.partition(" rows")[0] == whole.partition(" rows")[0]
