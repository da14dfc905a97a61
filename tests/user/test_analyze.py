import gzip
import struct
from pathlib import Path
from xml.etree import ElementTree

from checks import near, refused
from support import counted, output, summary

BANNER = "%%MatrixMarket matrix coordinate real general\n"
MINUS_ONE = BANNER + "3 3 3\n1 1 -1\n2 2 -1\n3 3 -1\n"
TRIANGLE = BANNER + "3 3 5\n1 1 -0.2\n2 2 -2\n2 3 2\n3 2 -2\n3 3 -2\n"  # the paper's 3 x 3 example
PAIR = "imexlmm-analyze -implicit A.mtx -full L.mtx"


def write(full, implicit=MINUS_ONE):
    Path("A.mtx").write_text(implicit)
    Path("L.mtx").write_bytes(full if isinstance(full, bytes) else full.encode())


def expect_triangle(run):
    assert run["verdict"] == "sufficient"
    for name, value in (("w_re_min", -2), ("w_re_max", -0.2), ("w_im_max", 2)):
        near(run[name], value, 1e-6)


def test_the_papers_example():
    write(TRIANGLE)
    for ranks in (1, 2, 3):
        run = summary(f"{PAIR} -order 2 -gap 0", ranks)
        expect_triangle(run)
        near(run["delta"], 0.556, 0.006)
    assert summary(f"{PAIR} -order 2 -delta 1")["verdict"] == "no-pair"


def test_every_form_of_a_file_means_the_same():
    for text in (TRIANGLE.replace("\n", "\r\n"), TRIANGLE.encode("utf-8-sig"), TRIANGLE.replace("\n", "\r\n").encode("utf-16"), TRIANGLE.upper()[1:-1],
                 "  " + TRIANGLE.replace("\n", "\n\n"), TRIANGLE.replace("-0.2", "-.2"), TRIANGLE.replace("-0.2", "-2.0D-01"),
                 TRIANGLE.replace("3 3 5\n1 1 -0.2", "3 3 6\n1 1 -0.7\n1 1 0.5"),
                 "%%MatrixMarket matrix array real general\n3 3\n" + "\n".join("-0.2 0 0 0 -2 -2 0 2 -2".split()),
                 struct.pack(">12i5d", 1211216, 3, 3, 5, 1, 2, 2, 0, 1, 2, 1, 2, -0.2, -2, 2, -2, -2)):
        write(text)
        expect_triangle(summary(PAIR, 2))


def test_a_gzipped_file_is_read_up_to_a_limit():
    packed = gzip.compress(TRIANGLE.encode())
    for data in (packed, gzip.compress(TRIANGLE[:30].encode()) + gzip.compress(TRIANGLE[30:].encode()),
                 gzip.compress(struct.pack(">12i5d", 1211216, 3, 3, 5, 1, 2, 2, 0, 1, 2, 1, 2, -0.2, -2, 2, -2, -2))):
        write(data)
        expect_triangle(summary(PAIR, 2))
    refused(f"{PAIR} -max_unpacked 5e-5", "-max_unpacked")
    for data, text in ((packed[:-3], "truncated"), (packed[:-6] + b"xx" + packed[-4:], "corrupt"), (gzip.compress(packed), "once"),
                       (gzip.compress(TRIANGLE.encode() + b"\n" * 65_000_000), "more than 64 MB")):
        write(data)
        refused(PAIR, "L.mtx", text)


def test_a_small_problem_takes_few_reductions():
    write_ring(1, 24)
    run, (first, _) = counted(PAIR, 2)
    near(run["lambda_re_min"], -5, 1e-7)
    assert run["lambda_extent"] == "complete" and first["reductions"] < 250, first


def test_symmetric_and_skew_storage():
    write("%%MatrixMarket matrix coordinate integer symmetric\n3 3 4\n1 1 -2\n2 1 1\n2 2 -2\n3 3 -2\n")
    run = summary(PAIR)
    near(run["w_re_min"], -3, 1e-6)
    near(run["w_re_max"], -1, 1e-6)
    write("%%MatrixMarket matrix coordinate real skew-symmetric\n3 3 1\n2 1 .45\n")
    run = summary("imexlmm-analyze -implicit A.mtx -explicit L.mtx")
    near(run["w_re_min"], -1, 1e-6)
    near(run["w_im_max"], 0.45, 1e-6)


def test_a_positive_a0_is_outside_the_theory():
    write(TRIANGLE, MINUS_ONE.replace("-1", "1"))
    assert summary(PAIR)["verdict"] == "outside-theory"


def write_ring(ground, n=400):
    """A0 = -I beside a ring of n nodes, each tied to the ground: W is [-4 - ground, -ground]."""
    head = f"%%MatrixMarket matrix coordinate real symmetric\n{n} {n} "
    ring = "".join(f"{i} {i} {-2 - ground!r}\n{max(i, i % n + 1)} {min(i, i % n + 1)} 1\n" for i in range(1, n + 1))
    write(f"{head}{2 * n}\n{ring}", f"{head}{n}\n" + "".join(f"{i} {i} -1\n" for i in range(1, n + 1)))


def test_the_end_near_zero_has_a_relative_accuracy():
    write_ring(5e-6)
    run = summary(PAIR, 2)
    assert run["verdict"] == "sufficient" and -5e-6 <= run["w_re_max"] < -4.95e-6 and run["lambda_extent"] == "lower-bound", run


def test_a_verdict_that_the_error_could_change_is_not_given():
    write_ring(5e-6)
    refused(f"{PAIR} -imexlmm_inverse_ksp_max_it 0", "leaves open whether a pair fits")


def test_bad_files_are_named_with_their_line():
    for text, where in ((TRIANGLE.replace("2 3 2", "2 3 x"), "5"), (TRIANGLE.replace("2 3 2", "2 3 nan"), "5"), (TRIANGLE.replace("2 3 2", "2 4 2"), "5"),
                        (TRIANGLE.replace("3 3 5", "3 4 5"), "2"), (TRIANGLE[:-7], ""), ("", ""), (BANNER + "2 2 1\n1 1 -1\n", ""),
                        (BANNER + "2000000000 2000000000 900000000000\n1 1 1\n", "2")):
        write(text)
        refused(PAIR, f"L.mtx, line {where}" if where else "L.mtx")


def test_file_names_stay_text_in_the_picture():
    write(TRIANGLE)
    Path("L.mtx").rename("<b>&.mtx")
    output("imexlmm-analyze -implicit A.mtx -full <b>&.mtx -diagram d.svg")
    assert "<b>&.mtx" in "".join(ElementTree.parse("d.svg").getroot().itertext())
