from checks import near
from support import paper_run, published, summary


def test_the_papers_table():
    paper = published("vardiff")
    for order in range(1, 6):
        for ranks, m in ((3, 2), (2, 8), (1, 12)):
            near(summary(paper_run("vardiff", order, m), ranks)["error"] / paper[m][order - 1], 1, 0.05)


def test_order_five_converges_below_the_papers_rounding():
    assert summary(paper_run("vardiff", 5, 15))["error"] < 1e-11
